using System.Text;
using System.Text.Json;

namespace NativeLsir.Cli.Common;

/// <summary>Writes the output of <c>--json</c>, and settles what becomes of numbers that JSON cannot hold.</summary>
internal static class JsonOutput
{
    /// <summary>
    /// Returns one JSON object as text. <paramref name="writeProperties"/> writes what goes between its braces.
    /// </summary>
    public static string Format(Action<Utf8JsonWriter> writeProperties)
    {
        using var bytes = new MemoryStream();
        using (var json = new Utf8JsonWriter(bytes))
        {
            json.WriteStartObject();
            writeProperties(json);
            json.WriteEndObject();
        }

        return Encoding.UTF8.GetString(bytes.ToArray());
    }

    /// <summary>
    /// Writes an upper bound or an estimate. JSON has no infinity or NaN, so those become the largest double, which
    /// still fails any test of the form "bound &lt; tolerance".
    /// </summary>
    public static void WriteBound(this Utf8JsonWriter json, string name, double value) =>
        json.WriteNumber(name, value < double.MaxValue ? value : double.MaxValue);

    /// <summary>
    /// Writes an array of numbers. Floats are converted to double, so that a reader of either precision gets the same
    /// value. A complex entry becomes [re, im], and one that is not finite becomes null.
    /// </summary>
    public static void WriteVector<T>(this Utf8JsonWriter json, string name, IEnumerable<T> values)
        where T : INumberBase<T>
    {
        json.WriteStartArray(name);
        foreach (T value in values)
        {
            if (value is Complex z)
            {
                json.WritePair(z.Real, z.Imaginary);
            }
            else
            {
                json.WriteValue(double.CreateTruncating(value));
            }
        }

        json.WriteEndArray();
    }

    /// <summary>Writes a matrix as an array of its rows.</summary>
    public static void WriteMatrix(this Utf8JsonWriter json, string name, double[,] matrix)
    {
        json.WriteStartArray(name);
        for (int i = 0; i < matrix.GetLength(0); i++)
        {
            json.WriteStartArray();
            for (int j = 0; j < matrix.GetLength(1); j++)
            {
                json.WriteValue(matrix[i, j]);
            }

            json.WriteEndArray();
        }

        json.WriteEndArray();
    }

    public static void WriteStrings(this Utf8JsonWriter json, string name, IEnumerable<string?> values)
    {
        json.WriteStartArray(name);
        foreach (string? value in values)
        {
            json.WriteStringValue(value);
        }

        json.WriteEndArray();
    }

    /// <summary>Writes the property "status", with a value such as "rank-deficient".</summary>
    public static void WriteStatus(this Utf8JsonWriter json, SolveStatus status) =>
        json.WriteString("status", NameOf(status));

    /// <summary>The name of a status, such as "rank-deficient".</summary>
    public static string NameOf(SolveStatus status) => JsonNamingPolicy.KebabCaseLower.ConvertName(status.ToString());

    /// <summary>Writes the properties that every solve has: "status", "errorEstimate" and "iterations".</summary>
    public static void WriteOutcome(
        this Utf8JsonWriter json,
        SolveStatus status,
        double errorEstimate,
        IterationCounts iterations
    )
    {
        json.WriteStatus(status);
        json.WriteBound("errorEstimate", errorEstimate);
        json.WriteStartObject("iterations");
        json.WriteNumber("lsqr", iterations.Lsqr);
        json.WriteNumber("refinement", iterations.Refinement);
        json.WriteNumber("inner", iterations.Inner);
        json.WriteEndObject();
    }

    /// <summary>Writes a property whose value is a number, or null if that is not finite.</summary>
    public static void WriteFinite(this Utf8JsonWriter json, string name, double value)
    {
        json.WritePropertyName(name);
        json.WriteValue(value);
    }

    /// <summary>Writes an array of two numbers, with null for one that is not finite.</summary>
    public static void WritePair(this Utf8JsonWriter json, double first, double second)
    {
        json.WriteStartArray();
        json.WriteValue(first);
        json.WriteValue(second);
        json.WriteEndArray();
    }

    /// <summary>Writes a number, or null if it is not finite.</summary>
    public static void WriteValue(this Utf8JsonWriter json, double value)
    {
        if (double.IsFinite(value))
        {
            json.WriteNumberValue(value);
        }
        else
        {
            json.WriteNullValue();
        }
    }
}
