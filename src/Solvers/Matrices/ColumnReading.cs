namespace NativeLsir;

/// <summary>
/// How a lone sweep reads a column-major matrix. A block of rows is scattered over n places, and memory is slow to
/// deliver short runs. So the more columns there are, the less can be kept in cache for the second product.
/// </summary>
internal static class ColumnReading
{
    /// <summary>The rows that the first product takes before the second follows, where the matrix is read twice.</summary>
    public const int LongRun = 1 << 14;

    /// <summary>Whether reading twice at full speed is faster than keeping a block in cache.</summary>
    public static bool IsTwice(int columns) => columns > 1200;

    /// <summary>About what a sweep costs, in plain readings of the matrix.</summary>
    public static double Reads(int columns) => IsTwice(columns) ? 2.1 : columns > 640 ? 1.6 : columns >= 128 ? 1.35 : 1;
}
