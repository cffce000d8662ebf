namespace NativeLsir.Tests;

/// <summary>NIST's 54 runs and the hard problems of the public test data, with default settings.</summary>
public class PublicCurveTests
{
    // The exact values are rounded to 25 digits.
    private const double ReferenceRounding = 5e-25;

    [TestCase("nist.json", 54, 128)]
    [TestCase("nist.json", 54, 256)]
    [TestCase("nist.json", 54, 512)]
    [TestCase("hard.json", 13, 128)]
    [TestCase("hard.json", 13, 256)]
    [TestCase("hard.json", 13, 512)]
    public void EveryRunIsRightToTheLastDigits(string file, int runs, int bits)
    {
        PublicCurve[] curves = PublicCurve.Read(file);
        Assert.That(curves, Has.Length.EqualTo(runs));
        using (Assert.EnterMultipleScope())
        {
            (double OfParameter, double OfStandardError)[] errors = [.. curves.SelectMany(curve => Check(curve, (VectorWidth)bits))];
            TestContext.Out.WriteLine(
                $"{file} at {bits} bits: parameters within {errors.Max(error => error.OfParameter):F2}u, "
                    + $"standard errors within {errors.Max(error => error.OfStandardError):G2}"
            );
        }
    }

    private static IEnumerable<(double, double)> Check(PublicCurve curve, VectorWidth width)
    {
        CurveFit fit = (curve.Problem with { Options = curve.Problem.Options with { Width = width } }).Fit();
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged), curve.Name);
        Assert.That(fit.DegreesOfFreedom, Is.EqualTo(curve.DegreesOfFreedom), curve.Name);
        Assert.That(CurveAudit.RelativeError(fit.ChiSquared, curve.ChiSquared), Is.AtMost(CurveAudit.StatisticsTolerance), $"χ² of {curve.Name}");
        for (int j = 0; j < fit.Parameters.Length; j++)
        {
            string name = $"{fit.ParameterNames[j]} of {curve.Name}";
            OracleNumber error = (fit.Parameters[j] - curve.Parameter(j)).Abs;
            double inU = (error / curve.Scale(j)).ToDouble() / CurveAudit.U;
            double ofStandardError = curve.IsOnBound(j) ? 0 : CurveAudit.RelativeError(fit.StandardErrors[j], curve.StandardError(j));
            Assert.That(inU, Is.AtMost(4), name);
            Assert.That(fit.ErrorEstimates[j], Is.AtLeast((error - (ReferenceRounding * curve.Parameter(j).Abs)).ToDouble()), $"The estimate for {name}");
            Assert.That(fit.ErrorEstimates[j], Is.AtMost(4 * CurveAudit.U * curve.Scale(j).ToDouble()), $"The estimate for {name}");
            Assert.That(ofStandardError, Is.AtMost(CurveAudit.StatisticsTolerance), $"The standard error of {name}");
            Assert.That(double.IsNaN(fit.StandardErrors[j]), Is.EqualTo(curve.IsOnBound(j)), name);
            Assert.That(fit.ActiveBounds.Contains(j), Is.EqualTo(curve.IsOnBound(j)), name);
            yield return (inU, ofStandardError);
        }
    }
}
