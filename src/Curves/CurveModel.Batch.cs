using NativeLsir.Curves.Batches;
using NativeLsir.Curves.Evaluation;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir;

public sealed partial class CurveModel
{
    /// <summary>
    /// Fits the model to many curves of one length, such as a peak in each spectrum, on all threads. Each gets the
    /// accuracy of a single fit (see <see cref="CurveFit.Status"/>), and an answer that does not depend on the other
    /// curves or on the threads.
    /// </summary>
    /// <remarks>
    /// A curve with NaN or infinity in a row of positive weight, or at whose start the model is not finite, gets the
    /// status <see cref="SolveStatus.Invalid"/> and NaN for its outputs, and does not harm the rest.
    /// </remarks>
    /// <param name="x">
    /// The variables of each curve, one curve after another, or just one set that all share. With several variables,
    /// each point has its values together.
    /// </param>
    /// <param name="points">The number of points in each curve.</param>
    /// <param name="y">The observations of each curve, one curve after another.</param>
    /// <param name="start">
    /// The starts of each curve, or one set for all. It may be empty if the model needs none.
    /// </param>
    /// <param name="parameters">Receives the parameters of each curve, one curve after another.</param>
    /// <param name="status">Receives the outcome of each curve. Its length is the number of curves.</param>
    /// <param name="extras">
    /// The weights of each curve, and room for residual norms, error estimates and standard errors.
    /// </param>
    /// <param name="options">
    /// Bounds, fixed parameters and threads. Its weights or standard deviations are for all curves, or for each in
    /// turn. Its <see cref="CurveOptions.Logger"/> and <see cref="CurveOptions.Progress"/> are not used.
    /// </param>
    /// <param name="cancellationToken">
    /// Ends the call early. Curves that were not reached are then not converged.
    /// </param>
    /// <exception cref="ArgumentException">
    /// The lengths of the spans disagree, a start is missing or an option is impossible. Nothing has then been written.
    /// </exception>
    public unsafe void FitBatch(
        ReadOnlySpan<double> x,
        int points,
        ReadOnlySpan<double> y,
        ReadOnlySpan<double> start,
        Span<double> parameters,
        Span<SolveStatus> status,
        BatchExtras extras = default,
        CurveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        options ??= CurveOptions.Default;
        options.RequireOrdinary("in a batch");
        using var call = new CurveCall("FitCurves", options, cancellationToken);
        Input.Require(
            extras.Weights.IsEmpty || options.RowWeights is null,
            $"Weights were given both in the options and for each curve. Give one of the two."
        );
        ReadOnlySpan<double> weights = extras.Weights.IsEmpty ? options.RowWeights : extras.Weights;
        fixed (
            double* firstX = x,
                firstY = y,
                firstStart = start,
                firstWeight = weights,
                firstParameter = parameters
        )
        fixed (
            double* norms = extras.ResidualNorms,
                errors = extras.ErrorBounds,
                standardErrors = extras.StandardErrors
        )
        fixed (SolveStatus* firstStatus = status)
        {
            Input.Require(points > 0, $"A curve needs at least one point, but has {points}.");
            var spans = new CurveSpans(status.Length, firstStatus);
            int n = Parameters.Count;
            Weighting weighting = extras.Weights.IsEmpty ? options.Weighting : Weighting.Weights;
            var batch = new CurveBatch(n, points, status.Length, weighting)
            {
                X = spans.Input(
                    "x",
                    firstX,
                    x.Length,
                    (long)points * Variables.Count,
                    isOptional: Variables.Count == 0
                ),
                Y = spans.Input("y", firstY, y.Length, points, isOptional: false),
                Start = spans.Input("start", firstStart, start.Length, n, isOptional: true),
                Weights = spans.Input("The list of weights", firstWeight, weights.Length, points, isOptional: true),
                Parameters = spans.Output("parameters", firstParameter, parameters.Length, n, isOptional: false),
                ResidualNorms = spans.Output("ResidualNorms", norms, extras.ResidualNorms.Length, 1, isOptional: true),
                Errors = spans.Output("ErrorBounds", errors, extras.ErrorBounds.Length, n, isOptional: true),
                StandardErrors = spans.Output(
                    "StandardErrors",
                    standardErrors,
                    extras.StandardErrors.Length,
                    n,
                    isOptional: true
                ),
                Status = firstStatus,
            };

            // A bad start that all curves share throws here. A bad start of a single curve only makes that curve
            // invalid.
            string[] names = Compiled.Formula.Parameters;
            double[]? shared = start.Length > n ? null : options.CheckStart(start.IsEmpty ? null : [.. start], names);
            batch.Run(
                Compiled,
                Starts,
                () => options.ToSpace(names, shared, Compiled.Linearity, Starts is not null),
                call.Settings
            );
            call.Complete();
        }
    }
}
