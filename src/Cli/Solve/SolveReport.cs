using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Solve;

/// <summary>
/// The result for one right-hand side, as text for people and as JSON for programs. The text counts the entries of x
/// from 1, and the JSON from 0.
/// </summary>
/// <param name="result">The solver's result.</param>
/// <param name="rows">The number of rows of A, over all MPI ranks.</param>
/// <param name="seconds">The time that the solve took.</param>
/// <param name="options">The options that it ran with.</param>
internal sealed class SolveReport<T>(LeastSquaresResult<T> result, int rows, double seconds, SolveOptions options)
    where T : unmanaged, INumberBase<T>
{
    private const int MaxEntriesShown = 20;

    /// <summary>
    /// The number of MPI ranks, and this rank's collective calls and bytes. Null for a solve without MPI.
    /// </summary>
    public (int Ranks, long Messages, long Bytes)? Traffic { get; init; }

    /// <summary>
    /// The same solve with its standard errors, if they were asked for, and the entries that they are for, unless that
    /// is all.
    /// </summary>
    public (RegressionResult Fit, IReadOnlyList<int>? Terms)? Uncertainty { get; init; }

    /// <summary>The line of the file for each row, if they come from a table.</summary>
    public int[]? Lines { get; init; }

    /// <summary>The degrees of freedom of χ², if they are not simply the rows less the free parameters.</summary>
    public double? DegreesOfFreedom { get; init; }

    public LeastSquaresResult<T> Result => result;

    public ExitCode ExitCode => result.Status == SolveStatus.NotConverged ? ExitCode.NotConverged : ExitCode.Solved;

    private static string PrecisionName => typeof(T) == typeof(float) ? "single" : "double";

    private RobustReport Robust => new(result.Robust, Lines);

    private double ChiSquared => result.WeightedResidualNorm * result.WeightedResidualNorm;

    private double Freedom => DegreesOfFreedom ?? (options.HasRidge ? double.NaN : rows - result.FreeParameters);

    /// <summary>The test of χ², which does not hold with ridge.</summary>
    private double ChiSquaredPValue =>
        options.HasRidge ? double.NaN : Distributions.UpperTailOfChiSquared(ChiSquared, Freedom);

    public void WriteJson(Utf8JsonWriter json)
    {
        json.WriteOutcome(result.Status, result.ErrorEstimate, result.Iterations);
        json.WriteVector("x", result.X);
        json.WriteVector("errorBounds", result.ErrorBounds.Select(bound => Math.Min(bound, double.MaxValue)));
        json.WriteNumber("rank", result.Rank);
        json.WriteVector("dependentColumns", result.DependentColumns.Select(column => (double)column));
        json.WriteBoolean("isMinimumNorm", result.IsMinimumNorm);
        json.WriteVector("activeBounds", result.ActiveBounds);
        json.WriteBound("residualNorm", result.ResidualNorm);
        json.WriteBound("weightedResidualNorm", result.WeightedResidualNorm);
        json.WriteNumber("ridge", result.Ridge);
        if (options.HasKnownErrors)
        {
            json.WriteFinite("chiSquared", ChiSquared);
            json.WriteFinite("chiSquaredPValue", ChiSquaredPValue);
        }

        Robust.WriteJson(json);
        if (Uncertainty is var (fit, terms))
        {
            json.WriteVector("standardErrors", fit.StandardErrors!);
            json.WriteVector("covarianceTerms", terms ?? Enumerable.Range(0, result.X.Length));
            json.WriteMatrix("covariance", fit.Covariance ?? fit.ErrorTermCovariance!);
            json.WriteNumber("degreesOfFreedom", fit.DegreesOfFreedom);
            json.WriteFinite("residualStandardDeviation", fit.ResidualStandardDeviation);
        }

        json.WriteBound("conditionEstimate", result.ConditionEstimate);
        json.WriteNumber("sweeps", result.Sweeps);
        json.WriteString("precision", PrecisionName);
        json.WriteString("backend", result.Backend);
        json.WriteNumber("seconds", seconds);
        if (Traffic is var (ranks, messages, bytes))
        {
            json.WriteStartObject("mpi");
            json.WriteNumber("ranks", ranks);
            json.WriteNumber("messages", messages);
            json.WriteNumber("bytes", bytes);
            json.WriteEndObject();
        }
    }

    /// <summary>The lines that describe the solve, from its status to its time, without the entries of x.</summary>
    /// <param name="columnName">Gives the name to print for a column of A, from its index.</param>
    public IEnumerable<string> Summary(Func<int, string> columnName)
    {
        yield return $"Status          {DescribeStatus()}";
        yield return $"Correct digits  {DescribeAccuracy()}";
        yield return $"Problem         {rows} × {result.X.Length}, rank {result.Rank}, {PrecisionName} precision";
        if (result.DependentColumns.Count > 0)
        {
            yield return $"Dependent       {ListColumns(result.DependentColumns, columnName)}";
        }

        if (result.ActiveBounds.Count > 0)
        {
            yield return $"At a bound      {ListColumns(result.ActiveBounds, columnName)}";
        }

        if (options.CrossValidateRidge)
        {
            yield return $"Ridge           {Numbers.FormatRoundTrip(result.Ridge)}, by generalised cross-validation";
        }

        foreach (string line in Robust.AsText())
        {
            yield return line;
        }

        if (options.HasKnownErrors)
        {
            yield return ChiSquaredLine(ChiSquared, Freedom, ChiSquaredPValue);
        }

        yield return $"Condition       about {FormatEstimate(result.ConditionEstimate)}";
        yield return $"Residual norm   {result.ResidualNorm.ToString("g8", CultureInfo.InvariantCulture)}";
        yield return $"Iterations      {DescribeIterations()}; {result.Sweeps} sweeps over A";
        yield return $"Time            {Numbers.FormatSeconds(seconds)} on {result.Backend}";
        if (Traffic is var (ranks, messages, bytes))
        {
            yield return $"MPI             {ranks} ranks; each put {bytes} bytes into {messages} collective calls";
        }
    }

    /// <summary>The summary, followed by the first entries of x or by the name of the file that holds x.</summary>
    public string AsText(string? solutionPath)
    {
        List<string> lines = [.. Summary(EntryName)];
        if (solutionPath is not null)
        {
            lines.Add($"Solution        written to {solutionPath}");
        }
        else if (Uncertainty is not { Terms: null })
        {
            lines.Add("");
            lines.AddRange(result.X.Take(MaxEntriesShown).Select(EntryLine));
            if (result.X.Length > MaxEntriesShown)
            {
                lines.Add($"… and {result.X.Length - MaxEntriesShown} more; --output or --json gives them all.");
            }
        }

        if (Uncertainty is var (fit, terms))
        {
            int[] listed = [.. terms ?? Enumerable.Range(0, result.X.Length)];
            string[] Cells(int k) =>
                [
                    EntryName(listed[k]),
                    FormatDigits(fit.Coefficients[listed[k]], 15),
                    FormatDigits(fit.StandardErrors![listed[k]], 6),
                ];
            lines.Add("");
            lines.AddRange(Table(["", "Estimate", "Std. Error"], listed.Length, Cells));
        }

        return string.Join(Environment.NewLine, lines);
    }

    private static string EntryName(int index) => $"x[{index + 1}]";

    private static string EntryLine(T value, int index)
    {
        // A space stands in for a missing minus sign, so that the digits line up.
        string gap = double.IsNegative(double.CreateTruncating(value)) ? " " : "  ";
        return EntryName(index).PadRight(6) + gap + Numbers.FormatRoundTrip(value);
    }

    private static string ListColumns(IReadOnlyList<int> columns, Func<int, string> columnName)
    {
        string shown = string.Join(", ", columns.Take(MaxEntriesShown).Select(columnName));
        return columns.Count > MaxEntriesShown ? $"{shown} and {columns.Count - MaxEntriesShown} more" : shown;
    }

    /// <summary>The number of correct digits that a bound on the relative error vouches for: ⌊−log₁₀ error⌋.</summary>
    private static string CorrectDigits(double error) => error < 0.1 ? $"{(int)-Math.Log10(error)}" : "none";

    private string DescribeIterations()
    {
        IterationCounts counts = result.Iterations;
        string lsqr = counts.Lsqr > 0 ? $"{counts.Lsqr} LSQR, " : "";
        return $"{lsqr}{counts.Refinement} refinement, {counts.Inner} inner";
    }

    private string DescribeStatus() =>
        result.Status switch
        {
            SolveStatus.Converged when result.Rank < result.X.Length =>
                "Converged: x is the solution of minimum norm, right to the last digits",
            SolveStatus.Converged when options.Loss is RobustLoss.Cauchy or RobustLoss.Bisquare =>
                "Converged: x is a local minimum of the loss, right to the last digits",
            SolveStatus.Converged => "Converged: x and the residual are right to the last digits",
            SolveStatus.RankDeficient when options is not { IsConstrained: false, Loss: RobustLoss.Squared } =>
                "Rank-deficient: x is a minimiser, but may not be the only one",
            SolveStatus.RankDeficient when !result.IsMinimumNorm =>
                "Rank-deficient: x is not the shortest solution, as that would magnify rounding",
            SolveStatus.RankDeficient => "Rank-deficient: x is the solution of minimum norm",
            SolveStatus.NotConverged => "NOT CONVERGED: this is the best answer found",
            _ => "Unrefined: LSQR alone, as asked",
        };

    private string DescribeAccuracy()
    {
        if (!result.X.All(T.IsFinite))
        {
            return $"none: x overflows {PrecisionName} precision";
        }

        string ofX = CorrectDigits(result.SolutionErrorEstimate);
        string ofResidual = CorrectDigits(result.ResidualErrorEstimate);
        string digits = ofX == ofResidual ? ofX : $"{ofX} in x, {ofResidual} in the residual";
        return $"{digits} ({StateErrorBound(result.ErrorEstimate)})";
    }
}
