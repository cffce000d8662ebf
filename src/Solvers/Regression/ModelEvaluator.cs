using Microsoft.Extensions.Logging;
using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Evaluates a fitted model at new rows. For a scaled row â of their design matrix, the predicted mean is âx̂, and its
/// variance is s²zMzᵀ with z = âU (see <see cref="FactoredCovariance"/>). Both come from one double-double matrix
/// product. It uses the centred coefficients with their tails, so that no accuracy is lost where terms cancel. A
/// single dense row takes plain inner products instead, in the same precision.
/// </summary>
/// <param name="terms">The model's terms, with the centres that they were fitted about.</param>
/// <param name="centered">The coefficients of those terms.</param>
/// <param name="covariance">Their covariance, or null if the fit has none.</param>
/// <param name="deviation">The standard deviation of an observation of weight 1.</param>
/// <param name="fitted">The fit's options, of which only the threads, the back end and the logger are used.</param>
internal sealed class ModelEvaluator(
    ModelTerms terms,
    Answer centered,
    FactoredCovariance? covariance,
    double deviation,
    SolveOptions fitted
)
{
    // Numbers within 2^± this exponent can be multiplied in threes, and still have a normal double for their tail.
    private const int MaxModerateExponent = 300;

    // A copy of these settings alone, so that a result does not keep the fit's weights or constraints alive.
    private readonly SolveOptions options = new()
    {
        Threads = fitted.Threads,
        Backend = fitted.Backend,
        Width = fitted.Width,
    };

    public ILogger? Logger { get; } = fitted.Logger;

    public required PredictorRanges Ranges { get; init; }

    /// <inheritdoc cref="FittedModel.NullDirection"/>
    public NullDirection? NullDirection { get; init; }

    /// <summary>The weight of a new row that is given none. It is NaN if no value is natural.</summary>
    public required double DefaultWeight { get; init; }

    /// <summary>The reason for an interval of the mean that comes out as NaN.</summary>
    public required string WhyNoIntervals { get; init; }

    /// <summary>The number of columns of U, or 0 without a covariance.</summary>
    private int Rank => covariance?.Rank ?? 0;

    /// <summary>Predicts the response of each new row, with its confidence and prediction intervals.</summary>
    /// <param name="predictors">The new rows.</param>
    /// <param name="weights">The weight of each new row, or an empty array for the default.</param>
    /// <param name="criticalValue">How many standard errors an interval reaches to each side.</param>
    /// <param name="cancellation">Cancels the call.</param>
    public Prediction[] Predict(
        MatrixView<double> predictors,
        double[] weights,
        double criticalValue,
        CancellationToken cancellation
    )
    {
        Input.Require(
            predictors.Columns == terms.Predictors,
            $"The model has {terms.Predictors} predictors, but the new rows have {predictors.Columns}."
        );
        Input.Require(
            weights.Length == 0 || weights.Length == predictors.Rows,
            $"There are {weights.Length} weights, but {predictors.Rows} new rows."
        );
        Input.Require(
            Array.TrueForAll(weights, weight => weight >= 0),
            $"The weight of a new row cannot be negative or NaN."
        );

        // Setting up the matrix product takes many times longer than one row's arithmetic does.
        bool mayRun = !cancellation.IsCancellationRequested && FloatingPointMode.IsDefault;
        double[]? onlyRow = mayRun && predictors.Rows == 1 ? new double[predictors.Columns] : null;
        if (onlyRow is not null && predictors.TryCopyOnlyRow(onlyRow) && ModerateTermsOf(onlyRow) is { } termValues)
        {
            Telemetry.Call call = Telemetry.Begin(nameof(Predict));
            Prediction only = PredictRow(termValues, weights.Length == 0 ? DefaultWeight : weights[0], criticalValue);
            call.End(Telemetry.Completed);
            return [only with { IsExtrapolated = Ranges.IsOutside(onlyRow) }];
        }

        using SolveContext context = SolveContext.Begin(predictors, options, cancellation);
        var view = new DesignView(predictors, terms, penaltyRows: null, weights: null);
        StoredMatrix design = view.Pin(context.Resources);

        // U holds only under the fit's column scales, so the new rows get scales of their own only if there is no U.
        // They are measured either way, since that refuses values that are not finite.
        ColumnScales measured = design.Measure(null, context.Resources).Plain.ToScales();
        using RowBlockMatrix a = design.WithScales(covariance?.Scales ?? measured, null, context.Resources);
        int exponent = LargestExponent(a.Scales);
        DoubleDoubleMatrix multiplier = TransposedMultiplier(a.Scales, exponent, context.Resources);

        var predictions = new Prediction[predictors.Rows];
        bool[] isOutside = Ranges.FindOutside(predictors, context.Resources);
        bool[]? isEstimable = NullDirection?.FindEstimable(design);
        StreamedProduct.Visit(a, multiplier, (0, a.Rows), StreamedProduct.CountShares(a), (_, row, tile) =>
        {
            double[] variances = RelativeVariances(tile, context.Resources);
            for (int i = 0; i < tile.Rows; i++)
            {
                double mean = isEstimable?[row + i] == false ? double.NaN : Math.ScaleB(tile[i, 0], exponent);
                double weight = weights.Length == 0 ? DefaultWeight : weights[row + i];
                predictions[row + i] = WithIntervals(mean, variances[i], weight, criticalValue) with
                {
                    IsExtrapolated = isOutside[row + i],
                };
            }
        });
        return context.Complete(predictions);
    }

    /// <summary>
    /// Predicts for one value of the only predictor. A value whose powers overflow gives an infinite fit.
    /// </summary>
    public Prediction PredictAt(double x, double? weight, double criticalValue)
    {
        if (ModerateTermsOf([x]) is { } values)
        {
            return PredictRow(values, weight ?? DefaultWeight, criticalValue);
        }

        try
        {
            double[] weights = weight is { } given ? [given] : [];
            return Predict(MatrixView.RowMajor([x], 1, 1), weights, criticalValue, default)[0];
        }
        catch (ArgumentException)
        {
            return WithIntervals(double.PositiveInfinity, double.PositiveInfinity, DefaultWeight, criticalValue);
        }
    }

    private static bool IsModerate(double value) =>
        value == 0 || Math.ILogB(value) is >= -MaxModerateExponent and <= MaxModerateExponent;

    /// <summary>
    /// The unscaled terms of a single dense row. It is null wherever the numbers are so large or so small that they
    /// need scaling, or are not finite.
    /// </summary>
    private DoubleDouble[]? ModerateTermsOf(double[] row)
    {
        if (covariance?.Scales.IsWithin(MaxModerateExponent) == false)
        {
            return null;
        }

        if (!Array.TrueForAll(row, IsModerate) || !Array.TrueForAll(centered.X, IsModerate))
        {
            return null;
        }

        var values = new DoubleDouble[terms.Count];
        if (terms.HasIntercept)
        {
            values[0] = 1;
        }

        foreach (TermGroup group in terms.Groups)
        {
            // The terms of a polynomial are (x − c)ᵏ, or x(x − c)ᵏ⁻¹ without an intercept. Any other group has c = 0.
            double x = row[group.Predictor];
            DoubleDouble variable = DoubleDouble.TwoSum(x, -group.Center);
            values[group.Column] = terms.HasIntercept ? variable : x;
            for (int k = 1; k < group.Count; k++)
            {
                int j = group.Column + k;
                values[j] = group.IsPolynomial ? values[j - 1] * variable : row[group.Predictor + k];
            }
        }

        return Array.TrueForAll(values, value => IsModerate(value.Head)) ? values : null;
    }

    /// <summary>Predicts for one row from its unscaled terms, by inner products in double-double.</summary>
    private Prediction PredictRow(DoubleDouble[] values, double weight, double criticalValue)
    {
        bool isEstimable = NullDirection?.IsEstimable([.. Enumerable.Range(0, values.Length)], values) != false;
        DoubleDouble mean = isEstimable ? 0 : double.NaN;
        for (int j = 0; j < values.Length; j++)
        {
            mean += values[j] * centered.Entry(j);
        }

        double relativeVariance = covariance?.RelativeVarianceOf(values) ?? double.NaN;
        return WithIntervals(mean.Head, relativeVariance, weight, criticalValue);
    }

    private Prediction WithIntervals(double mean, double relativeVariance, double weight, double criticalValue)
    {
        if (double.IsNaN(mean) && NullDirection is not null)
        {
            var missing = Interval.Missing(IntervalReasons.Undetermined);
            return new Prediction(double.NaN, double.NaN, missing, missing);
        }

        double errorOfMean = covariance is null
            ? double.NaN
            : covariance.ResidualDeviation * Math.Sqrt(Math.Max(0, relativeVariance));
        return Prediction.Of(mean, errorOfMean, deviation / Math.Sqrt(weight), criticalValue, WhyNoIntervals);
    }

    /// <summary>The binary exponent of the largest finite entry of x̂, or 0 if all of those are zero.</summary>
    private int LargestExponent(ColumnScales scales)
    {
        int? ExponentOf(double entry, int j) =>
            entry != 0 && double.IsFinite(entry) ? Math.ILogB(entry) + scales.Exponents[j] : null;

        return centered.X.Select(ExponentOf).Max() ?? 0;
    }

    /// <summary>
    /// The transpose of [x̂/2^exponent, U, US], which the new rows are multiplied by. The columns of S are the
    /// <see cref="FactoredCovariance.LargeScores"/>.
    /// </summary>
    private DoubleDoubleMatrix TransposedMultiplier(ColumnScales scales, int exponent, SolveResources resources)
    {
        int rank = Rank;
        MultiwordVector[] scores = covariance?.LargeScores ?? [];
        DoubleDoubleMatrix transposed = resources.Own(
            new DoubleDoubleMatrix(1 + rank + scores.Length, terms.Count, resources)
        );
        for (int j = 0; j < terms.Count; j++)
        {
            transposed[0, j] = DoubleDouble.ScaleB(centered.Entry(j), scales.Exponents[j] - exponent);
            for (int k = 0; k < rank; k++)
            {
                transposed[1 + k, j] = covariance!.WhiteningRows[j][k];
                for (int s = 0; s < scores.Length; s++)
                {
                    transposed[1 + rank + s, j] += covariance.WhiteningRows[j][k] * scores[s][k];
                }
            }
        }

        return transposed;
    }

    /// <summary>The variance of the mean over s², zMzᵀ + ‖zS‖², for each row [mean, z, zS] of a tile.</summary>
    private unsafe double[] RelativeVariances(Panel<double> tile, SolveResources resources)
    {
        Panel<double> z = tile.SliceColumns(1, Rank);
        double[] variances = new double[z.Rows];
        if (covariance?.Meat is { Length: > 0 } meat)
        {
            fixed (double* meatEntries = meat)
            fixed (double* productEntries = new double[z.Rows * z.Columns])
            {
                var meatPanel = new Panel<double>(meatEntries, z.Columns, z.Columns, z.Columns);
                var product = new Panel<double>(productEntries, z.Rows, z.Columns, z.Rows);
                resources.Backend.For<double>().Multiply(1, z, meatPanel, 0, product);
                StreamedProduct.DotRows(z, product, variances);
            }
        }
        else
        {
            StreamedProduct.DotRows(z, z, variances);
        }

        for (int k = 1 + Rank; k < tile.Columns; k++)
        {
            VectorMath.AddProducts(tile.Column(k), tile.Column(k), variances);
        }

        double[] row = new double[Rank];
        for (int i = 0; i < z.Rows && covariance?.SizeOfScores > 0; i++)
        {
            for (int k = 0; k < row.Length; k++)
            {
                row[k] = z[i, k];
            }

            variances[i] = covariance.IsRoundingAlone(variances[i], row) ? double.NaN : variances[i];
        }

        return variances;
    }
}
