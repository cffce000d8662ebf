using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Refinement;

/// <summary>
/// The residual step of iterative refinement. For each iterate it forms r̂ = b̂ − Âx̂ and g = ÂᵀWr̂ in extra precision,
/// and a subclass turns them into an <see cref="Assessment"/>.
/// </summary>
/// <remarks>
/// Iterates that need the same kind of sweep share one reading of Â. A sweep is in the cheapest arithmetic that is
/// expected to suffice, and is repeated in a more precise one if its rounding floor turns out to be too high.
/// </remarks>
internal abstract class Assessor<TIterate>(ScaledSystem system)
    where TIterate : Iterate
{
    private readonly SweepRounding rounding = new(system);

    public SolveResources Resources => system.Resources;

    /// <summary>
    /// Forms the residual of each iterate, and leaves a bound on its error in <see cref="Iterate.Latest"/>.
    /// </summary>
    public void Assess(IReadOnlyList<TIterate> iterates)
    {
        List<TIterate> pending = iterates.ToChargedList();
        while (pending.Count > 0)
        {
            pending = SweepCheapest(pending);
        }

        if (Resources.Reporter.HasListener)
        {
            Resources.Reporter.ReportError(iterates.Max(RelativeError) + system.Working.UnitRoundoff());
        }
    }

    /// <summary>
    /// Leaves each iterate at the best x̂ that it has had, with an assessment of that x̂. By default the latest x̂
    /// counts as the best, so nothing is done.
    /// </summary>
    public virtual void ReturnToBest(IReadOnlyList<TIterate> iterates) { }

    /// <summary>Assesses an iterate that has just been swept. Returns false if it must be swept again.</summary>
    protected abstract bool Conclude(TIterate iterate, Arithmetic arithmetic);

    /// <summary>A bound on the relative errors of an iterate's x and r, for reports of progress.</summary>
    protected abstract double RelativeError(TIterate iterate);

    /// <summary>
    /// What the next sweep of an iterate has to be. Iterates can share a reading of Â only if their kinds are equal.
    /// Kinds compare in order of cost.
    /// </summary>
    private (Arithmetic Arithmetic, bool NeedsGradient) KindOfSweep(TIterate iterate) =>
        (iterate.NextArithmetic(rounding), iterate.KnownGradientBound is null);

    private (Arithmetic Arithmetic, bool NeedsGradient) CheapestKindOfSweep(List<TIterate> iterates)
    {
        (Arithmetic Arithmetic, bool NeedsGradient) cheapest = KindOfSweep(iterates[0]);
        for (int k = 1; k < iterates.Count; k++)
        {
            (Arithmetic Arithmetic, bool NeedsGradient) kind = KindOfSweep(iterates[k]);
            if (kind.CompareTo(cheapest) < 0)
            {
                cheapest = kind;
            }
        }

        return cheapest;
    }

    /// <summary>
    /// Sweeps and assesses the iterates whose kind of sweep is the cheapest. They go first because any of them that
    /// must be swept again can then join the others.
    /// </summary>
    /// <returns>The iterates that still need a sweep.</returns>
    private List<TIterate> SweepCheapest(List<TIterate> pending)
    {
        (Arithmetic Arithmetic, bool NeedsGradient) kind = CheapestKindOfSweep(pending);
        List<TIterate> batch = pending;
        List<TIterate> later = [];
        if (pending.Count > 1)
        {
            batch = [];
            foreach (TIterate iterate in pending)
            {
                List<TIterate> group = KindOfSweep(iterate) == kind ? batch : later;
                group.Add(iterate);
            }
        }

        var sweeps = Charged.Array<Sweep>(batch.Count);
        for (int k = 0; k < sweeps.Length; k++)
        {
            sweeps[k] = batch[k].ResidualSweep();
        }

        // The double-double matrix product pays only for several vectors. Fewer take the ordinary double-double
        // kernels.
        Arithmetic arithmetic =
            kind.Arithmetic == Arithmetic.BlockedDoubleDouble
                ? SweepRounding.ArithmeticFor(batch.Count)
                : kind.Arithmetic;
        system.Matrix.Run(arithmetic, sweeps);
        Resources.Reporter.AddToRoute(arithmetic);
        foreach (TIterate iterate in batch)
        {
            iterate.AddLinearTerm();
            if (!Conclude(iterate, arithmetic))
            {
                later.Add(iterate);
            }
        }

        return later;
    }
}

/// <summary>
/// Assesses iterates of problems without constraints, by the <see cref="ErrorModel"/> of the R that a
/// <see cref="FactorBuilder"/> holds. Refinement may replace that R, and the model is then made again.
/// </summary>
internal sealed class Assessor : Assessor<UnconstrainedIterate>
{
    private readonly ScaledSystem system;
    private ErrorModel model;

    public Assessor(ScaledSystem system, FactorBuilder builder, PlanningSettings planning)
        : base(system)
    {
        this.system = system;
        Builder = builder;
        Planning = planning;
        model = new ErrorModel(system, builder);
    }

    public FactorBuilder Builder { get; }

    /// <summary>The caller's settings and the processor's costs, from which the inner solves are planned.</summary>
    public PlanningSettings Planning { get; }

    /// <summary>The error model of the factor that the builder measures errors with at present.</summary>
    public ErrorModel Model
    {
        get
        {
            if (!ReferenceEquals(model.Factor, Builder.ForErrorBounds))
            {
                model = new ErrorModel(system, Builder);
            }

            return model;
        }
    }

    public Assessment Assess(UnconstrainedIterate iterate)
    {
        Assess([iterate]);
        return iterate.Latest;
    }

    /// <summary>
    /// Assesses an iterate that a method has finished with. If its x̂ has overflowed, or is worse than one assessed
    /// earlier, it goes back to the best x̂ that it has had.
    /// </summary>
    public void AssessOrReturnToBest(UnconstrainedIterate iterate)
    {
        Assess(iterate);
        ReturnToBest([iterate]);
    }

    public override void ReturnToBest(IReadOnlyList<UnconstrainedIterate> iterates)
    {
        List<UnconstrainedIterate>? moved = null;
        for (int k = 0; k < iterates.Count; k++)
        {
            if (iterates[k].ReturnToBest())
            {
                moved ??= [];
                moved.Add(iterates[k]);
            }
        }

        if (moved is not null)
        {
            Assess(moved);
        }
    }

    protected override bool Conclude(UnconstrainedIterate iterate, Arithmetic arithmetic) =>
        iterate.Conclude(arithmetic, Model);

    protected override double RelativeError(UnconstrainedIterate iterate) => iterate.RelativeError(Model);
}
