using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Tiny;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Fits a small regression with the <see cref="TinySolver{T}"/>. It takes a model whose terms are the predictors as
/// they are, with or without an intercept, and whose statistics need no further reading of the rows.
/// </summary>
[SkipLocalsInit]
internal static unsafe class TinyFit
{
    /// <summary>
    /// The fitted model, or null if it is left to the general solver, which also reports any bad data.
    /// </summary>
    public static FittedModel? TryFit(
        MatrixView<double> predictors,
        ReadOnlySpan<double> response,
        ModelTerms terms,
        RegressionOptions options,
        SolveContext context
    )
    {
        SolveOptions settings = context.Options;
        bool hasPlainTerms = !terms.HasPowers && terms.Count == predictors.Columns + (terms.HasIntercept ? 1 : 0);
        if (!hasPlainTerms || options.NeedsSandwichSums || !TinyCall.Suits(predictors.Rows, terms.Count, settings))
        {
            return null;
        }

        Span<double> copy = stackalloc double[predictors.NeedsCopy ? TinyCall.MaxCopiedEntries : 0];
        DenseEntries<double> entries = predictors.GetEntries(copy);
        fixed (double* first = entries.First)
        fixed (double* observations = response)
        fixed (double* weights = settings.Weights)
        {
            if (first == null)
            {
                return null;
            }

            var problem = new TinyProblem<double>
            {
                Stored = new Block<double>(
                    first,
                    predictors.Rows,
                    predictors.Columns,
                    entries.Stride,
                    entries.IsRowMajor
                ),
                HasIntercept = terms.HasIntercept,
                B = observations,
                Weights = weights,
                Ridge = 0,
            };
            int length = TinySolver<double>.BlockLength(problem);
            double* block = stackalloc double[length];
            var solver = new TinySolver<double>(
                problem,
                settings.ToAccuracy(Arithmetic.Double),
                settings.Width,
                block,
                length
            );
            double[]? residual = solver.TrySolve(settings.MemoryLimit is not null);
            if (
                residual is null
                || (options.WantsCovariance && solver.InverseError > CovarianceFactor.VarianceTolerance)
            )
            {
                return null;
            }

            Answer answer = ToAnswer(solver, problem);
            var job = new RightHandSideJob(
                new CallerVector<double>(observations, response.Length),
                new CallerVector<double>(residual)
            );
            return new FittedModel(terms, new PolynomialBasis(terms), answer, Deliver(solver, answer, job, context))
            {
                Whitening = options.WantsCovariance ? ToWhitening(solver, terms.Count) : null,
            };
        }
    }

    private static Answer ToAnswer(in TinySolver<double> solver, in TinyProblem<double> problem)
    {
        int n = problem.Columns;
        double sizeOfTerms = 0;
        double[] heads = Charged.Array<double>(n);
        double[] tails = Charged.Array<double>(n);
        double[] bounds = Charged.Array<double>(n);
        for (int j = 0; j < n; j++)
        {
            (heads[j], tails[j]) = solver.Entry(j);
            bounds[j] = solver.ErrorBound(j);
            sizeOfTerms +=
                Math.Abs(heads[j]) * (problem.Weights == null ? solver.ColumnNorm(j) : PlainNorm(problem, j));
        }

        return new Answer(heads, bounds, solver.SolutionError, solver.ResidualError, solver.ResidualNorm)
        {
            Tails = tails,
            SizeOfTerms = sizeOfTerms,
            IsResidualZero = solver.ResidualNorm == 0,
            IsResidualWithinErrorBound = solver.ResidualNorm == 0,
        };
    }

    /// <summary>The norm of column j without weights.</summary>
    private static double PlainNorm(in TinyProblem<double> problem, int j)
    {
        double squares = 0;
        for (int i = 0; i < problem.Rows; i++)
        {
            double entry = j < problem.Intercepts ? 1 : problem.Stored[i, j - problem.Intercepts];
            squares += entry * entry;
        }

        return Math.Sqrt(squares);
    }

    private static LeastSquaresResult<double> Deliver(
        in TinySolver<double> solver,
        Answer answer,
        RightHandSideJob job,
        SolveContext context
    )
    {
        context.Resources.Reporter.AddToRoute(TinyCall.RouteMarker);
        context.Resources.Reporter.Logger.SolvedOnStack(solver.Corrections);
        context.Resources.Reporter.CountSweeps(solver.Sweeps);
        context.Resources.Reporter.EnterStage(SolveStage.Refining);
        for (int correction = 0; correction < solver.Corrections; correction++)
        {
            context.Resources.Reporter.CountRefinement();
        }

        var facts = new MatrixFacts(answer.X.Length, solver.Condition, Math.Log2(solver.NormOfA));
        return Verdict.Deliver<double>(answer, job, facts, context);
    }

    /// <summary>
    /// The factor U with UUᵀ = (ÂᵀWÂ)⁻¹, where Â is A with its columns scaled by powers of two to norms near 1.
    /// Predictions need that scaling, since their products with U are accurate normwise, and not entry by entry.
    /// </summary>
    private static Whitening ToWhitening(in TinySolver<double> solver, int n)
    {
        var rows = Charged.Array<MultiwordVector>(n);
        for (int j = 0; j < n; j++)
        {
            rows[j] = new MultiwordVector(n, words: 2);
        }

        solver.Inverse.GetFactor(rows);
        int[] exponents = Charged.Array<int>(n);
        for (int j = 0; j < n; j++)
        {
            exponents[j] = ColumnScales.NearestExponent(solver.ColumnNorm(j));
            VectorMath.ScaleByPowerOfTwo(rows[j].Storage, exponents[j]);
        }

        return new Whitening(new ColumnScales(exponents), rows, WeightExponent: 0, UndeterminedColumns: []);
    }
}
