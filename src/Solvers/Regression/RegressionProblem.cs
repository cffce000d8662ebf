using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Regression;

/// <summary>Poses a regression as a least-squares problem, and solves it.</summary>
/// <remarks>
/// The powers of a predictor that lies far from zero, such as a year or a timestamp, are nearly collinear. So
/// polynomials are fitted in x − c, for a centre c in the middle of the predictor's range. That gives the
/// <em>centred</em> coefficients. <see cref="PolynomialBasis"/> converts them to the <em>ordinary</em> ones, of powers
/// of x, which the caller sees.
/// </remarks>
internal sealed class RegressionProblem
{
    // The conversion to ordinary coefficients cancels, so centred ones are refined to an error this many times the
    // usual target. That asks for nearly all the digits that their double-double tails can hold.
    private const double CenteredTargetFactor = 1e-14;

    private readonly int observations;
    private readonly RightHandSideJob job;
    private readonly SolveContext context;

    /// <summary>
    /// Sets up and factors the problem for these terms. It takes the options of <paramref name="call"/>, which is the
    /// context of the whole fit, unless <paramref name="otherSettings"/> are given in their place.
    /// </summary>
    private RegressionProblem(
        MatrixView<double> predictors,
        CallerVector<double> response,
        ModelTerms terms,
        RegressionOptions options,
        SolveContext call,
        SolveOptions? otherSettings = null
    )
    {
        Terms = terms;
        Basis = new PolynomialBasis(terms);
        observations = predictors.Rows;
        SolveOptions settings = otherSettings ?? call.Options;
        settings = settings with { TargetFactor = terms.IsCentered ? CenteredTargetFactor : 1 };
        DoubleDouble[,]? penaltyRows = null;
        if (terms.IsCentered && settings.Ridge > 0)
        {
            // Ridge penalises the ordinary coefficients Tβ, so λ‖Tβ‖² becomes extra rows of the design matrix with a
            // response of zero. To avoid a rounded √λ, the rows are 2ᵉT and their weight is λ/4ᵉ, which lies in [1, 4).
            int exponent = Math.ILogB(settings.Ridge) >> 1;
            penaltyRows = Basis.PenaltyRows(exponent);
            int penaltyCount = penaltyRows.GetLength(0);
            double penaltyWeight = Math.ScaleB(settings.Ridge, -2 * exponent);
            IEnumerable<double> weights = settings.Weights ?? Enumerable.Repeat(1.0, observations);
            IEnumerable<double> penaltyWeights = Enumerable.Repeat(penaltyWeight, penaltyCount);
            settings = settings with { Ridge = 0, Weights = weights.Concat(penaltyWeights).ToChargedArray() };
            double[] padded = Charged.Array<double>(observations + penaltyCount);
            response.Read(0, 0, padded.AsSpan(0, observations));
            response = new CallerVector<double>(padded);
        }

        context = terms.IsCentered || otherSettings is not null ? call.Resources.Own(call.ForPart(settings)) : call;
        MatrixView<double> design = terms.AreJustPredictors
            ? predictors
            : new DesignView(predictors, terms, penaltyRows, settings.Weights);
        job = design.CreateJob(response, "The response");
        Problem = Problem.Prepare(design, new ExpectedWorkload(1, job, options.NeedsWhitening), context);
    }

    /// <summary>The terms as they are fitted, with the centres of their polynomials.</summary>
    public ModelTerms Terms { get; }

    public PolynomialBasis Basis { get; }

    public Problem Problem { get; }

    /// <summary>Sets up and factors the problem, with its polynomials centred wherever that is of use.</summary>
    public static RegressionProblem Prepare(
        MatrixView<double> predictors,
        CallerVector<double> response,
        ModelTerms terms,
        RegressionOptions options,
        SolveContext context
    )
    {
        if (context.Options.IsConstrained)
        {
            return PrepareConstrained(predictors, response, terms, options, context);
        }

        ModelTerms centeredTerms = terms.HasPowers ? Center(terms, predictors, context) : terms;
        var centered = new RegressionProblem(predictors, response, centeredTerms, options, context);
        if (!centeredTerms.IsCentered || centered.Problem.Facts.Rank == terms.Count)
        {
            return centered;
        }

        // The model is rank-deficient even when centred. It is the ordinary coefficients that should then have minimum
        // norm, so they are fitted directly, unless that loses still more rank.
        var ordinary = new RegressionProblem(predictors, response, terms, options, context);
        return ordinary.Problem.Facts.Rank >= centered.Problem.Facts.Rank ? ordinary : centered;
    }

