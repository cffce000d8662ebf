using System.Runtime.InteropServices;
using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Computes the statistics of a fitted regression: R², the residual standard deviation s, the covariance of the
/// coefficients, the leverages and the F test.
/// </summary>
/// <remarks>
/// There are N observations of positive weight, and K free parameters. The <see cref="CovarianceFactor"/> U has
/// UUᵀ = (ÂᵀWÂ + Λ)⁻¹, where Λ is the ridge penalty. Every estimate of the covariance of the scaled coefficients is
/// then a sandwich s²UMUᵀ. The middle matrix M, or "meat", is I for classical errors without ridge. Otherwise
/// <see cref="SandwichSums"/> sums it, and this class applies the small-sample factor.
/// <para/>
/// HC1 and HC3 are compared in MacKinnon and White, "Some heteroskedasticity-consistent covariance matrix estimators
/// with improved finite sample properties", J. Econometrics 29 (1985). For clusters, see Cameron and Miller, "A
/// practitioner's guide to cluster-robust inference", J. Human Resources 50 (2015).
/// </remarks>
internal sealed class Inference
{
    // A fit counts as exact if ‖r‖ ≤ this × Σ |βⱼ| ‖column j‖. Rounding the data to double changes r by about u times
    // that sum, so this is a margin of 9u.
    private const double ExactFitTolerance = 1e-15;

    private readonly FittedModel model;
    private readonly RegressionOptions options;
    private readonly SolveContext context;

    // The coefficients as they were fitted, with polynomials in x − c, and the result in ordinary powers of x.
    private readonly Answer centered;
    private readonly LeastSquaresResult<double> solution;

    // Null if no statistic needs it, or if the problem cannot provide U.
    private readonly SandwichSums? sandwich;

    private readonly SumsOfSquares sums;
    private readonly int observations;

    // √RSS and √TSS: the roots of the weighted residual and total sums of squares, which could overflow as squares.
    private readonly double residualNorm;
    private readonly double totalNorm;

    public Inference(FittedModel model, ReadOnlySpan<double> response, RegressionOptions options, SolveContext context)
    {
        this.model = model;
        this.options = options;
        this.context = context;
        centered = model.Centered;
        solution = model.Solution;

        MemoryBudget.SetPurpose("the statistics of the fit");
        sums = new SumsOfSquares(options.Solve?.Weights, model.Errors);
        observations = sums.Observations(response.Length);
        residualNorm = centered.IsResidualWithinErrorBound ? 0 : sums.Norm(solution.Residual);
        totalNorm = options.Intercept ? sums.CenteredNorm(response) : sums.Norm(response);
        if (model.Factor is { } factor)
        {
            double inScaledWeights = Math.ScaleB(residualNorm, -factor.System.WeightExponent);
            sandwich = new SandwichSums(factor, options, solution.Residual, inScaledWeights);
        }
    }

    /// <summary>K: the rank, less the active bounds and the independent equality constraints.</summary>
    private int FreeParameters => solution.FreeParameters;

    private int Intercepts => options.Intercept ? 1 : 0;

    /// <summary>Whether the residuals are only rounding.</summary>
    private bool IsExactFit => centered.ResidualNorm <= ExactFitTolerance * centered.SizeOfTerms;

    /// <summary>Whether a loss has left too little to estimate the size of the errors from.</summary>
    private bool LacksSpread => !options.HasKnownErrors && solution.Robust?.ShowsSpread(FreeParameters) == false;

