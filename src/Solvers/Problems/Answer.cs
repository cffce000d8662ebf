using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Feasibility;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// A solution in the caller's units, with bounds on its errors. The bounds leave out the rounding to the working
/// precision, which the <see cref="Verdict"/> adds.
/// </summary>
/// <param name="X">x in double. Its entries may have overflowed or underflowed when the scaling was undone.</param>
/// <param name="ErrorBounds">A bound on the absolute error of each entry of x.</param>
/// <param name="SolutionError">A bound on ‖x − x*‖ / ‖x*‖.</param>
/// <param name="ResidualError">A bound on ‖r − r*‖ / max(‖r*‖, u‖A‖‖x*‖), over the rows of positive weight.</param>
/// <param name="ResidualNorm">‖r‖ over those rows, without weights.</param>
internal sealed record Answer(
    double[] X,
    double[] ErrorBounds,
    double SolutionError,
    double ResidualError,
    double ResidualNorm
)
{
    // The largest errors before rounding, in units of u. Rounding adds a little over u, and the promise is 4u in norm
    // and, in a componentwise solve, 2u for each entry.
    private const double MaxNormwiseError = 2.999;
    private const double MaxEntryError = 0.99;

    /// <summary>
    /// By how much, in units of u‖x‖, x may be changed by setting to zero the entries that cannot be told from zero.
    /// Refinement leaves up to twice <see cref="Refinement.ErrorModel.TargetInRoundoffs"/>, and rounding adds u, which
    /// makes 3.9u of the promised 4u. This is half of what remains.
    /// </summary>
    public const double NegligibleChange = 0.05;

    /// <summary>Whether iterative refinement was run. It is false for LSQR alone.</summary>
    public bool IsRefined { get; init; } = true;

    /// <summary>Whether x is known to be exactly zero, as opposed to having underflowed to zero.</summary>
    public bool IsSolutionZero { get; init; }

    /// <summary>Whether r was zero before the scaling was undone, as opposed to having underflowed to zero.</summary>
    public bool IsResidualZero { get; init; }

    /// <summary>
    /// Whether r keeps the promise and yet is no longer than the bound on its error, so that the exact fit may be
    /// perfect.
    /// </summary>
    public bool IsResidualWithinErrorBound { get; init; }

    /// <summary>
    /// Whether x is one of many solutions, but not the one of minimum norm: usually a basic solution, with zeros for
    /// the dependent columns.
    /// </summary>
    public bool IsBasic { get; init; }

    /// <summary>Whether the factor gave a bound on the error, however large.</summary>
    public bool IsBounded { get; init; } = true;

    /// <summary>
    /// What rounding to double has taken from each entry of x, or null if that was not kept. The bounds hold for the
    /// sums of <see cref="X"/> and these.
    /// </summary>
    public double[]? Tails { get; init; }

    /// <summary>
    /// Σ |xⱼ| ‖column j‖, the size of the terms that cancel in b − Ax. Rounding the data changes r by up to about u
    /// times this.
    /// </summary>
    public double SizeOfTerms { get; init; }

    /// <summary>The relative rounding error of an <see cref="Entry"/>, which comes on top of its error bound.</summary>
    public double RoundoffOfEntries => (Tails is null ? Arithmetic.Double : Arithmetic.DoubleDouble).UnitRoundoff();

    /// <summary>The answer for an x from exact arithmetic, which has far more bits than double-double.</summary>
    public static Answer Exact(BigFloat[] exact, double residualNorm, bool isResidualZero)
    {
        double[] x = Charged.ConvertAll(exact, entry => entry.ToDouble());
        double[] bounds = exact
            .Select((entry, j) => entry.IsZero ? 0 : (ExactRows.RelativeError * Math.Abs(x[j])) + double.Epsilon)
            .ToChargedArray();
        return new Answer(x, bounds, ExactRows.RelativeError, ExactRows.RelativeError, residualNorm)
        {
            IsSolutionZero = Array.TrueForAll(exact, entry => entry.IsZero),
            IsResidualZero = isResidualZero,
            Tails = Charged.ConvertAll(exact, entry => entry.ToDoubleDouble().Tail),
        };
    }

    /// <summary>Entry j of x, with its tail if that is known.</summary>
    public DoubleDouble Entry(int j) => new(X[j], Tails?[j] ?? 0);

    /// <summary>What a robust loss has made of the rows, or null for least squares.</summary>
    public RobustResult? Robust { get; init; }

    /// <summary>The indices of the entries of x that lie on a bound.</summary>
    public int[] ActiveBounds { get; init; } = [];

    /// <summary>
    /// The rank and condition for this answer alone, or null if those of the problem apply. Under constraints they are
    /// for the variables that are left free, which depend on b.
    /// </summary>
    public MatrixFacts? Facts { get; init; }

    /// <summary>
    /// Whether this answer will keep the promise once it is rounded, unless that overflows or underflows.
    /// </summary>
    /// <param name="working">The precision that it will be rounded to.</param>
    /// <param name="isComponentwise">Whether each entry that is not zero must also be within 2u.</param>
    public bool IsAccurate(Arithmetic working, bool isComponentwise)
    {
        double u = working.UnitRoundoff();
        if (isComponentwise)
        {
            for (int j = 0; j < X.Length; j++)
            {
                if (X[j] != 0 && ErrorBounds[j] > MaxEntryError * u * Math.Abs(X[j]))
                {
                    return false;
                }
            }
        }

        return Math.Max(SolutionError, ResidualError) <= MaxNormwiseError * u;
    }

    /// <summary>
    /// Returns this answer if x meets every equation to within rounding, and otherwise a copy with infinite error
    /// bounds. It is for problems in which equations were dropped as redundant. That was judged at another point, whose
    /// terms may have been much larger than those of x.
    /// </summary>
    public Answer CheckedAgainst(Equalities equalities)
    {
        bool meetsAll = Enumerable
            .Range(0, equalities.Count)
            .All(row => equalities.IsMetToRounding(row, X, ErrorBounds));
        return meetsAll ? this : WithUnknownError();
    }

    /// <summary>The same x and r, with every bound on their errors made infinite.</summary>
    public Answer WithUnknownError()
    {
        const double Unknown = double.PositiveInfinity;
        return this with
        {
            ErrorBounds = Charged.ConvertAll(X, _ => Unknown),
            SolutionError = Unknown,
            ResidualError = Unknown,
        };
    }

    /// <summary>
    /// Sets to zero each entry that is no larger than its error bound, and adds the change to the bounds. If that would
    /// change x by more than <see cref="NegligibleChange"/>, this answer is returned as it is.
    /// </summary>
    public Answer WithNegligibleEntriesZeroed(Arithmetic working)
    {
        double[] removed = X.Select((entry, j) => Math.Abs(entry) <= ErrorBounds[j] ? entry : 0).ToChargedArray();
        double relativeChange = VectorMath.Norm<double>(removed) / VectorMath.Norm<double>(X);
        if (!(relativeChange <= NegligibleChange * working.UnitRoundoff()))
        {
            return this;
        }

        return this with
        {
            X = X.Select((entry, j) => entry - removed[j]).ToChargedArray(),
            Tails = Tails?.Select((tail, j) => removed[j] == 0 ? tail : 0).ToChargedArray(),
            ErrorBounds = ErrorBounds.Select((bound, j) => bound + Math.Abs(removed[j])).ToChargedArray(),
            SolutionError = SolutionError + (relativeChange * (1 + SolutionError)),
        };
    }
}
