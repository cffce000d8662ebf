using System.Runtime.InteropServices;

namespace NativeLsir;

/// <summary>
/// The route for dependent columns. With basic columns B and the others B·T, A is B[I T]. So y solves the least-squares
/// problem for B, and x is the shortest solution of [I T]x = y in the caller's units: two problems of full rank.
/// </summary>
internal sealed class DeficientRoute : Route
{
    private readonly ScaledSystem system;
    private readonly ColumnBasis basis;
    private readonly WideRoute? shortest;

    // Row i of K = [I T̂]D⁻¹ is stored over 2^rowExponents[i], so that it cannot overflow.
    private readonly int[] rowExponents;

    public DeficientRoute(ScaledProblem problem, RankLoss? loss)
    {
        system = problem.System;
        basis = new ColumnBasis(problem, loss);
        int[] exponents = system.Matrix.Scales.Exponents;
        rowExponents =
        [
            .. basis.Basic.Select((column, i) => basis.Dependencies
                .Where(dependency => dependency.Coefficients.Head[i] != 0)
                .Select(dependency => exponents[dependency.Column] + Math.ILogB(dependency.Coefficients.Head[i]))
                .Append(exponents[column]).Max()),
        ];
        shortest = basis.Route is null ? null : new WideRoute(Constraints(), system.Working, system.Context.Options.Unconstrained with { RankTolerance = 0 }, 1, system.Context);
        bool isLost = basis.Basic.Count < Math.Min(system.Matrix.TotalRows, exponents.Length);
        Facts = (basis.Route?.Facts ?? new MatrixFacts(0, 1, double.NegativeInfinity)) with { DependentColumns = isLost && basis.Dependencies.Length > 0 ? basis.Involved() : null };
    }

    public override MatrixFacts Facts { get; }

    public static double[,] Undetermined(int order)
    {
        var unknown = new double[order, order];
        MemoryMarshal.CreateSpan(ref unknown[0, 0], unknown.Length).Fill(double.NaN);
        return unknown;
    }

    public override Answer[] Solve<T>(T[][] rightSides, SolveContext context)
    {
        ScaledSystem basic = (basis.Route?.System ?? system).For(context);
        ScaledProblem[] problems = [.. rightSides.Select(b => ScaledProblem.Of<T>(basic, b) with { Strictness = ColumnBasis.Strictness })];
        if (basis.Route is null)
        {
            return Array.ConvertAll(problems, problem => Finish(new double[system.Matrix.Columns], problem.UnscaleResidual(problem.B.Storage), 0, 0, isSolutionZero: true));
        }

        Iterate[] fits = basis.Route.Refine(problems);
        ShortestSolution[] solutions = shortest!.Solve([.. fits.Select(fit => fit.X)], [.. rowExponents.Select(exponent => -exponent)], ColumnBasis.Strictness, context);
        return [.. fits.Zip(solutions, (fit, solution) => Combine(fit, solution, system.For(context)))];
    }

    public override double[,] InverseGram(SolveContext context)
    {
        double[,] inverse = Undetermined(system.Matrix.Columns);
        double[,]? ofBasis = basis.Route?.InverseGram(context);
        int[] involved = basis.Involved(), free = [.. Enumerable.Range(0, basis.Basic.Count).Where(i => !involved.Contains(basis.Basic[i]))];
        foreach ((int i, int j) in from i in free from j in free select (i, j))
        {
            inverse[basis.Basic[i], basis.Basic[j]] = ofBasis![i, j];
        }

        return inverse;
    }

    /// <summary>Kᵀ, as heads and tails.</summary>
    private StoredDense<double> Constraints()
    {
        int[] exponents = system.Matrix.Scales.Exponents;
        (int n, int rank) = (exponents.Length, basis.Basic.Count);
        NativeBuffer<double> memory = system.Context.Own(new NativeBuffer<double>(2L * n * rank));
        memory.Clear();
        Panel<double> heads = memory.AsPanel(n, rank), tails = memory.AsPanel(n, rank, n, (long)n * rank);
        for (int i = 0; i < rank; i++)
        {
            heads[basis.Basic[i], i] = Math.ScaleB(1, exponents[basis.Basic[i]] - rowExponents[i]);
            foreach ((int j, WordVector coefficients, _, _, _) in basis.Dependencies)
            {
                heads[j, i] = Math.ScaleB(coefficients.Word(0)[i], exponents[j] - rowExponents[i]);
                tails[j, i] = Math.ScaleB(coefficients.Word(1)[i], exponents[j] - rowExponents[i]);
            }
        }

        return new StoredDense<double>(heads, tails);
    }

