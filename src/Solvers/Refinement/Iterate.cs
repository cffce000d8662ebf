using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Refinement;

/// <summary>
/// The approximate solution x̂ of one problem as the <see cref="RefinementLoop"/> improves it, with its latest
/// <see cref="Assessment"/>, the arithmetic that its residual needs, and whether its error is still falling. Subclasses
/// turn a residual into an assessment.
/// </summary>
/// <param name="system">The columns that x̂ has entries for.</param>
/// <param name="x">The start, which is changed in place.</param>
internal abstract class Iterate(ScaledSystem system, MultiwordVector x)
{
    // A step stalls if it leaves more than this fraction of the error.
    private const double StallThreshold = 0.5;

    // One stall can be bad luck. A second in a row shows that the method has stopped working.
    private const int MaxStalls = 2;

    private double errorBeforeStep;
    private int stalls;

    public ScaledSystem System => system;

    /// <summary>x̂, in up to three words, so that its error can fall below the rounding of the result.</summary>
    public MultiwordVector X => x;

    /// <summary>b̂, or null if a sweep is to form only −Âx̂, as for an underdetermined problem.</summary>
    public RightHandSide? B { get; init; }

    /// <summary>Receives r̂ at each assessment.</summary>
    public IRowIndexedVector? Residual { get; init; }

    /// <summary>
    /// A bound on ‖R⁻ᵀg‖ for the present x̂ that is known without a sweep, or null. It lets the next sweep form r̂
    /// alone, and each assessment clears it.
    /// </summary>
    public double? KnownGradientBound { get; protected set; }

    /// <summary>
    /// The arithmetic of the last residual, or the cheapest one before the first. Later residuals are never less
    /// precise.
    /// </summary>
    public Arithmetic Arithmetic { get; protected set; } = Arithmetic.BlockedDoubleDouble;

    public Assessment Latest { get; private set; }

    /// <summary>
    /// The factor by which the correction under way is expected to reduce the error. It lets
    /// <see cref="NextArithmetic"/> raise the precision before a sweep is wasted, and has no bearing on the bound.
    /// </summary>
    public double ExpectedReduction { get; set; } = 1;

    /// <summary>The reducible error after the last step, over that before it. Smaller is better.</summary>
    public double Reduction => Latest.ReducibleError / errorBeforeStep;

    /// <summary>Whether refinement has ended: x̂ is as accurate as it needs to be, or as it can be made.</summary>
    public bool IsDone => Latest.IsFinal || stalls == MaxStalls;

    /// <summary>The sums of squares of r̂ at the last sweep.</summary>
    protected SweepSums Sums { get; } = new();

    /// <summary>The gradient g = ÂᵀWr̂ at the last sweep that formed it, for all the system's columns.</summary>
    protected MultiwordVector WholeGradient => field ??= new MultiwordVector(x.Length);

    /// <summary>
    /// The arithmetic for the next residual. It is that of the last, unless the rounding floor there is above the
    /// target and the error is expected to have fallen to that floor. The next more precise one is then judged in the
    /// same way.
    /// </summary>
    public Arithmetic NextArithmetic(in SweepRounding rounding)
    {
        for (Arithmetic candidate = Arithmetic; candidate < Arithmetic.TripleDouble; candidate++)
        {
            double floor =
                Latest.RoundingFloor * (rounding.TypicalError(candidate) / rounding.TypicalError(Arithmetic));
            bool isAtFloorAlready = candidate == Arithmetic && Latest.IsAtFloor;
            bool reachesFloor = Latest.ReducibleError * ExpectedReduction <= floor || isAtFloorAlready;
            bool isTooCoarse = floor > Latest.Target && reachesFloor;
            if (!isTooCoarse)
            {
                return candidate;
            }
        }

        return Arithmetic.TripleDouble;
    }

    /// <summary>The sweep that forms r̂, and g unless a bound on it is known.</summary>
    public Sweep ResidualSweep() =>
        Sweep.Residual(B?.Entries, x, Residual, KnownGradientBound is null ? WholeGradient : null) with
        {
            Sums = Sums,
        };

    /// <summary>
    /// Completes the gradient of a <see cref="ResidualSweep"/> with the right-hand side's linear term, if any.
    /// </summary>
    public void AddLinearTerm()
    {
        if (B?.LinearTerm is { } term)
        {
            WholeGradient.Add(term);
        }
    }

    /// <summary>Notes the error that the next <see cref="Reduction"/> is measured from.</summary>
    public void BeginStep() => errorBeforeStep = Latest.ReducibleError;

    /// <summary>
    /// Counts the last step as a stall if it failed to halve the error. Otherwise the count starts afresh.
    /// </summary>
    /// <param name="hasRemedy">
    /// Whether the next step will be made differently, say in a higher precision. The count then starts afresh too.
    /// </param>
    public void CountStall(bool hasRemedy) => stalls = hasRemedy || Reduction <= StallThreshold ? 0 : stalls + 1;

    /// <summary>Makes an assessment the <see cref="Latest"/>, and logs it.</summary>
    /// <returns>
    /// False if the same x̂ should be swept again: it misses the target, and either g was not formed or a more precise
    /// sweep would lower the rounding floor that it has reached.
    /// </returns>
    protected bool Record(Assessment assessment)
    {
        bool lacksGradient = KnownGradientBound is not null;
        Latest = assessment;
        KnownGradientBound = null;
        ExpectedReduction = 1;
        SolveResources resources = system.Resources;
        resources.Reporter.Logger.Assessed(
            resources.Reporter.Iterations.Inner,
            Arithmetic,
            Latest.ReducibleError,
            Latest.RoundingFloor,
            Latest.Target
        );

        bool needsFinerSweep = Latest.IsFinal && Arithmetic < Arithmetic.TripleDouble;
        return Latest.MeetsTarget || !(lacksGradient || needsFinerSweep);
    }
}
