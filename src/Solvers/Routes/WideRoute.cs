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
internal sealed class WideRoute : Route
{
    private readonly ScaledSystem whole;
    private readonly FullRankRoute tall;

    // The rows whose weight is not zero.
    private readonly int[] equations;

    public WideRoute(StoredMatrix transposed, Arithmetic working, SolveOptions options, int rightSides, SolveContext context)
    {
        whole = ScaledSystem.Unweighted(transposed, working, context);
        equations = [.. Enumerable.Range(0, transposed.Columns).Where(i => options.Weights?[i] != 0)];
        tall = new(ScaledProblem.Of<double>(OmitsRows ? whole.Subset(equations) : whole, []), options, rightSides);
    }

    public bool HasFullRank => tall.Ladder.RankLoss is null;

    public override MatrixFacts Facts => tall.Facts;

    /// <summary>Row i of K has length near 2^RowExponents[i].</summary>
    public int[] RowExponents => tall.System.Matrix.Scales.Exponents;

    /// <summary>A bound on ‖K̂†‖, for K with its rows scaled.</summary>
    public double InverseNorm => FactorNorms.Margin * tall.Ladder.Yardstick.Norms.Inverse / tall.Ladder.Yardstick.LeastStretch;

    private bool OmitsRows => equations.Length < whole.Matrix.Columns;

    public override Answer[] Solve<T>(T[][] rightSides, SolveContext context)
    {
        var constraints = new WordVector[rightSides.Length];
        for (int k = 0; k < constraints.Length; k++)
        {
            (constraints[k] = new WordVector(equations.Length)).Set<T>(Array.ConvertAll(equations, i => rightSides[k][i]));
        }

        ShortestSolution[] solutions = Solve(constraints, new int[equations.Length], OmitsRows ? ColumnBasis.Strictness : context.Options.Strictness, context);
        return [.. solutions.Zip(rightSides, (solution, b) => Finish(solution, Array.ConvertAll(b, double.CreateTruncating), context))];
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

    public override double[,] InverseGram(SolveContext context) => DeficientRoute.Undetermined(whole.Matrix.Rows);

    /// <summary>r is zero, except in rows of weight zero. There it is formed from the multipliers, which carry the tail of x.</summary>
    private Answer Finish(ShortestSolution solution, double[] b, SolveContext context)
    {
        int[] exponents = whole.Matrix.Scales.Exponents;
        var products = new WordVector(b.Length);
        if (OmitsRows && solution.Iterate is { } last)
        {
            for (int k = 0; k < equations.Length; k++)
            {
                products.SetEntry(equations[k], last.X, k);
            }

            whole.For(context).Matrix.Run(Arithmetic.TripleDouble, new Sweep { X = products, Gradient = products });
        }

        Assessment latest = solution.Iterate?.Latest ?? default;
        double[] residual = new double[b.Length];
        double bound = 0;
        foreach (int i in Enumerable.Range(0, b.Length).Except(equations))
        {
            int exponent = exponents[i] + solution.Exponent;
            residual[i] = b[i] - Math.ScaleB(products.Word(0)[i], exponent) - Math.ScaleB(products.Word(1)[i], exponent);
            bound += Math.ScaleB(2 * latest.ResidualBound, exponent) + Math.ScaleB(Math.Abs(residual[i]), -52);
        }

        double norm = VectorMath.Norm<double>(residual);
        double product = Facts.ResidualFloor(whole.Working, Math.Max(0, latest.ResidualNorm - latest.ResidualBound), solution.Exponent);
        return new Answer(solution.Unscaled(whole.Matrix.Rows), residual, latest.ResidualError, Assessment.Relative(bound, Math.Max(norm - bound, product)), Facts)
        {
            IsSolutionZero = solution.Iterate is null,
            IsResidualZero = norm == 0,
            ResidualNorm = norm,
        };
    }
}
