using Microsoft.Extensions.Logging;
using NativeLsir.Curves.Evaluation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Execution;
using static System.FormattableString;

namespace NativeLsir.Curves.Fitting;

/// <summary>What a fit runs on, and who hears of it.</summary>
internal sealed record FitSettings(WorkerTeam Team, VectorWidth Width, int MaxIterations)
{
    public ILogger? Logger { get; init; }

    /// <summary>Is given the number of iterations and χ².</summary>
    public Action<int, double>? Listener { get; init; }

    public FitMonitor NewMonitor() => new(MaxIterations, Logger, Listener);
}

/// <summary>Finds the starts of a ready model from its data. Threads share it, so it keeps no state.</summary>
internal interface IStartFinder
{
    /// <summary>Replaces each NaN in the start by a finite guess. It may leave those of linear parameters.</summary>
    void Guess(CurveData data, ParameterSpace space, Span<double> start);

    /// <summary>
    /// Rewrites parameters in the model's usual form, such as with a positive width, without changing the curve.
    /// Returns whether it has changed any.
    /// </summary>
    bool Normalize(Span<double> parameters);
}

/// <summary>A <see cref="Fitter"/> for a formula on some data. The data may change from one fit to the next.</summary>
internal sealed class FormulaFitter : IDisposable
{
    private readonly CompiledFormula compiled;
    private readonly CurveData data;
    private readonly ParameterSpace space;
    private readonly IStartFinder? starts;
    private readonly FormulaObjective objective;
    private readonly FitMonitor monitor;
    private readonly Fitter fitter;
    private readonly double[] start;

    /// <summary>Sets up the fits. If there is an array for the residuals, each fit leaves y − f in it.</summary>
    public FormulaFitter(
        CompiledFormula compiled,
        CurveData data,
        ParameterSpace space,
        IStartFinder? starts,
        FitSettings settings,
        double[]? residuals
    )
    {
        this.compiled = compiled;
        this.data = data;
        this.space = space;
        this.starts = starts;
        objective = new FormulaObjective(compiled, data, space.IsFixed, settings.Team, settings.Width)
        {
            Differences = residuals,
        };
        monitor = settings.NewMonitor();
        fitter = new Fitter(objective, space, monitor, hasKnownErrors: data.Weighting == Weighting.Deviations);
        start = new double[space.Count];
    }

    /// <inheritdoc cref="FormulaObjective.Transform"/>
    public RowTransform? Transform
    {
        get => objective.Transform;
        set => objective.Transform = value;
    }

    public Solution Solution => fitter.Solution;

    public int Iterations => monitor.Iterations;

    /// <summary>Fits from a start in which NaN means none. Returns null if the model is not finite there.</summary>
    public Outcome? Fit(ReadOnlySpan<double> given)
    {
        monitor.Reset();
        given.CopyTo(start);
        bool isGuessed = starts is not null && given.Contains(double.NaN);
        if (isGuessed)
        {
            starts!.Guess(data, space, start);
        }

        Outcome? outcome = FitFromStart();
        if (!isGuessed || outcome is not { } found || !Fitter.IsSuccess(found))
        {
            return outcome;
        }

        // A caller who has left the start to the model expects its usual form. Fitting again from that gives the
        // statistics.
        for (int j = 0; j < start.Length; j++)
        {
            start[j] = Solution.Point[j].Head;
        }

        return starts!.Normalize(start) && IsStartAllowed() ? FitFromStart() : outcome;
    }

    /// <summary>
    /// Leaves the solution where it is, but takes its covariance from the plain weighted sum of squares.
    /// </summary>
    public void RecordPlainStatistics()
    {
        Transform = null;
        fitter.RecordAgain();
    }

    public string DescribeBadStart()
    {
        IEnumerable<string> values = compiled.Formula.Parameters.Zip(fitter.Start.ToArray(), (name, value) =>
            Invariant($"{name} = {value.Head}")
        );
        return $"The fit cannot start: {objective.DescribeFault(fitter.Start)}. The start is {string.Join(", ", values)}.";
    }

    public void Dispose() => objective.Dispose();

    private Outcome? FitFromStart()
    {
        for (int j = 0; j < start.Length; j++)
        {
            start[j] = space.Box.IsFixed(j)
                ? space.Box.Lower[j]
                : Math.Clamp(start[j], space.Box.Lower[j], space.Box.Upper[j]);
            if (double.IsInfinity(start[j]) || (double.IsNaN(start[j]) && !space.IsLinear[j]))
            {
                return null;
            }
        }

        objective.Begin(start);
        return fitter.Fit(start);
    }

    /// <summary>Whether the start keeps the bounds, and the fixed values of the last solution.</summary>
    private bool IsStartAllowed()
    {
        for (int j = 0; j < start.Length; j++)
        {
            double allowed = space.IsFixed[j]
                ? Solution.Point[j].Head
                : Math.Clamp(start[j], space.Box.Lower[j], space.Box.Upper[j]);
            if (start[j] != allowed)
            {
                return false;
            }
        }

        return true;
    }
}
