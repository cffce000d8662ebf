using NativeLsir.Curves.Delegates;
using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir;

public sealed partial class CurveModel
{
    /// <summary>
    /// Fits a model that no formula can express, such as the solution of a differential equation, by minimising the sum
    /// of squares of the residuals that a delegate computes.
    /// </summary>
    /// <remarks>
    /// The delegate works in double, so the fit cannot reach the last digits. It measures the delegate's rounding, and
    /// <see cref="CurveFit.ErrorEstimates"/> says what that leaves. <see cref="SolveStatus.Converged"/> then means a
    /// local minimum with each parameter within 1e-6 of its size or standard error. The Jacobian is stored whole, the
    /// delegates are called on the caller's thread alone, and the result cannot predict. The parameters are named p0,
    /// p1 and so on.
    /// </remarks>
    /// <param name="residuals">Computes the residuals.</param>
    /// <param name="rows">The number of residuals.</param>
    /// <param name="start">A first guess at every parameter.</param>
    /// <param name="jacobian">
    /// Computes their derivatives, or is null to have them taken by differences. It is checked against differences at
    /// the end.
    /// </param>
    /// <param name="options">Weights, bounds, fixed parameters and so on, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the fit, which then throws.</param>
    /// <exception cref="ArgumentException">
    /// The sizes do not match, or the start or its residuals are not finite.
    /// </exception>
    public static CurveFit FitResiduals(
        ResidualFunction residuals,
        int rows,
        double[] start,
        JacobianFunction? jacobian = null,
        CurveOptions? options = null,
        CancellationToken cancellationToken = default
    )
    {
        ArgumentNullException.ThrowIfNull(residuals);
        ArgumentNullException.ThrowIfNull(start);
        Input.Require(
            rows > 0 && start.Length > 0,
            $"A fit needs residuals and parameters, but has {rows} and {start.Length}."
        );
        Input.Require(
            (long)rows * start.Length <= Array.MaxLength,
            $"A Jacobian of {rows} × {start.Length} is too large to store."
        );
        options ??= CurveOptions.Default;
        options.RequireOrdinary("for a delegate, but only for a formula");
        using var call = new CurveCall("FitResiduals", options, cancellationToken);
        string[] names = [.. start.Select((_, j) => FormattableString.Invariant($"p{j}"))];
        double[] feasibleStart = options.CheckStart(start, names);
        ParameterSpace space = options.ToSpace(names, feasibleStart, linearity: null, hasOwnStarts: false);
        for (int j = 0; j < feasibleStart.Length; j++)
        {
            feasibleStart[j] = space.Box.IsFixed(j)
                ? space.Box.Lower[j]
                : Math.Clamp(feasibleStart[j], space.Box.Lower[j], space.Box.Upper[j]);
        }

        double[] factors = CurveData.FactorsOf(options.RowWeights, options.Weighting, rows);
        var function = new WeightedResiduals(residuals, jacobian, factors, feasibleStart, cancellationToken);
        var objective = new DelegateObjective(function, space, feasibleStart);
        FitMonitor monitor = call.Settings.NewMonitor();
        var fitter = new Fitter(objective, space, monitor, hasKnownErrors: options.Weighting == Weighting.Deviations);
        Outcome outcome = fitter.Fit(feasibleStart)
            ?? throw new ArgumentException($"The fit cannot start: {objective.DescribeFault(fitter.Start)}.");

        var finalResiduals = new double[rows];
        residuals(Array.ConvertAll(fitter.Solution.Point, value => value.Head), finalResiduals);
        bool isJacobianToBlame = !Fitter.IsSuccess(outcome) && objective.IsJacobianWrongAt(fitter.Solution.Point);
        return call.Complete(
            new CurveFit(
                isJacobianToBlame ? Outcome.WrongJacobian : outcome,
                fitter.Solution,
                space,
                names,
                finalResiduals,
                monitor.Iterations
            )
        );
    }
}