    private Answer Combine(Iterate fit, ShortestSolution solution, ScaledSystem whole)
    {
        ScaledProblem problem = fit.Problem;
        int[] exponents = whole.Matrix.Scales.Exponents;
        var scaled = new WordVector(exponents.Length);
        double solutionError = fit.Latest.SolutionError, residualBound = fit.Latest.ResidualBound;
        if (solution.Iterate is { } last)
        {
            // x once more, this time with its tail.
            var wide = new WordVector(exponents.Length);
            last.Problem.Matrix.Run(last.Arithmetic, new Sweep { X = last.X, Image = wide });
            for (int j = 0; j < exponents.Length; j++)
            {
                scaled.SetEntry(j, wide, j, solution.Exponent + exponents[j]);
            }

            solutionError = SolutionError(fit, last, solution.Exponent, scaled);
            residualBound += RestateResidual(fit, scaled, whole, Math.Log2(solutionError * last.Latest.ResidualNorm) + solution.Exponent);
        }

        double product = Facts.ResidualFloor(problem.Working, (solution.Iterate?.Latest.ResidualNorm ?? 0) * Math.Max(0, 1 - solutionError), solution.Exponent);
        double size = Math.Max(whole.Matrix.Norm<double>(fit.Residual.Head[..whole.DataRows]) - residualBound, product);
        double[] x = (solution with { Exponent = solution.Exponent + problem.BExponent }).Unscaled(exponents.Length);
        return Finish(x, problem.UnscaleResidual(fit.Residual.Storage), solutionError, Assessment.Relative(residualBound, size), solution.Iterate is null);
    }

    /// <summary>
    /// b − Ax is the basis's residual only in rows where the dependencies hold. Elsewhere it is formed from x.
    /// Returns the error that this adds, given log₂ of that of x.
    /// </summary>
    private double RestateResidual(Iterate fit, WordVector scaled, ScaledSystem whole, double log2Error)
    {
        if (basis.Dependencies.All(dependency => dependency.HoldsInAllRows))
        {
            return 0;
        }

        var own = new WordVector(new double[whole.Matrix.Rows]);
        whole.Matrix.Run(Arithmetic.TripleDouble, Sweep.Residual(fit.Problem.B, scaled, own, null));
        bool isExact = basis.Dependencies.All(dependency => dependency.Misfit == 0);
        for (int i = 0; i < whole.DataRows; i++)
        {
            fit.Residual.Head[i] = isExact && whole.Matrix.RootWeights?[i] != 0 ? fit.Residual.Head[i] : own.Head[i];
        }

        // Where the tolerance has cut something off, r is defined by the x that is returned.
        return isExact && whole.Plain is { } plain ? plain.ColumnNorms.Select((norm, j) => norm * Math.Pow(2, log2Error + whole.Matrix.Scales.Exponents[j])).Sum() : 0;
    }

    /// <summary>To first order, δx = K†(δy − δK x) + P δKᵀμ for the multipliers μ and a projector P.</summary>
    private double SolutionError(Iterate fit, Iterate last, int exponent, WordVector scaled)
    {
        const double TailRounding = 1e-31;
        int[] exponents = system.Matrix.Scales.Exponents, rows = [.. rowExponents.Zip(shortest!.RowExponents, (first, second) => first + second)];
        double ofConstraints = fit.Latest.ScaledSolutionBound, ofMultipliers = 0;
        foreach ((int j, WordVector coefficients, double bound, _, _) in basis.Dependencies)
        {
            double error = bound + (TailRounding * VectorMath.Norm<double>(coefficients.Head));
            ofConstraints += error * Math.Abs(scaled.Head[j]);
            for (int i = 0; i < rows.Length; i++)
            {
                ofMultipliers += coefficients.Head[i] == 0 && double.IsFinite(error) ? 0 : Math.ScaleB(error * Math.Abs(last.X.Head[i]), exponents[j] - rows[i]);
            }
        }

        double total = last.Latest.ResidualBound + (2 * (Math.ScaleB(shortest.InverseNorm * ofConstraints, -rows.Min() - exponent) + ofMultipliers));
        return Assessment.Relative(total, last.Latest.ResidualNorm - total);
    }

    private Answer Finish(double[] x, double[] residual, double solutionError, double residualError, bool isSolutionZero)
    {
        double norm = system.Matrix.Norm<double>(residual);
        return new Answer(x, residual, solutionError, residualError, Facts) { IsSolutionZero = isSolutionZero, IsResidualZero = norm == 0, ResidualNorm = norm };
    }
}