    public RegressionResult ToResult(PredictorRanges ranges)
    {
        double degreesOfFreedom = EffectiveDegreesOfFreedom();
        double deviation = degreesOfFreedom > 0 ? residualNorm / Math.Sqrt(degreesOfFreedom) : double.NaN;

        // √(RSS/TSS), so that R² = 1 − normRatio².
        double normRatio = double.IsFinite(residualNorm / totalNorm) ? residualNorm / totalNorm : double.NaN;
        double adjustedRSquared =
            degreesOfFreedom > 0
                ? 1 - (normRatio * normRatio * (observations - Intercepts) / degreesOfFreedom)
                : double.NaN;

        FactoredCovariance? factored = FactorCovariance(degreesOfFreedom, DeviationForCovariance(deviation));
        (double[]? errors, double[,]? covariance) = options.WantsCovariance ? StandardErrors(factored) : default;

        bool hasBlindErrors = options.IsRobust && !IsExactFit && errors?.Contains(0) == true;

        // Factors that were made for selected terms are right for those alone, so they cannot serve predictions or F.
        FactoredCovariance? ofAllTerms = options.ErrorTerms is null ? factored : null;
        double ofOneRow =
            options.HasKnownErrors ? 1
            : LacksSpread ? double.NaN
            : solution.Robust?.Scale ?? deviation;
        if (LacksSpread && !IsExactFit)
        {
            context.Resources.Reporter.Logger.LossLeavesNoSpread();
        }

        string? whyNoIntervals = WhyNoIntervals(degreesOfFreedom, factored);
        var evaluator = new ModelEvaluator(model.Terms, centered, ofAllTerms, ofOneRow, context.Options)
        {
            Ranges = ranges,
            NullDirection = model.NullDirection,
            DefaultWeight = options.HasKnownErrors ? double.NaN : 1,
            WhyNoIntervals = whyNoIntervals
                ?? (ofAllTerms is null ? IntervalReasons.NotSelected : IntervalReasons.Blind),
        };
        double testDegreesOfFreedom = TestDegreesOfFreedom(degreesOfFreedom);
        return new RegressionResult(solution, evaluator)
        {
            DegreesOfFreedom = Math.Max(0, observations - FreeParameters),
            EffectiveDegreesOfFreedom = degreesOfFreedom,
            ResidualStandardDeviation = deviation,
            RSquared = RSquared(normRatio),
            AdjustedRSquared = adjustedRSquared,
            StandardErrors = errors,
            Covariance = options.ErrorTerms is null ? covariance : null,
            ErrorTermCovariance =
                options.ErrorTerms is { } terms && covariance is not null ? InOrderOf(terms, covariance) : null,
            Diagnostics = options.Leverages ? Diagnose(ofOneRow, degreesOfFreedom) : null,
            ChiSquared = residualNorm * residualNorm,
            HasKnownErrors = options.HasKnownErrors,
            Terms = model.Terms,
            WhyNoIntervals = whyNoIntervals,
            HasBlindErrors = hasBlindErrors,
            IsExactFit = IsExactFit,
            TestDegreesOfFreedom = testDegreesOfFreedom,
            FStatistic = hasBlindErrors ? double.NaN : FStatistic(ofAllTerms, normRatio, testDegreesOfFreedom),
            ModelDegreesOfFreedom = Math.Max(0, FreeParameters - Intercepts),
        };
    }

    private static double RSquared(double normRatio) => (1 - normRatio) * (1 + normRatio);

    /// <summary>The s in the covariance s²UMUᵀ, given the residual standard deviation.</summary>
    private double DeviationForCovariance(double deviation) =>
        options.HasKnownErrors ? 1 : solution.Robust?.DeviationForCovariance(FreeParameters) ?? deviation;

    /// <summary>Why no coefficient has an interval, or null if some may.</summary>
    private string? WhyNoIntervals(double degreesOfFreedom, FactoredCovariance? covariance) =>
        options.HasRidge ? IntervalReasons.Ridge
        : !options.WantsCovariance ? IntervalReasons.NotAsked
        : degreesOfFreedom <= 0 && !options.HasKnownErrors ? IntervalReasons.NoFreedom
        : LacksSpread ? IntervalReasons.NoSpread
        : covariance is null && FreeParameters < solution.Rank ? IntervalReasons.Constant
        : covariance is null && solution.Rank < solution.X.Length ? IntervalReasons.Undetermined
        : covariance is null ? IntervalReasons.NoCovariance
        : null;

    private ResidualDiagnostics Diagnose(double deviation, double degreesOfFreedom)
    {
        bool isEstimated = !options.HasKnownErrors && solution.Robust is null;
        return new ResidualDiagnostics(
            sums.Weigh(solution.Residual),
            sandwich?.Leverages ?? LeveragesWithoutFactor(),
            IsExactFit && !options.HasKnownErrors ? double.NaN : deviation,
            isEstimated ? degreesOfFreedom : double.PositiveInfinity
        );
    }

