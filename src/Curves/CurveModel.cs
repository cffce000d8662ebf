using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Curves.Formulas;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;

namespace NativeLsir;

/// <summary>
/// A nonlinear model y = f(x; parameters), which can be fitted to data by least squares. The model differentiates
/// itself, and a converged fit is right to the last digits of double. A model does not change, so any number of threads
/// may fit it at once. Make it once and keep it: its first fit also compiles it.
/// </summary>
public sealed partial class CurveModel
{
    internal CurveModel(Formula formula, IStartFinder? starts = null)
    {
        Compiled = new CompiledFormula(formula);
        Starts = starts;
        Variables = Array.AsReadOnly(formula.Variables);
        Parameters = Array.AsReadOnly(formula.Parameters);
    }

    /// <summary>The model as text.</summary>
    public string Formula => Compiled.Formula.Text;

    /// <summary>The names of the variables, in the order in which a fit takes their values.</summary>
    public IReadOnlyList<string> Variables { get; }

    /// <summary>The names of the parameters, in the order of starts, bounds and results.</summary>
    public IReadOnlyList<string> Parameters { get; }

    internal CompiledFormula Compiled { get; }

    /// <summary>Finds the starts of a ready model. It is null for any other.</summary>
    internal IStartFinder? Starts { get; }

    /// <summary>Reads a model from a formula, such as <c>a*exp(-t/tau) + c</c>.</summary>
    /// <remarks>
    /// A formula has numbers, <c>pi</c>, the operators <c>+ - * / ^</c> (or <c>**</c>), and the functions <c>exp log ln
    /// log10 log2 sqrt pow abs sin cos tan asin acos atan sinh cosh tanh erf erfc</c>. <c>-x^2</c> is −(x²). A name
    /// that is not an identifier goes in quotes or backticks. The limits are 10,000 characters, 100 levels of nesting
    /// and 128 parameters.
    /// </remarks>
    /// <param name="formula">The right side of y = f.</param>
    /// <param name="variables">The names that stand for columns of data.</param>
    /// <param name="parameters">The names whose values a fit finds.</param>
    /// <exception cref="ArgumentException">The formula has a mistake, whose place the message shows.</exception>
    public static CurveModel Parse(string formula, IReadOnlyList<string> variables, IReadOnlyList<string> parameters) =>
        new(FormulaParser.Parse(formula, variables, parameters));

    /// <summary>
    /// Fits a model of one variable: finds parameters at which χ² = Σ wᵢ(yᵢ − f(xᵢ))² has a local minimum. Check
    /// <see cref="CurveFit.Status"/> before using them. A fit that does not converge returns its best point, and does
    /// not throw.
    /// </summary>
    /// <param name="x">The variable, with a value for each observation.</param>
    /// <param name="y">The observations.</param>
    /// <param name="start">
    /// A first guess at each parameter. NaN leaves one out, and null leaves out all. That is allowed for parameters
    /// that enter linearly, and for those of a ready model. A start outside its bounds is moved onto them.
    /// </param>
    /// <param name="options">Weights, bounds, fixed parameters and so on, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the fit, which then throws.</param>
    /// <exception cref="ArgumentException">
    /// The sizes do not match, a value is not finite, a start is missing, or the model is not finite at the start.
    /// </exception>
    public CurveFit Fit(
        double[] x,
        double[] y,
        double[]? start = null,
        CurveOptions? options = null,
        CancellationToken cancellationToken = default
    ) => FitColumns(ColumnsOf(x), y, start, options, cancellationToken);

    /// <summary>Fits a model of any number of variables. In all else it is like the overload for one.</summary>
    /// <param name="x">A row for each observation, with a column for each of the <see cref="Variables"/>.</param>
    /// <param name="y">The observations.</param>
    /// <param name="start">A first guess at each parameter, with NaN for one that needs none.</param>
    /// <param name="options">Weights, bounds, fixed parameters and so on, or null for the defaults.</param>
    /// <param name="cancellationToken">Cancels the fit, which then throws.</param>
    /// <exception cref="ArgumentException">
    /// The sizes do not match, a value is not finite, a start is missing, or the model is not finite at the start.
    /// </exception>
    public CurveFit Fit(
        double[,] x,
        double[] y,
        double[]? start = null,
        CurveOptions? options = null,
        CancellationToken cancellationToken = default
    ) => FitColumns(ColumnsOf(x), y, start, options, cancellationToken);

