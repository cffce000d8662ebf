namespace NativeLsir;

/// <summary>Reduces a constrained problem to a <see cref="SmallProblem"/>, by the cheaper Gram matrix that its κ allows.</summary>
internal static class Reduction
{
    // Each correction then gains many digits, and no bound on an error grows by more than a percent.
    private const double LeastStretchInDouble = 0.995;

    public static SmallProblem Of(ScaledSystem system, Box box, Equalities equalities, int rightSides)
    {
        SolveContext context = system.Context;
        double bytes = SmallProblem.Bytes(system.Columns, equalities.Count) + WideGram.Bytes(system.Data.Rows, system.Columns, context.Team);
        context.Memory.Reserve(bytes, "the Gram matrix");
        context.Enter(SolveStage.Factoring);
        if (IsDoubleWorthTrying(system, rightSides))
        {
            var plain = new SmallProblem(system, (GramInDouble(system), RoundoffInDouble(system)), box, equalities);
            if (plain.Widest.Basic.Length == plain.Widest.Free.Length && plain.Widest.LeastStretch >= LeastStretchInDouble)
            {
                context.Note(new GramRecipe(Arithmetic.Double));
                return plain;
            }

            plain.Dispose();
        }

        context.Note(WideGramRecipe.Instance);
        ReducedProblem reduced = new ScaledProblem(system, null).Reduced;
        return new SmallProblem(system, (reduced.CopyGram(), reduced.Roundoff), box, equalities);
    }

    /// <summary>It takes a third of the time of the wide product, but costs each right-hand side one more sweep.</summary>
    private static bool IsDoubleWorthTrying(ScaledSystem system, int rightSides)
    {
        bool isDense = system.Data is { StoredEntries: 0, IsMostlyZeros: false };
        bool saves = system.Columns >= (long)rightSides * CostModel.Of(system.Context).FewestColumnsForPlainGram && !system.Context.IsOnDisk;
        if (!isDense || !saves || system.Context.Options.Peers is not null)
        {
            return false;
        }

        // This is the test of the widest face, on a guess at its R⁻¹.
        double nu = 4 * Math.Sqrt(system.Columns) * ConditionPilot.Run(system).Expected;
        return RoundoffInDouble(system) * nu * nu < 1 - LeastStretchInDouble;
    }

    /// <summary>The sum within a tile, that of the tiles, and the rounding of weights and powers.</summary>
    private static double RoundoffInDouble(ScaledSystem system) =>
        ((2.0 * GramMatrix.TileRows) + (2.0 * system.Data.Rows / GramMatrix.TileRows) + (system.Penalties is null ? 0 : system.Columns)) * ArithmeticFacts.DoubleRoundoff;

    private static DoubleDoubleMatrix GramInDouble(ScaledSystem system)
    {
        (SolveContext context, int n) = (system.Context, system.Columns);
        using NativeBuffer<double> memory = context.Memory.Allocate<double>((n + 1L) * (n + 1));
        memory.Clear();
        Panel<double> sums = memory.AsPanel(n + 1, n + 1);
        context.CountPasses();
        system.Matrix.AddGram(Arithmetic.Double, b: null, sums);

        var gram = new DoubleDoubleMatrix(n, n, context);
        BlockCopy.Copy<double, double>(sums.Slice(0, 0, n, n), [], gram.Heads);
        gram.MirrorUpperTriangle();
        return gram;
    }
}
