namespace NativeLsir.Tests;

/// <summary>The outputs that a single fit and a curve of a batch have in common.</summary>
internal sealed record CurveAnswer(SolveStatus Status, double[] Parameters, double[] ErrorEstimates, double[] StandardErrors, double ChiSquared)
{
    public static CurveAnswer Of(CurveFit fit) => new(fit.Status, fit.Parameters, fit.ErrorEstimates, fit.StandardErrors, fit.ChiSquared);

    /// <summary>Fits a problem as a batch of one curve.</summary>
    public static CurveAnswer OfBatch(CurveProblem problem)
    {
        double[] x = [.. Enumerable.Range(0, problem.Y.Length).SelectMany(problem.Row)];
        return OfBatch(problem.Model, x, [problem.Y], problem.Start, [], problem.Options)[0];
    }

    /// <summary>Fits a batch. The variables, the start and the weights are as <see cref="CurveModel.FitBatch"/> takes them.</summary>
    public static CurveAnswer[] OfBatch(CurveModel model, double[] x, double[][] curves, double[] start, double[] weights, CurveOptions? options = null)
    {
        (int count, int n) = (curves.Length, model.Parameters.Count);
        var status = new SolveStatus[count];
        (double[] parameters, double[] errors, double[] standardErrors) = (new double[count * n], new double[count * n], new double[count * n]);
        var norms = new double[count];
        var extras = new BatchExtras { Weights = weights, ResidualNorms = norms, ErrorBounds = errors, StandardErrors = standardErrors };
        model.FitBatch(x, curves[0].Length, [.. curves.SelectMany(y => y)], start, parameters, status, extras, options);
        double[] Part(double[] all, int curve) => all[(curve * n)..((curve + 1) * n)];
        return [.. status.Select((own, k) => new CurveAnswer(own, Part(parameters, k), Part(errors, k), Part(standardErrors, k), norms[k] * norms[k]))];
    }

    /// <summary>Answers are equal if they agree to the last bit, NaN included.</summary>
    public bool Equals(CurveAnswer? other) => ToString() == other?.ToString();

    public override int GetHashCode() => ToString().GetHashCode(StringComparison.Ordinal);

    public override string ToString() =>
        $"{Status} at {string.Join(", ", Parameters)}, with errors {string.Join(", ", ErrorEstimates)}, "
        + $"standard errors {string.Join(", ", StandardErrors)} and χ² = {ChiSquared}";
}
