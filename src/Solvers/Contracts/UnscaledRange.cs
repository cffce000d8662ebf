namespace NativeLsir.Solvers.Contracts;

/// <summary>
/// The sizes of data that a solver can take without scaling them. Within these, all the products of the normal
/// equations, and their rounding errors, stay far from underflow and overflow. NaN lies outside them.
/// </summary>
internal static class UnscaledRange
{
    /// <summary>The smallest norm of a weighted column of A, or of b.</summary>
    public const double MinNorm = 1e-50;

    /// <summary>The largest norm of a weighted column of A, or of b.</summary>
    public const double MaxNorm = 1e50;

    private const double MinWeight = 1e-100;
    private const double MaxWeight = 1e100;

    [MethodImpl(AggressiveInlining)]
    public static bool HasNorm(double norm) => norm is >= MinNorm and <= MaxNorm;

    [MethodImpl(AggressiveInlining)]
    public static bool HasWeight(double weight) => weight is >= MinWeight and <= MaxWeight;
}
