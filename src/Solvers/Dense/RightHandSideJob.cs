using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Dense;

/// <summary>
/// One right-hand side to solve for, in the caller's memory and units, and the place for its residual.
/// </summary>
/// <param name="B">The observations b, which are only read.</param>
/// <param name="Residual">Receives r = b − Ax.</param>
/// <param name="Name">What error messages call b.</param>
/// <param name="Number">The number that follows the name in messages, if there are several right-hand sides.</param>
internal readonly record struct RightHandSideJob(
    CallerVector B,
    CallerVector Residual,
    string Name = "b",
    int? Number = null
)
{
    // Entries pass through a buffer of this many doubles on the stack.
    private const int RunLength = 1024;

    /// <summary>A term to add to AᵀWb, or null for none.</summary>
    public LinearTerm? LinearTerm { get; init; }

    /// <summary>r ← b, which is the residual of x = 0.</summary>
    public void CopyObservationsToResidual()
    {
        Span<double> entries = stackalloc double[RunLength];
        for (int run = 0; run < Partition.Count(B.Length, RunLength); run++)
        {
            (int start, int length) = Partition.Piece(B.Length, RunLength, run);
            B.Read(0, start, entries[..length]);

            // Only a row of weight zero can hold an infinity, and such a row has no residual.
            entries.Replace(double.PositiveInfinity, double.NaN);
            entries.Replace(double.NegativeInfinity, double.NaN);
            Residual.Write(0, start, entries[..length]);
        }
    }

    /// <summary>
    /// Throws if an entry of b is not finite, and names the first such entry. Rows of weight zero are not checked.
    /// </summary>
    public void RequireFinite(double[]? weights)
    {
        CallerVector masked = B with { Mask = weights };
        Span<double> entries = stackalloc double[RunLength];
        for (int run = 0; run < Partition.Count(B.Length, RunLength); run++)
        {
            (int start, int length) = Partition.Piece(B.Length, RunLength, run);
            masked.Read(0, start, entries[..length]);
            string name = Number is null ? Name : FormattableString.Invariant($"{Name} {Number}");
            Input.RequireFinite<double>(entries[..length], name, start);
        }
    }
}
