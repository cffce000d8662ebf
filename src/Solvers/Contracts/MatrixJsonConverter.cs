using System.ComponentModel;
using System.Globalization;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace NativeLsir;

/// <summary>
/// Lets <c>System.Text.Json</c> write a covariance matrix, as an array of its rows. Results use it by themselves. It is
/// public only because code that the JSON source generator writes must be able to see it.
/// </summary>
/// <remarks>
/// Like the other numbers of a result, NaN and the infinities become the strings "NaN", "Infinity" and "-Infinity".
/// </remarks>
[EditorBrowsable(EditorBrowsableState.Never)]
public sealed class MatrixJsonConverter : JsonConverter<double[,]>
{
    /// <inheritdoc/>
    public override double[,] Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        using var document = JsonDocument.ParseValue(ref reader);
        JsonElement rows = document.RootElement;
        var matrix = new double[rows.GetArrayLength(), rows.GetArrayLength() == 0 ? 0 : rows[0].GetArrayLength()];
        foreach ((int i, JsonElement row) in rows.EnumerateArray().Index())
        {
            if (row.GetArrayLength() != matrix.GetLength(1))
            {
                throw new JsonException($"Row {i} of a matrix (counting from 0) differs in length from row 0.");
            }

            foreach ((int j, JsonElement entry) in row.EnumerateArray().Index())
            {
                matrix[i, j] =
                    entry.ValueKind == JsonValueKind.String
                        ? double.Parse(entry.GetString()!, CultureInfo.InvariantCulture)
                        : entry.GetDouble();
            }
        }

        return matrix;
    }

    /// <inheritdoc/>
    public override void Write(Utf8JsonWriter writer, double[,] value, JsonSerializerOptions options)
    {
        ArgumentNullException.ThrowIfNull(writer);
        ArgumentNullException.ThrowIfNull(value);
        writer.WriteStartArray();
        for (int i = 0; i < value.GetLength(0); i++)
        {
            writer.WriteStartArray();
            for (int j = 0; j < value.GetLength(1); j++)
            {
                if (double.IsFinite(value[i, j]))
                {
                    writer.WriteNumberValue(value[i, j]);
                }
                else
                {
                    writer.WriteStringValue(value[i, j].ToString(CultureInfo.InvariantCulture));
                }
            }

            writer.WriteEndArray();
        }

        writer.WriteEndArray();
    }
}
