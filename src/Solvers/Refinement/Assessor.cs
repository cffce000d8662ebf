namespace NativeLsir;

/// <summary>Assesses iterates on one system in as few sweeps as it can, each in the cheapest arithmetic that will do.</summary>
internal sealed class Assessor(ScaledSystem system, FactorBuilder builder)
{
    private ErrorModel model = new(system, builder);

    public FactorBuilder Builder => builder;

    /// <summary>For the builder's present factor.</summary>
    public ErrorModel Model => ReferenceEquals(model.Factor, builder.Measure) ? model : model = new ErrorModel(system, builder);

    /// <summary>For a product of this many vectors in double-double.</summary>
    public static Arithmetic ArithmeticFor(int vectors) => vectors >= CostModel.FewestInBlock ? Arithmetic.WideProduct : Arithmetic.DoubleDouble;

    public Assessment Assess(Iterate iterate)
    {
        Assess([iterate]);
        return iterate.Latest;
    }

    public void Assess(IReadOnlyList<Iterate> iterates)
    {
        List<Iterate> pending = [.. iterates];
        while (pending.Count > 0)
        {
            pending = SweepCheapest(pending);
        }

        if (system.Context.Options.Progress is not null)
        {
            system.Context.ReportError(iterates.Max(iterate => iterate.RelativeError(Model)) + system.Working.UnitRoundoff());
        }
    }

    /// <summary>Assesses an iterate that a method has finished with. One that has overflowed goes back.</summary>
    public void AssessOrReturnToBest(Iterate iterate)
    {
        Assess(iterate);
        ReturnToBest([iterate]);
    }

    /// <summary>Leaves each iterate at the best x̂ that it has seen, and assessed.</summary>
    public void ReturnToBest(IReadOnlyList<Iterate> iterates)
    {
        List<Iterate>? moved = null;
        for (int k = 0; k < iterates.Count; k++)
        {
            if (iterates[k].ReturnToBest())
            {
                (moved ??= []).Add(iterates[k]);
            }
        }

        if (moved is not null)
        {
            Assess(moved);
        }
    }

    /// <summary>Sweeps that share a pass are in the same arithmetic, and all form a gradient or none does.</summary>
    private (Arithmetic Arithmetic, bool NeedsGradient) KindOfSweep(Iterate iterate) => (iterate.NextArithmetic(Model), iterate.KnownGradient is null);

    /// <summary>Sweeps those that need the least, and returns the others along with any that need another sweep.</summary>
    private List<Iterate> SweepCheapest(List<Iterate> pending)
    {
        (Arithmetic Arithmetic, bool NeedsGradient) kind = KindOfSweep(pending[0]);
        for (int k = 1; k < pending.Count; k++)
        {
            (Arithmetic Arithmetic, bool NeedsGradient) own = KindOfSweep(pending[k]);
            kind = own.CompareTo(kind) < 0 ? own : kind;
        }

        (List<Iterate> batch, List<Iterate> later) = (pending, []);
        if (pending.Count > 1)
        {
            batch = [];
            foreach (Iterate iterate in pending)
            {
                (KindOfSweep(iterate) == kind ? batch : later).Add(iterate);
            }
        }

        var sweeps = new Sweep[batch.Count];
        for (int k = 0; k < sweeps.Length; k++)
        {
            sweeps[k] = batch[k].ResidualSweep();
        }

        Arithmetic arithmetic = kind.Arithmetic == Arithmetic.WideProduct ? ArithmeticFor(batch.Count) : kind.Arithmetic;
        system.Matrix.Run(arithmetic, sweeps);
        system.Context.Note(arithmetic);
        foreach (Iterate iterate in batch)
        {
            if (!iterate.Conclude(arithmetic, Model))
            {
                later.Add(iterate);
            }
        }

        return later;
    }
}
