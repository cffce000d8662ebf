namespace NativeLsir.Tests;

/// <summary>Holds a converged fit to all that it claims, against the exact minimum that is nearest to it.</summary>
/// <param name="Error">The largest error of a parameter, in units of u, relative to its size or its standard error.</param>
/// <param name="Fault">The first claim that is false, if one is.</param>
internal sealed record CurveAudit(double Error, string? Fault)
{
    public const double U = 1.0 / (1L << 53);

    /// <summary>Statistics are to have 10 digits.</summary>
    public const double StatisticsTolerance = 1e-10;

    // Where the model passes through the data, an error may also change the model by this fraction of the data.
    private const double NegligibleEffect = 1e-40;

    // √χ² cannot have 10 digits if it is next to 0. It may also err by this fraction of the terms that cancel in the
    // residuals, which leaves 10 digits even where the only noise is the rounding of y.
    private const double ResidualRounding = 1e-27;

    /// <summary>Asserts that a fit has converged and that its claims are true, and returns the exact minimum.</summary>
    public static ExactCurve AssertConverged(CurveProblem problem, CurveFit fit)
    {
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged), $"{fit.Explanation} At {string.Join(", ", fit.Parameters)}.");
        ExactCurve? exact = CurveOracle.Minimize(problem, fit.Parameters);
        Assert.That(Of(problem, fit, exact).Fault, Is.Null);
        return exact!;
    }

    public static CurveAudit Of(CurveProblem problem, CurveFit fit) =>
        Of(problem, fit, CurveOracle.Minimize(problem, fit.Parameters));

    public static CurveAudit Of(CurveProblem problem, CurveAnswer answer) =>
        Of(problem, answer, CurveOracle.Minimize(problem, answer.Parameters));

    /// <summary>|value − exact| / |exact|, or infinity if the value is not finite.</summary>
    public static double RelativeError(double value, OracleNumber exact) =>
        double.IsFinite(value) ? Ratio((value - exact).Abs, exact.Abs) : double.PositiveInfinity;

    private static double Ratio(OracleNumber error, OracleNumber scale) =>
        error.IsZero ? 0
        : scale.IsZero ? double.PositiveInfinity
        : (error / scale).ToDouble();

    /// <summary>Checks also what only a single fit reports.</summary>
    private static CurveAudit Of(CurveProblem problem, CurveFit fit, ExactCurve? exact)
    {
        CurveAudit audit = Of(problem, CurveAnswer.Of(fit), exact);
        int[] active = [.. Enumerable.Range(0, fit.Parameters.Length).Where(j => problem.IsOnBound(j, fit.Parameters[j]))];
        int? freedom = exact?.WithConstants(j => problem.IsFixed(j) || active.Contains(j)).DegreesOfFreedom;
        string? fault = !fit.ActiveBounds.SequenceEqual(active) ? $"wrong active bounds: {string.Join(", ", fit.ActiveBounds)}"
            : fit.DegreesOfFreedom != freedom ? $"wrong degrees of freedom: {fit.DegreesOfFreedom}, and not {freedom}"
            : null;
        return audit with { Fault = audit.Fault ?? fault };
    }

    private static CurveAudit Of(CurveProblem problem, CurveAnswer fit, ExactCurve? exact)
    {
        if (exact is null)
        {
            return new CurveAudit(double.PositiveInfinity, $"false Converged: no minimum is near {string.Join(", ", fit.Parameters)}");
        }

        // A parameter within rounding of a bound may end on either side of it, and the statistics follow the fit's choice.
        bool IsConstant(int j) => problem.IsFixed(j) || problem.IsOnBound(j, fit.Parameters[j]);
        ExactCurve loosest = exact.WithConstants(j => IsConstant(j) && exact.IsConstant[j]);
        OracleSums sums = exact.Sums;
        bool passesThroughData = OracleFunctions.Sqrt(exact.ChiSquared) <= NegligibleEffect * sums.DataNorm;
        double worst = 0;
        string? fault = null;
        for (int j = 0; j < fit.Parameters.Length; j++)
        {
            double value = fit.Parameters[j];
            OracleNumber error = (value - exact.Parameters[j]).Abs;
            OracleNumber effect = error * sums.ColumnNorms[j];
            bool isResolved = effect > CurveOracle.Resolution * sums.TermNorm || !passesThroughData;
            bool isNegligible = passesThroughData && effect <= NegligibleEffect * sums.DataNorm;
            double inU = isNegligible ? 0 : Ratio(error, OracleNumber.Max(exact.Parameters[j].Abs, loosest.StandardError(j))) / U;
            bool isCovered = error.ToDouble() <= fit.ErrorEstimates[j] || !isResolved;
            string name = problem.Names[j];
            worst = Math.Max(worst, inU);
            fault ??= value < problem.Lower(j) || value > problem.Upper(j) ? $"out of bounds: {name} = {value}"
                : problem.Options.Fixed?.Contains(name) == true && value != problem.Start[j] ? $"a fixed parameter moved: {name} = {value}"
                : inU > 4 ? $"false Converged: {name} = {value} is {inU:G3}u from {exact.Parameters[j]}"
                : !isCovered ? $"estimate below the error: {name} = {value} errs by {error}, and not {fit.ErrorEstimates[j]}"
                : null;
        }

        return new CurveAudit(worst, fault ?? FaultOfStatistics(problem, fit, exact.WithConstants(IsConstant)));
    }

    private static string? FaultOfStatistics(CurveProblem problem, CurveAnswer fit, ExactCurve exact)
    {
        OracleNumber norm = OracleFunctions.Sqrt(exact.ChiSquared);
        OracleNumber rounding = ResidualRounding * exact.Sums.TermNorm;
        bool isChiSquaredRight = double.IsFinite(fit.ChiSquared)
            && (Math.Sqrt(fit.ChiSquared) - norm).Abs <= (StatisticsTolerance / 2 * norm) + rounding;
        if (!isChiSquaredRight)
        {
            return $"wrong χ²: {fit.ChiSquared}, and not {exact.ChiSquared}; the terms have the size {exact.Sums.TermNorm}";
        }

        double ofVariance = problem.Options.StandardDeviations is null ? Ratio(rounding, norm) : 0;
        for (int j = 0; j < fit.Parameters.Length; j++)
        {
            double value = fit.StandardErrors[j];
            bool isRight = exact.IsConstant[j] || !exact.HasStatistics
                ? double.IsNaN(value)
                : double.IsFinite(value) && RelativeError(value, exact.StandardError(j)) <= StatisticsTolerance + ofVariance;
            if (!isRight)
            {
                return $"wrong standard error: {problem.Names[j]} has {value}, and not {exact.StandardError(j)}";
            }
        }

        return null;
    }
}
