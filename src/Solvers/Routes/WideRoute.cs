namespace NativeLsir;

/// <summary>The shortest x with Kx = c, as a multiple of a scaled vector.</summary>
/// <param name="Iterate">Its residual is −x̂, and its own x the multipliers.</param>
/// <param name="Exponent">x = 2^Exponent × x̂.</param>
internal sealed record ShortestSolution(Iterate? Iterate, int Exponent)
{
    /// <summary>x, in the units of c. There is no iterate if c is zero.</summary>
    public double[] Unscaled(int length) => Iterate is null ? new double[length] : Array.ConvertAll(Iterate.Residual.Storage, entry => Math.ScaleB(0 - entry, Exponent));
}

/// <summary>
/// The route for independent rows. The shortest solution of Kx = c is x = Kᵀy with KKᵀy = c: normal equations of the
/// tall Kᵀ, so the same preconditioner and refinement serve, and x takes the place of the residual.
/// </summary>
internal sealed class WideRoute(StoredMatrix transposed, Arithmetic working, SolveOptions options, int rightSides, SolveContext context) : Route
{
    private readonly FullRankRoute tall = new(ScaledProblem.Of<double>(ScaledSystem.Unweighted(transposed, working, context), []), options, rightSides);

    public bool HasFullRank => tall.Ladder.RankLoss is null;

    public override MatrixFacts Facts => tall.Facts;

    /// <summary>Row i of K has length near 2^RowExponents[i].</summary>
    public int[] RowExponents => tall.System.Matrix.Scales.Exponents;

    /// <summary>A bound on ‖K̂†‖, for K with its rows scaled.</summary>
    public double InverseNorm => FactorNorms.Margin * tall.Ladder.Yardstick.Norms.Inverse / tall.Ladder.Yardstick.LeastStretch;

    public override Answer[] Solve<T>(T[][] rightSides, SolveContext context)
    {
        var constraints = new WordVector[rightSides.Length];
        for (int k = 0; k < constraints.Length; k++)
        {
            (constraints[k] = new WordVector(transposed.Columns)).Set<T>(rightSides[k]);
        }

        return Array.ConvertAll(Solve(constraints, new int[transposed.Columns], context.Options.Strictness, context), solution =>
            new Answer(solution.Unscaled(transposed.Rows), new double[transposed.Columns], solution.Iterate?.Latest.ResidualError ?? 0, 0, Facts)
            {
                IsSolutionZero = solution.Iterate is null,
                IsResidualZero = true,
            });
    }

    /// <summary>For each c given as 2^exponents[i] × constraint[i].</summary>
    public ShortestSolution[] Solve(WordVector[] constraints, int[] exponents, double strictness, SolveContext context)
    {
        ScaledProblem zero = ScaledProblem.Of<double>(tall.System.For(context), []) with { Strictness = strictness };
        ScaledProblem? Pose(WordVector c)
        {
            int? shift = Enumerable.Range(0, c.Length).Max(i => c.Head[i] == 0 ? (int?)null : Math.ILogB(c.Head[i]) + exponents[i] - RowExponents[i]);
            var offset = new WordVector(c.Length);
            for (int i = 0; shift is not null && i < c.Length; i++)
            {
                offset.SetEntry(i, c, i, exponents[i] - RowExponents[i] - shift.Value);
            }

            return shift is null ? null : zero with { Offset = offset, BExponent = shift.Value };
        }

        ScaledProblem?[] posed = Array.ConvertAll(constraints, Pose);
        var solved = new Queue<Iterate>(posed.Any(problem => problem is not null) ? tall.Refine([.. posed.OfType<ScaledProblem>()]) : []);
        return Array.ConvertAll(posed, problem => new ShortestSolution(problem is null ? null : solved.Dequeue(), problem?.BExponent ?? 0));
    }

    public override double[,] InverseGram(SolveContext context) => DeficientRoute.Undetermined(transposed.Rows);
}