    /// <summary>Finds the coefficients, and the factor of their covariance if the statistics need it.</summary>
    public FittedModel Solve(RegressionOptions options)
    {
        Answer centered = Problem.FindAnswers<double>([job], context)[0];
        Answer ordinary = Basis.ToOrdinary(centered);
        bool hasPenaltyRows = job.Residual.Length != observations;
        LeastSquaresResult<double> solution = hasPenaltyRows
            ? DeliverWithoutPenaltyRows(centered, ordinary)
            : Verdict.Deliver<double>(ordinary, job, Problem.Facts, context);

        MemoryBudget.SetPurpose("the statistics of the fit");
        CovarianceFactor? factor = options.NeedsWhitening
            ? Problem.TryFactorCovariance(centered, options.SelectedTerms())
            : null;
        return new FittedModel(Terms, Basis, centered, solution)
        {
            EqualityCount = Problem.EqualityCount,
            Factor = options.NeedsSandwichSums ? factor : null,
            Whitening = options.WantsCovariance && factor is not null ? Whitening.Of(factor) : null,
        };
    }

    private static ModelTerms Center(ModelTerms terms, MatrixView<double> predictors, SolveContext context) =>
        PredictorPowers.CenterPolynomials(
            terms,
            predictors.Pin(context.Resources),
            context.Options.Weights,
            context.Resources
        );

    /// <summary>
    /// Bounds and constraints apply to the ordinary coefficients, so a constrained model cannot be centred. Its rank is
    /// still judged on the centred terms. If those are independent, no term is dropped, however close to collinear the
    /// ordinary powers are.
    /// </summary>
    private static RegressionProblem PrepareConstrained(
        MatrixView<double> predictors,
        CallerVector<double> response,
        ModelTerms terms,
        RegressionOptions options,
        SolveContext context
    )
    {
        var ordinary = new RegressionProblem(predictors, response, terms, options, context);
        if (!terms.HasPowers || ordinary.Problem.Facts.DependentColumns is null)
        {
            return ordinary;
        }

        SolveOptions unconstrained = context.Options with
        {
            Lower = null,
            Upper = null,
            Constraints = null,
            ConstraintValues = null,
            Ridge = 0,
        };
        var centered = new RegressionProblem(
            predictors,
            response,
            Center(terms, predictors, context),
            options,
            context,
            unconstrained
        );
        if (centered.Problem.Facts.Rank < terms.Count)
        {
            return ordinary;
        }

        return new RegressionProblem(
            predictors,
            response,
            terms,
            options,
            context,
            context.Options with
            {
                RankTolerance = 0,
            }
        );
    }

    /// <summary>
    /// Makes the result with the residuals of the observations alone. Their norm is smaller than that of all rows, so
    /// the same absolute error is a larger relative one.
    /// </summary>
    private LeastSquaresResult<double> DeliverWithoutPenaltyRows(Answer centered, Answer ordinary)
    {
        double[] residual = ((CallerVector<double>)job.Residual).Array.AsSpan(0, observations).ToChargedArray();
        double norm = VectorMath.Norm<double>(residual);

        // A residual below u‖A‖‖x‖ has its error measured against that instead.
        double minNorm = Problem.Facts.MinResidualScale(Arithmetic.Double, VectorMath.Norm<double>(centered.X));
        double growth = Math.Max(1, ordinary.ResidualNorm / Math.Max(norm, minNorm));
        double error = ordinary.ResidualError * growth;
        Answer answer = ordinary with
        {
            ResidualNorm = norm,
            ResidualError = double.IsNaN(error) ? ordinary.ResidualError : error,
        };
        RightHandSideJob ofObservations = job with { Residual = new CallerVector<double>(residual) };
        return Verdict.Deliver<double>(answer, ofObservations, Problem.Facts, context);
    }
}
