namespace NativeLsir;

/// <summary>
/// The two stages of <see cref="StagedQr"/> on Â itself, in one reading and with no copy: R₁ comes from a sample of rows,
/// and R₂ from the Gram matrix of ÂR₁⁻¹. Then ÂR⁻¹ is all but orthonormal, and corrections need no inner iterations.
/// A poor sample shows in the condition of R₂.
/// </summary>
internal static class SampledQr
{
    /// <summary>Columns of ÂR₁⁻¹ have lengths near 1 if the sample is fair. One this long ends the pass early: the sample has missed heavy rows.</summary>
    public const double MostSquaredLength = 4000;

    /// <summary>Four rows for each column leave ÂR₁⁻¹ a condition near 3. Where more are cheap, they catch more rows that matter.</summary>
    public static int SampleRows(long m, int n) => (int)Math.Max((4L * n) + 16, Math.Min(m / 64, 4096));

    /// <summary>Writes [R Qᵀb]. Returns κ(R₂), by which the stages amplify rounding errors, or null if it cannot vouch for R.</summary>
    public static double? TryFactor(ScaledProblem problem, Recipe recipe, Panel<double> r)
    {
        (ScaledMatrix a, SolveContext context, int n) = (problem.Matrix, problem.Context, problem.Matrix.Columns);
        context.Enter(SolveStage.Factoring);
        using (NativeBuffer<double> sampled = SketchedFactor.Sketch(problem, recipe.Sample(n), out Panel<double> sample))
        {
            new HouseholderQr<double>(context.Backend.For<double>()).Factor(sample, r, context);
        }

        if (!(4 * recipe.NoiseLevel(a.TotalRows, n) * Norms(r, context).Inverse < 1))
        {
            return null;
        }

        using var memory = new NativeBuffer<double>((n + 1L) * (n + 1));
        Panel<double> gram = memory.AsPanel(n + 1, n + 1);
        gram.Clear();
        r[n, n] = StagedQr.LastPivot;
        a.AddGram(Arithmetic.Single, problem.B.HeadMemory, gram, divisor: r);
        if (!Enumerable.Range(0, n).All(j => gram[j, j] <= MostSquaredLength) || !CholeskyQr.TryFactor(gram, context))
        {
            return null;
        }

        FactorNorms second = Norms(gram, context, withUnitColumns: true);
        if (!(Recipe.SingleGramRoundoff * Math.Pow(FactorNorms.Margin * second.Inverse, 2) < StagedQr.MostStretch - 1))
        {
            return null;
        }

        StagedQr.MultiplyTriangles(gram, r, context);
        return Math.Max(1, second.Forward * second.Inverse);
    }

    /// <summary>Of the upper triangle, without its last column.</summary>
    private static FactorNorms Norms(Panel<double> augmented, SolveContext context, bool withUnitColumns = false)
    {
        int n = augmented.Columns - 1;
        using var r = TriangularFactor.From(augmented.Slice(0, 0, n, n), scale: 1, smallestPivot: 0, context.Options.Width);
        for (int j = 0; withUnitColumns && j < n; j++)
        {
            VectorMath.Normalize(r.Entries.Column(j)[..(j + 1)]);
        }

        return new FactorNorms(r, new ColumnScales(new int[n]), context.Random(RandomUse.NormEstimate));
    }
}
