namespace NativeLsir.Benchmarks;

/// <summary>A benchmark problem.</summary>
internal sealed record Case(int Rows, int Columns, double Condition, bool IsSingle = false)
{
    public static Case[] Full { get; } =
    [
        new(1_000_000, 50, 1e3),
        new(1_000_000, 50, 1e10),
        new(200_000, 500, 1e3),
        new(200_000, 500, 1e10),
        new(100_000, 1000, 1e3),
        new(100_000, 1000, 1e10),
        new(100_000, 2000, 1e3),
        new(100_000, 2000, 1e10),
        new(100_000, 1000, 1e3, IsSingle: true),
        new(100, 5, 1e3),
        new(100, 5, 1e10),
        new(2000, 200, 1e3),
        new(2000, 200, 1e10),
        new(3000, 1500, 1e3),
        new(3000, 1500, 1e10),
    ];

    /// <summary>Few columns, or few rows: where LAPACK works in cache, and fixed costs count.</summary>
    public static Case[] Thin { get; } =
    [
        .. from shape in new (int Rows, int Columns)[] { (20, 3), (100, 20), (5000, 2), (2000, 5), (120, 100), (1100, 1000), (10_000, 10), (10_000, 50), (100_000, 5), (2_000_000, 2), (1_000_000, 16) }
           from condition in new[] { 1e3, 1e10 }
           select new Case(shape.Rows, shape.Columns, condition),
    ];

    /// <summary>Under a minute, and under 1 GB.</summary>
    public static Case[] Quick { get; } = [new(400_000, 50, 1e3), new(50_000, 500, 1e3), new(50_000, 500, 1e10)];

    public string Shape => $"{Rows:N0} × {Columns}{(IsSingle ? ", single" : "")}";

    /// <summary>From text such as <c>100000x1000x1e3</c> or <c>100000x1000x1e3xsingle</c>.</summary>
    public static Case Parse(string text) =>
        text.Split('x') is [var rows, var columns, var condition, .. var rest] && rest is [] or ["single"]
        && int.TryParse(rows, out int m) && int.TryParse(columns, out int n) && double.TryParse(condition, out double kappa) && n > 0 && m >= n && kappa is >= 1 and <= 1e13
            ? new(m, n, kappa, rest.Length > 0)
            : throw new FormatException($"'{text}' is not a case. Write ROWSxCOLUMNSxCONDITION, such as 100000x1000x1e3, with a condition of at most 1e13.");
}
