using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Refinement;

namespace NativeLsir.Solvers.Streaming;

/// <summary>
/// Solves the normal equations (AᵀWA + λI)x = AᵀWb from a <see cref="RowSums"/>, by a pivoted Cholesky factorisation in
/// double-double, and bounds the error of x. The columns of [A b] are first scaled by powers of two to norms near 1.
/// </summary>
/// <remarks>
/// The bound is a perturbation argument. The scaled Gram matrix of [A b] has errors E, with |Eᵢⱼ| ≤ eᵢeⱼ, where eⱼ
/// covers the rounding of both the sums and the factorisation. Let RᵀR be its leading n × n block, and ρⱼ the norm of
/// row j of R⁻¹. Put ν = Σ eⱼρⱼ and τ = eₙ + Σ eⱼ|xⱼ|, with sums over the columns of A, and eₙ for b. Then ‖R⁻ᵀER⁻¹‖ ≤
/// ν² and ‖R⁻ᵀE[x; −1]‖ ≤ ντ. So for ν below 1, the exact solution x* has ‖R(x − x*)‖ ≤ ντ/(1 − ν²), and |xⱼ − xⱼ*| is
/// at most ρⱼ times that.
/// </remarks>
internal sealed class SumsSolver
{
    // A scaled column counts as dependent if its distance from the span of the earlier pivots' columns is below this.
    // It equals the solver's default rank tolerance in double.
    private const double RankTolerance = 1e-14;

    // The bound is given only for ν below this, where 1/(1 − ν²) is under 2.
    private const double MaxPerturbation = 0.7;

    // Safety margins for the rounding in the bound's own terms, and in the unit roundoff that rounding x adds to it.
    private const double BoundMargin = 1.01;
    private const double RoundingMargin = 1.001;

    private readonly SolveContext context;
    private readonly long rows;
    private readonly double effectiveRows;

    // The number of columns of A, and so the index of b in the arrays below.
    private readonly int n;

    // The scaled Gram matrix of [A b], with the penalties on its diagonal. Column j is divided by 2^exponents[j].
    private readonly DoubleDoubleMatrix gram;
    private readonly int[] exponents;

    // λ in the units of each scaled column, and 0 for b.
    private readonly double[] penalties;

    // The eⱼ of the error bound.
    private readonly double[] errors;

    public SumsSolver(RowSums sums, double ridge, SolveContext context)
    {
        this.context = context;
        rows = sums.Rows;
        effectiveRows = sums.EffectiveRows;
        n = sums.Order - 1;
        exponents = ScaleExponents(sums, ridge);
        penalties = new double[n + 1];

        // The factorisation is backward stable, so its rounding counts as a further error in the sums.
        double roundoff = Cholesky.RoundoffOfElimination(n, Arithmetic.DoubleDouble);
        gram = context.Resources.Own(new DoubleDoubleMatrix(n + 1, n + 1, context.Resources));
        errors = new double[n + 1];
        for (int j = 0; j <= n; j++)
        {
            context.Resources.Cancellation.ThrowIfCancellationRequested();
            int shift = sums.Exponents[j] - exponents[j];
            for (int i = 0; i <= j; i++)
            {
                DoubleDouble entry = DoubleDouble.ScaleB(sums.Gram[j][i], sums.Exponents[i] - exponents[i] + shift);
                gram[i, j] = entry;
                gram[j, i] = entry;
            }

            penalties[j] = j < n ? Math.ScaleB(ridge, -2 * exponents[j]) : 0;
            gram[j, j] += penalties[j];
            double ofSums = Math.ScaleB(sums.ErrorBounds[j], 2 * shift);
            double ofFactorization = roundoff * Math.Abs(gram[j, j].Head);
            errors[j] = Math.Sqrt(ofSums + ofFactorization);
        }
    }