    /// <summary>The model as text.</summary>
    public override string ToString() => Formula;

    /// <summary>Fits to variables that are each an array of their own.</summary>
    internal CurveFit FitColumns(
        double[][] variables,
        double[] y,
        double[]? start,
        CurveOptions? options,
        CancellationToken cancellation
    )
    {
        ArgumentNullException.ThrowIfNull(y);
        options ??= CurveOptions.Default;
        using var call = new CurveCall("FitCurve", options, cancellation);
        Formula formula = Compiled.Formula;
        options.Covariance?.RequireRows(y.Length);
        var data = CurveData.Of(variables, formula.Variables, y, options.RowWeights, options.Weighting);
        double[] given = options.CheckStart(start, formula.Parameters);
        ParameterSpace space = options.ToSpace(
            formula.Parameters,
            given,
            Compiled.Linearity,
            hasOwnStarts: Starts is not null
        );

        double[] residuals = new double[data.Rows];
        (Outcome outcome, Solution solution, int iterations) =
            options.Loss == RobustLoss.Squared
                ? FitSquares(data, space, given, options, call.Settings, residuals)
                : FitRobustly(data, space, given, options, call.Settings, y.Length);
        if (solution.LacksSpread)
        {
            options.Logger?.LossLeavesNoSpread();
        }

        var predictor = new CurvePredictor(Compiled, solution, options.Width);
        if (data.HasDroppedRows || options is not { Covariance: null, Loss: RobustLoss.Squared })
        {
            residuals = predictor.ResidualsOf(variables, y, cancellation);
        }

        return call.Complete(
            new CurveFit(outcome, solution, space, Parameters, residuals, iterations)
            {
                Model = this,
                Predictor = predictor,
                Ranges = Array.ConvertAll(data.Variables, column => VectorMath.Range(column)),
                Logger = options.Logger,
                Diagnostics = options.Leverages ? predictor.Diagnose(data, residuals, cancellation) : null,
            }
        );
    }

    /// <summary>The one variable as a list of columns. A model without variables ignores it.</summary>
    internal double[][] ColumnsOf(double[] x)
    {
        ArgumentNullException.ThrowIfNull(x);
        Input.Require(
            Variables.Count <= 1,
            $"The model has {Variables.Count} variables ({string.Join(", ", Variables)}), so x needs a column for each."
        );
        return Variables.Count == 0 ? [] : [x];
    }

    internal double[][] ColumnsOf(double[,] x)
    {
        ArgumentNullException.ThrowIfNull(x);
        Input.Require(
            x.GetLength(1) == Variables.Count,
            $"x has {x.GetLength(1)} columns, but the model has {Variables.Count} variables ({string.Join(", ", Variables)})."
        );
        var columns = new double[Variables.Count][];
        for (int k = 0; k < columns.Length; k++)
        {
            columns[k] = new double[x.GetLength(0)];
            for (int row = 0; row < columns[k].Length; row++)
            {
                columns[k][row] = x[row, k];
            }
        }

        return columns;
    }

    /// <summary>Minimises χ². Without a covariance, it leaves the residuals of the rows that count.</summary>
    private (Outcome, Solution, int Iterations) FitSquares(
        CurveData data,
        ParameterSpace space,
        double[] start,
        CurveOptions options,
        FitSettings settings,
        double[] residuals
    )
    {
        using var fitter = new FormulaFitter(Compiled, data, space, Starts, settings, residuals);
        fitter.Transform = options.Covariance is { } known
            ? new CorrelatedRows(known.Correlation, settings.Team)
            : null;
        Outcome outcome = fitter.Fit(start) ?? throw new ArgumentException(fitter.DescribeBadStart());
        return (outcome, fitter.Solution, fitter.Iterations);
    }

    private (Outcome, Solution, int Iterations) FitRobustly(
        CurveData data,
        ParameterSpace space,
        double[] start,
        CurveOptions options,
        FitSettings settings,
        int callersRows
    )
    {
        using var robust = new RobustCurve(Compiled, data, space, Starts, settings);
        Outcome outcome = robust.Fit(start, options.Loss, options.LossThreshold, callersRows);
        return (outcome, robust.Solution, robust.Iterations);
    }
}
