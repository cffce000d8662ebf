namespace NativeLsir;

/// <summary>
/// How a lone sweep reads a column-major matrix. A block of rows is scattered over n places, and memory is slow to
/// deliver short runs. So the more columns there are, the less can be kept in cache for the second product.
/// </summary>
/// <param name="RunRows">The rows of doubles that the first product takes before the second follows.</param>
/// <param name="Reads">About what a sweep then costs, in plain readings of the matrix.</param>
internal readonly record struct ColumnReading(int RunRows, double Reads)
{
    public const int LongRun = 1 << 14;

    public static ColumnReading For(int columns) => columns switch
    {
        < 128 => new(64, 1),
        <= 640 => new(64, 1.35),    // Two blocks fit the second-level cache.
        <= 1200 => new(256, 1.8),   // They fit the third.
        _ => new(LongRun, 2.1),     // Reading twice at full speed is faster.
    };
}