    public AccumulatedResult Solve()
    {
        // Without a penalty, the rank cannot exceed the number of rows, whatever rounding has left in the sums.
        int maxRank = Array.Exists(penalties, penalty => penalty > 0) ? n : (int)Math.Min(n, rows);

        // The roundoff is given as 0, since the errors are bounded column by column here.
        var matrix = new GramMatrix(gram, roundoff: 0);
        using var cholesky = new PivotedCholesky(matrix, new int[n], RankTolerance, maxRank, context.Resources);
        return cholesky.Rank < n ? SolveRankDeficient(cholesky) : SolveFullRank(cholesky);
    }

    /// <summary>The power of two nearest each column's norm, or nearest its error or √λ if those are larger.</summary>
    private static int[] ScaleExponents(RowSums sums, double ridge)
    {
        int ofRidge = ridge > 0 ? ColumnScales.NearestExponent(Math.Sqrt(ridge)) : RowSums.NoExponent;
        int[] exponents = new int[sums.Order];
        for (int j = 0; j < sums.Order; j++)
        {
            double norm = Math.Sqrt(Math.Max(sums.Gram[j].Head[j], sums.ErrorBounds[j]));
            int ofData = sums.Exponents[j] + ColumnScales.NearestExponent(norm);
            bool isRightHandSide = j == sums.Order - 1;
            exponents[j] = isRightHandSide ? ofData : Math.Max(ofData, ofRidge);
        }

        return exponents;
    }

    private AccumulatedResult SolveFullRank(PivotedCholesky cholesky)
    {
        using var r = new InverseFactor(cholesky, context.Resources);
        var x = new MultiwordVector(n);

        // x goes from ÂᵀWb̂ through z = R⁻ᵀÂᵀWb̂, which gives the objective, to the solution R⁻¹z.
        gram.GetColumn(n, x);
        r.SolveTransposed(x, Arithmetic.DoubleDouble);
        double objective = MinimumOfObjective(x);
        r.Solve(x, Arithmetic.DoubleDouble);
        double penalty = 0;
        for (int j = 0; j < n; j++)
        {
            penalty += penalties[j] * x.Head[j] * x.Head[j];
        }

        double residualNorm = Math.Sqrt(Math.Max(0, objective - penalty));
        double[] solution = InCallersUnits(x.Head, multiplier: 1);
        double[] bounds = ErrorBounds(x, solution, r.RowLengths);

        // A norm that has overflowed would make any error look negligible. The largest double is a lower bound on it.
        double solutionNorm = Math.Min(VectorMath.Norm<double>(solution), double.MaxValue);
        double estimate = Assessment.RelativeError(VectorMath.Norm<double>(bounds), solutionNorm);
        bool isAccurate = estimate <= Verdict.Promise * ArithmeticFacts.DoubleRoundoff;

        // The standard error of xⱼ is s √((RᵀR)⁻¹)ⱼⱼ = sρⱼ, for the residual standard deviation s.
        bool hasPenalty = penalties.AsSpan().ContainsAnyExcept(0);
        double deviation = effectiveRows > n && !hasPenalty ? residualNorm / Math.Sqrt(effectiveRows - n) : double.NaN;
        return new AccumulatedResult
        {
            X = solution,
            Status = isAccurate ? SolveStatus.Converged : SolveStatus.NotConverged,
            ErrorEstimate = estimate,
            ErrorBounds = bounds,
            ResidualNorm = Math.ScaleB(residualNorm, exponents[n]),
            StandardErrors = InCallersUnits(r.RowLengths, deviation),
            Rank = n,
            Rows = rows,
        };
    }

