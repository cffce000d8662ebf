namespace NativeLsir.Tests;

/// <summary>An exact local minimum that <see cref="CurveOracle"/> has found, with its statistics.</summary>
/// <param name="problem">The problem.</param>
/// <param name="formula">Its model.</param>
/// <param name="sums">The sums at the minimum.</param>
/// <param name="isConstant">The parameters that the statistics count as constants.</param>
internal sealed class ExactCurve(CurveProblem problem, OracleFormula formula, OracleSums sums, bool[] isConstant)
{
    private readonly int[] free = [.. Enumerable.Range(0, isConstant.Length).Where(j => !isConstant[j])];

    public OracleSums Sums => sums;

    public OracleNumber[] Parameters => sums.Point;

    public OracleNumber ChiSquared => sums.ChiSquared;

    public IReadOnlyList<bool> IsConstant => isConstant;

    public int DegreesOfFreedom => sums.Rows - free.Length;

    /// <summary>Whether there are standard errors: the variance is known or can be estimated, and J has full rank.</summary>
    public bool HasStatistics => (HasKnownErrors || DegreesOfFreedom > 0) && Inverse is not null;

    /// <summary>The variance of an observation of weight 1, or 0 if nothing is left to estimate it from.</summary>
    public OracleNumber Variance => HasKnownErrors ? 1 : DegreesOfFreedom > 0 ? ChiSquared / DegreesOfFreedom : 0;

    private bool HasKnownErrors => problem.Options.StandardDeviations is not null;

    private OracleNumber[,]? Inverse => field ??= OracleSums.Invert(sums.Gram, free);

    /// <summary>The same minimum, with statistics that count other parameters as constants.</summary>
    public ExactCurve WithConstants(Func<int, bool> isNowConstant) =>
        new(problem, formula, sums, [.. Enumerable.Range(0, isConstant.Length).Select(isNowConstant)]);

    /// <summary>An entry of the covariance matrix. It is 0 for a constant, and without statistics.</summary>
    public OracleNumber Covariance(int j, int k) => Variance * (Inverse?[j, k] ?? 0);

    public OracleNumber StandardError(int j) => OracleFunctions.Sqrt(Covariance(j, j));

    /// <summary>The fitted curve in a row, and its standard error √(gᵀCg) for the gradient g and the covariance C.</summary>
    public (OracleNumber Value, OracleNumber StandardError) Predict(IEnumerable<double> row)
    {
        OracleJet f = formula.Differentiate(row, Parameters);
        IEnumerable<OracleNumber> terms = free.SelectMany(j => free.Select(k => f.First(j) * Covariance(j, k) * f.First(k)));
        return (f.Value, OracleFunctions.Sqrt(terms.Aggregate((OracleNumber)0, (a, b) => a + b)));
    }
}
