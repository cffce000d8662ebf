using NativeLsir.Emulation;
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
        SolveOptions settings = otherSettings ?? call.Options;
        settings = settings with { TargetFactor = terms.IsCentered ? CenteredTargetFactor : 1 };
        DoubleDouble[,]? penaltyRows = null;
        if (terms.IsCentered && settings.HasRidge)
        {
            // Ridge penalises the ordinary coefficients Tβ, so T is a penalty matrix for the centred ones. A power of
            // four moves from λ into its rows, to keep their weight near those of the observations.
            int exponent = settings.Ridge > 0 ? Math.ILogB(settings.Ridge) >> 1 : 0;
            penaltyRows = Basis.PenaltyRows(exponent);
            settings = settings with
            {
                Ridge = Math.ScaleB(settings.Ridge, -2 * exponent),
                PenaltyRowsInView = penaltyRows.GetLength(0),
            };
        }

        context = terms.IsCentered || otherSettings is not null ? call.Resources.Own(call.ForPart(settings)) : call;
        MatrixView<double> design = terms.AreJustPredictors
            ? predictors
            : new DesignView(predictors, terms, penaltyRows, settings.Weights);
        job = predictors.CreateJob(response, "The response");
        Problem = ProblemFactory.Prepare(design, new ExpectedWorkload(1, job, options.NeedsWhitening), context);
        context.Ridge = settings.CrossValidateRidge ? context.Ridge : call.Options.Ridge;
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
        LeastSquaresResult<double> solution = Verdict.Deliver<double>(
            ordinary,
            job,
            Problem.Facts,
            context,
            Problem.EqualityCount,
            Problem.Errors
        );

        MemoryBudget.SetPurpose("the statistics of the fit");
        CovarianceFactor? factor = options.NeedsWhitening
            ? Problem.TryFactorCovariance(centered, options.SelectedTerms())
            : null;
        return new FittedModel(Terms, Basis, centered, solution)
        {
            // With fewer rows than terms no new row is determined, and the caller wants the shortest solution's answer.
            NullDirection = job.B.Length >= Terms.Count ? Problem.FindNullDirection() : null,
            Errors = Problem.Errors,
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
}