    /// <summary>A bound on the error of each entry of the solution, in the caller's units.</summary>
    /// <param name="x">The solution of the scaled problem.</param>
    /// <param name="solution">That solution in the caller's units, rounded to double.</param>
    /// <param name="inverseRowNorms">The norms ρⱼ of the rows of R⁻¹.</param>
    private double[] ErrorBounds(MultiwordVector x, double[] solution, double[] inverseRowNorms)
    {
        double nu = VectorMath.Dot<double>(errors.AsSpan(0, n), inverseRowNorms);
        double tau = errors[n];
        for (int j = 0; j < n; j++)
        {
            tau += errors[j] * Math.Abs(x.Head[j]);
        }

        double energyError = nu < MaxPerturbation ? BoundMargin * nu * tau / (1 - (nu * nu)) : double.PositiveInfinity;
        double[] bounds = InCallersUnits(inverseRowNorms, energyError);

        // Rounding to double adds a relative error of u, or an absolute one where an entry underflows.
        double ofUnderflow = tau > 0 ? double.Epsilon : 0;
        for (int j = 0; j < n; j++)
        {
            double ofRounding = RoundingMargin * ArithmeticFacts.DoubleRoundoff * Math.Abs(solution[j]);
            bounds[j] = bounds[j] + ofRounding + ofUnderflow;
        }

        return bounds;
    }

    /// <summary>Undoes the scaling of multiplier × values, which has the units of the scaled solution.</summary>
    private double[] InCallersUnits(ReadOnlySpan<double> values, double multiplier)
    {
        double[] unscaled = new double[n];
        for (int j = 0; j < n; j++)
        {
            unscaled[j] = Math.ScaleB(multiplier * values[j], exponents[n] - exponents[j]);
        }

        return unscaled;
    }

    /// <summary>The minimum of ‖√W r‖² plus the penalty. It is b̂ᵀWb̂ − ‖z‖², given z = R⁻ᵀÂᵀWb̂.</summary>
    private double MinimumOfObjective(MultiwordVector z)
    {
        DoubleDouble rest = gram[n, n];
        for (int k = 0; k < z.Length; k++)
        {
            rest -= z[k] * z[k];
        }

        return rest.Head;
    }

    /// <summary>
    /// The minimum-norm solution, without an error bound. The factorisation has stopped at ÂᵀWÂ ≈ LLᵀ, where L has
    /// fewer columns than rows. The minimisers solve the underdetermined system Lᵀx̂ = z, where Lz = ÂᵀWb̂.
    /// </summary>
    private AccumulatedResult SolveRankDeficient(PivotedCholesky cholesky)
    {
        int rank = cholesky.Rank;
        int[] order = cholesky.Permutation;

        // L, with its rows in pivot order, and with the reciprocals 1/lₖₖ on its diagonal.
        DoubleDoubleMatrix lower = cholesky.Lower;

        // It is x that must have minimum norm, and not x̂. So Lᵀ is returned to the caller's units, apart from a common
        // factor of 2^maxExponent.
        int maxExponent = exponents[..n].Max();
        var z = new MultiwordVector(rank);
        double[,] transposed = new double[rank, n];
        for (int k = 0; k < rank; k++)
        {
            context.Resources.Cancellation.ThrowIfCancellationRequested();

            // One step of forward substitution gives zₖ. Then column k of L becomes row k of Lᵀ, in the order of A.
            DoubleDouble rest = gram[order[k], n];
            for (int earlier = 0; earlier < k; earlier++)
            {
                rest -= lower[k, earlier] * z[earlier];
            }

            z[k] = rest * lower[k, k];
            for (int i = k; i < n; i++)
            {
                double entry = i == k ? 1 / lower[k, k].Head : lower[i, k].Head;
                transposed[k, order[i]] = Math.ScaleB(entry, exponents[order[i]] - maxExponent);
            }
        }

        double[] x =
            rank == 0
                ? new double[n]
                : LeastSquares.Solve(transposed, z.Head, context.Options, context.Resources.Cancellation).X;
        return new AccumulatedResult
        {
            X = Array.ConvertAll(x, entry => Math.ScaleB(entry, exponents[n] - maxExponent)),
            Status = SolveStatus.NotConverged,
            ErrorEstimate = double.PositiveInfinity,
            ErrorBounds = Array.ConvertAll(x, _ => double.PositiveInfinity),
            ResidualNorm = Math.ScaleB(Math.Sqrt(Math.Max(0, MinimumOfObjective(z))), exponents[n]),
            StandardErrors = Array.ConvertAll(x, _ => double.NaN),
            Rank = rank,
            Rows = rows,
        };
    }
}