    /// <summary>
    /// Rearranges the covariance of the selected terms, which is in ascending order, as the caller listed them.
    /// </summary>
    private double[,] InOrderOf(IReadOnlyList<int> listed, double[,] covariance)
    {
        int[] ascending = options.SelectedTerms()!.Columns;
        int[] places = listed.Select(term => Array.BinarySearch(ascending, term)).ToChargedArray();
        var arranged = Charged.Matrix<double>(places.Length, places.Length);
        for (int i = 0; i < places.Length; i++)
        {
            for (int j = 0; j < places.Length; j++)
            {
                arranged[i, j] = covariance[places[i], places[j]];
            }
        }

        return arranged;
    }

    /// <summary>
    /// The residual degrees of freedom: N − K, or with ridge N − tr(2H − HHᵀ). The nonzero eigenvalues of the hat
    /// matrix H are those of M = ZᵀWZ, where Z = ÂU. So the latter is N − K + ‖I − M‖², in the Frobenius norm.
    /// </summary>
    private double EffectiveDegreesOfFreedom()
    {
        if (options.HasRidge && options.ErrorTerms is not null)
        {
            return double.NaN;
        }

        if (!options.HasRidge || sandwich is null)
        {
            return Math.Max(0, observations - FreeParameters);
        }

        int rank = model.Factor!.Rank;
        DoubleDouble sum = observations - rank;
        for (int k = 0; k < sandwich.DataGram.Length; k++)
        {
            bool isOnDiagonal = k % (rank + 1) == 0;
            double entry = (isOnDiagonal ? 1 : 0) - sandwich.DataGram[k];
            sum += entry * entry;
        }

        return Math.Max(0, sum.Head);
    }

    private double TestDegreesOfFreedom(double residualDegreesOfFreedom)
    {
        if (options.HasRidge)
        {
            return double.NaN;
        }

        if (options.HasKnownErrors)
        {
            return double.PositiveInfinity;
        }

        return sandwich?.Clusters > 0 ? sandwich.Clusters - 1 : residualDegreesOfFreedom;
    }

    /// <summary>The covariance s²UMUᵀ in its factors, or null if it is not wanted or cannot be had.</summary>
    private FactoredCovariance? FactorCovariance(double degreesOfFreedom, double deviation)
    {
        if (model.Whitening is not { } whitening || options.ErrorTerms?.Count == 0)
        {
            return null;
        }

        double inScaledWeights = Math.ScaleB(deviation, -whitening.WeightExponent);
        return new FactoredCovariance(whitening.Scales, whitening.Rows, Meat(degreesOfFreedom), inScaledWeights)
        {
            LargeScores = sandwich?.LargeScores(Math.Sqrt(degreesOfFreedom)) ?? [],

            // The scores are divided by √RSS, and M multiplies their squares by the degrees of freedom.
            SizeOfScores = options.IsRobust && !IsExactFit ? Math.Sqrt(degreesOfFreedom) : 0,
        };
    }

    /// <summary>M in the covariance s²UMUᵀ, stored by columns, or null if M = I.</summary>
    private double[]? Meat(double degreesOfFreedom)
    {
        if (!options.IsRobust)
        {
            return options.HasRidge ? sandwich!.DataGram : null;
        }

        double correction = SmallSampleFactor(sandwich!.Clusters, degreesOfFreedom);
        int rowsOfLeverageOne = options.ErrorTerms is null ? sandwich.RowsOfLeverageOne : 0;
        if (rowsOfLeverageOne > 0)
        {
            context.Resources.Reporter.Logger.SelfFitted(rowsOfLeverageOne);
        }

        // The scores were divided by √RSS, but M needs them divided by s, and RSS = s² × the degrees of freedom.
        return Charged.ConvertAll(sandwich.ScoreGram, entry => entry * correction * degreesOfFreedom);
    }

