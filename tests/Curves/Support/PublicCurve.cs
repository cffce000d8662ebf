using System.Text.Json;

namespace NativeLsir.Tests;

/// <summary>One run of a problem in the public test data, with its exact answer to 25 digits.</summary>
internal sealed class PublicCurve
{
    private readonly JsonElement exact;

    private PublicCurve(JsonElement entry, JsonElement start, int number)
    {
        string[] columns = [.. entry.GetProperty("columns").EnumerateArray().Select(name => name.GetString()!)];
        string[] names = [.. start.EnumerateObject().Select(parameter => parameter.Name)];
        double[] Column(string? name) =>
            [.. entry.GetProperty("data").EnumerateArray().Select(row => row[Array.IndexOf(columns, name)].GetDouble())];
        double[]? Bounds(string side, double none) =>
            entry.TryGetProperty(side, out JsonElement bounds)
                ? [.. names.Select(name => bounds.TryGetProperty(name, out JsonElement bound) ? bound.GetDouble() : none)]
                : null;

        string? response = entry.GetProperty("response").GetString();
        string? sigma = entry.TryGetProperty("sigma", out JsonElement column) ? column.GetString() : null;
        string[] variables = [.. columns.Where(name => name != "y" && name != response && name != sigma)];
        double[] values = [.. start.EnumerateObject().Select(parameter => parameter.Value.GetDouble())];
        exact = entry.GetProperty("exact");
        Name = $"{entry.GetProperty("name")} from start {number}";
        Problem = new CurveProblem(entry.GetProperty("model").GetString()!, names, [.. variables.Select(Column)], Column(response), values)
        {
            Variables = variables,
            Options = new CurveOptions
            {
                Lower = Bounds("lower", double.NegativeInfinity),
                Upper = Bounds("upper", double.PositiveInfinity),
                StandardDeviations = sigma is null ? null : Column(sigma),
            },
        };
    }

    public string Name { get; }

    public CurveProblem Problem { get; }

    public OracleNumber ChiSquared => OracleNumber.Parse(exact.GetProperty("rss").GetString()!);

    public int DegreesOfFreedom => exact.GetProperty("dof").GetInt32();

    /// <summary>Every start of every problem in a file. Skips the test if the file is absent.</summary>
    public static PublicCurve[] Read(string file)
    {
        using var document = JsonDocument.Parse(File.ReadAllText(TestPaths.Data($"nonlinear/{file}")));
        return
        [
            .. document.RootElement.Clone().EnumerateArray().SelectMany(entry =>
                entry.GetProperty("starts").EnumerateArray().Select((start, k) => new PublicCurve(entry, start, k + 1))),
        ];
    }

    public OracleNumber Parameter(int j) => OracleNumber.Parse(Text("values", j));

    public bool IsOnBound(int j) => Text("standard_errors", j) == "NaN";

    /// <summary>It is 0 for a parameter that ends on a bound.</summary>
    public OracleNumber StandardError(int j) => IsOnBound(j) ? 0 : OracleNumber.Parse(Text("standard_errors", j));

    /// <summary>What the error of a parameter is measured against: the larger of its size and its standard error.</summary>
    public OracleNumber Scale(int j) => OracleNumber.Max(Parameter(j).Abs, StandardError(j));

    private string Text(string list, int j) => exact.GetProperty(list).GetProperty(Problem.Names[j]).GetString()!;
}
