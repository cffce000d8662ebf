namespace NativeLsir;

/// <summary>Reduces a constrained problem to a <see cref="SmallProblem"/>, by the cheaper Gram matrix that its κ allows.</summary>
internal static class Reduction
{
    // Each correction then gains many digits, and no bound on an error grows by more than a percent.
    private const double LeastStretchInDouble = 0.995;

    // With this many columns for each right-hand side, a Gram matrix in double saves more time than the extra sweeps take. It is measured.
    private const int FewestColumnsForDouble = 96;

    public static SmallProblem Of(ScaledSystem system, Box box, Equalities equalities, int rightSides)
    {
        SolveContext context = system.Context;
        double bytes = SmallProblem.Bytes(system.Columns, equalities.Count) + WideGram.Bytes(system.Data.Rows, system.Columns, context.Team);
        context.Memory.Reserve(bytes, "the Gram matrix");
        context.Enter(SolveStage.Factoring);
        if (IsDoubleWorthTrying(system, rightSides))
        {
            var plain = new SmallProblem(system, GramInDouble(system), box, equalities);
            if (plain.Widest.Basic.Length == plain.Widest.Free.Length && plain.Widest.LeastStretch >= LeastStretchInDouble)
            {
                context.Note(ImproveStep.ByCholesky(Arithmetic.Double));
                return plain;
            }

            plain.Dispose();
        }

        context.Note(PivotedGramStep.Instance);
        return new SmallProblem(system, new ScaledProblem(system, null).Reduced.CopyGram(), box, equalities);
    }

    /// <summary>It takes a third of the time of the wide product, but costs each right-hand side one more sweep.</summary>
    private static bool IsDoubleWorthTrying(ScaledSystem system, int rightSides)
    {
        bool isDense = system.Data is { StoredEntries: 0, IsMostlyZeros: false };
        bool isLarge = system.Columns >= (long)rightSides * FewestColumnsForDouble && !system.Context.IsOnDisk;
        bool saves = Overrides.Of(system.Context).ReducesInDouble ?? isLarge;
        if (!isDense || !saves || system.Context.Options.Peers is not null)
        {
            return false;
        }

        // This is the test of the widest face, on a guess at its R⁻¹.
        double nu = 4 * Math.Sqrt(system.Columns) * ConditionPilot.Run(system).Expected;
        return 2 * GramSums.Roundoff(system.Data.Rows, Arithmetic.Double) * nu * nu < 1 - LeastStretchInDouble;
    }

    private static GramMatrix GramInDouble(ScaledSystem system)
    {
        system.Context.CountPasses();
        using GramMatrix gram = system.Matrix.Gram(Arithmetic.Double, b: null);
        return gram.Select([.. Enumerable.Range(0, system.Columns)], system.Context);
    }
}