    /// <summary>
    /// G/(G − 1) × (N − 1)/(N − K) for G clusters, N/(N − K) for HC1, and 1 for HC3. Newey–West errors have the factor
    /// of HC1, over the length of their windows.
    /// </summary>
    private double SmallSampleFactor(double clusters, double degreesOfFreedom)
    {
        if (clusters > 0)
        {
            return clusters / (clusters - 1) * (observations - 1) / degreesOfFreedom;
        }

        return options.Errors switch
        {
            StandardErrorKind.Hc1 => observations / degreesOfFreedom,
            StandardErrorKind.NeweyWest => observations
                / degreesOfFreedom
                / (options.LagsFor(solution.Residual.Length) + 1),
            _ => 1,
        };
    }

    /// <summary>
    /// The F statistic for the hypothesis that the q coefficients other than the intercept are all zero. It is
    /// (R²/q) / ((1 − R²)/(N − K)) for classical errors, (TSS − RSS)/q for known ones, and Wald's statistic divided by
    /// q for robust ones.
    /// </summary>
    private double FStatistic(FactoredCovariance? covariance, double normRatio, double testDegreesOfFreedom)
    {
        int tested = FreeParameters - Intercepts;
        bool isConstrained = FreeParameters < solution.Rank;
        if (!(testDegreesOfFreedom > 0) || isConstrained || tested <= 0 || solution.Robust is not null)
        {
            return double.NaN;
        }

        if (options.HasKnownErrors)
        {
            return Math.Max(0, (totalNorm - residualNorm) * (totalNorm + residualNorm)) / tested;
        }

        if (IsExactFit)
        {
            return double.NaN;
        }

        if (!options.IsRobust)
        {
            double explained = Math.Max(0, RSquared(normRatio)) / tested;
            double unexplained = normRatio * normRatio / testDegreesOfFreedom;
            return explained / unexplained;
        }

        // Wald's statistic inverts the covariance, whose rank is at most G − 1 for G clusters.
        bool hasEnoughClusters = sandwich?.Clusters == 0 || tested <= testDegreesOfFreedom;
        if (covariance is null || FreeParameters != model.Terms.Count || !hasEnoughClusters)
        {
            return double.NaN;
        }

        return covariance.WaldStatistic(centered, Intercepts, context.Resources) / tested;
    }

    /// <summary>
    /// The standard error of every term, which is NaN if the term is not identifiable or not selected. The covariance
    /// matrix of the selected terms comes with them.
    /// </summary>
    private (double[] Errors, double[,]? Covariance) StandardErrors(FactoredCovariance? factored)
    {
        MemoryBudget.SetPurpose("the covariance");
        int[] selected = options.SelectedTerms()?.Columns ?? Enumerable.Range(0, model.Terms.Count).ToChargedArray();
        (double[] ofSelected, double[,] covariance) = factored is null
            ? UnknownErrors(selected.Length)
            : factored.OfOrdinaryCoefficients(
                selected,
                model.Basis,
                model.Whitening!.UndeterminedColumns,
                context.Resources
            );
        double[] errors = Charged.Filled(model.Terms.Count, double.NaN);
        for (int k = 0; k < selected.Length; k++)
        {
            errors[selected[k]] = ofSelected[k];
        }

        return (errors, covariance);
    }

    /// <summary>Standard errors and a covariance matrix that are NaN throughout.</summary>
    private static (double[] Errors, double[,] Covariance) UnknownErrors(int terms)
    {
        var covariance = Charged.Matrix<double>(terms, terms);
        ref double first = ref Unsafe.As<byte, double>(ref MemoryMarshal.GetArrayDataReference(covariance));
        MemoryMarshal.CreateSpan(ref first, covariance.Length).Fill(double.NaN);
        return (Enumerable.Repeat(double.NaN, terms).ToChargedArray(), covariance);
    }

    /// <summary>
    /// The leverages where there is no U to compute them from. They lie in [0, 1] and add up to K, so they are all 1 if
    /// K = N and all 0 if K = 0. Otherwise they are unknown, and NaN.
    /// </summary>
    private double[] LeveragesWithoutFactor()
    {
        double leverage = double.NaN;
        if (FreeParameters == observations)
        {
            leverage = 1;
        }
        else if (FreeParameters == 0)
        {
            leverage = 0;
        }

        return solution.Residual.Select((_, i) => options.Solve?.Weights?[i] == 0 ? 0 : leverage).ToChargedArray();
    }
}
