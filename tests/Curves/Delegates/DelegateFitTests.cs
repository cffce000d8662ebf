using static NativeLsir.Tests.CurveProblem;

namespace NativeLsir.Tests;

/// <summary>Fits of delegates, judged against the exact minimum of the same model as a formula.</summary>
public class DelegateFitTests
{
    [Test]
    public void APeakFarFromZeroIsFoundAndItsErrorIsNotHidden([Values(1e6, 1e8, 1.7e9)] double origin)
    {
        double[] x = CurveProblem.Grid(origin, origin + 8, 9);
        double[] y = [.3, .5, 1.1, 2.9, 4.9, 2.1, .9, .4, .3];
        double[] start = [4, origin + 4, 1.2, .1];
        void Misfit(ReadOnlySpan<double> p, Span<double> residuals)
        {
            for (int i = 0; i < x.Length; i++)
            {
                residuals[i] = y[i] - (p[0] * Math.Exp(-Math.Pow((x[i] - p[1]) / p[2], 2))) - p[3];
            }
        }

        CurveFit fit = CurveModel.FitResiduals(Misfit, x.Length, start);
        var problem = CurveProblem.Of("h*exp(-((x - m)/w)^2) + c", "h m w c", x, y, start);
        ExactCurve exact = CurveOracle.Minimize(problem, problem.Fit().Parameters)!;
        for (int j = 0; j < start.Length; j++)
        {
            double error = (fit.Parameters[j] - exact.Parameters[j]).Abs.ToDouble();
            double allowed = fit.Status == SolveStatus.Converged ? 1e-6 : 1e-3;
            Assert.That(error, Is.LessThanOrEqualTo(fit.ErrorEstimates[j]));
            Assert.That(error, Is.LessThan(allowed * Math.Max(Math.Abs(fit.Parameters[j]), fit.StandardErrors[j])));
        }
    }

    [Test]
    public void TheEstimatesCoverTheTrueErrors([Range(1, 12)] int seed, [Values] bool hasJacobian)
    {
        var random = new Random(seed);
        double unit = random.Decades(-30, 30);
        CurveProblem decay = Decay(points: 30, seed);
        CurveOptions options = (seed % 4) switch
        {
            0 => new() { Weights = [.. decay.Y.Select((_, i) => i % 7 == 3 ? 0 : random.Decades(-1, 1))] },
            1 => new() { StandardDeviations = [.. decay.Y.Select(_ => 0.05)] },
            2 => new() { Lower = [0, 0, 0.6] },
            _ => new(),
        };
        CurveProblem problem = decay with { Columns = [[.. decay.X.Select(x => x * unit)]], Start = [1, unit, 0.7], Options = options };
        void Residuals(ReadOnlySpan<double> p, Span<double> residuals)
        {
            Assert.That(p[2], Is.AtLeast(problem.Lower(2)), "The delegate must not be called outside the bounds.");
            FillResiduals(problem, p, residuals);
        }

        JacobianFunction? jacobian = hasJacobian ? (p, entries) => FillJacobian(problem, p, entries) : null;
        CurveFit fit = CurveModel.FitResiduals(Residuals, problem.Y.Length, problem.Start, jacobian, options);
        ExactCurve exact = AssertCovered(problem, fit, hasJacobian ? 1e-12 : 1e-7);
        Assert.That(fit.DegreesOfFreedom, Is.EqualTo(exact.DegreesOfFreedom));
        Assert.That(CurveAudit.RelativeError(fit.StandardErrors[1], exact.StandardError(1)), Is.LessThan(1e-7));
    }

    [Test]
    public void ANarrowPeakFarFromZeroIsDifferentiatedOnItsOwnScale()
    {
        double[] x = Grid(5e9 - 1e5, 5e9 + 1e5, 81);
        double[] y = Sample(x, f => 0.8 / (1 + Math.Pow((f - 5.00001e9) / 1.2e4, 2)), noise: 0.01);
        CurveProblem problem = Of("a/(1 + ((x - m)/g)^2)", "a m g", x, y, 1, 5e9, 2e4);
        void Residuals(ReadOnlySpan<double> p, Span<double> residuals)
        {
            for (int i = 0; i < x.Length; i++)
            {
                residuals[i] = y[i] - (p[0] / (1 + Math.Pow((x[i] - p[1]) / p[2], 2)));
            }
        }

        AssertCovered(problem, CurveModel.FitResiduals(Residuals, x.Length, problem.Start), 1e-6);
    }

    [Test]
    public void ANoisyDelegateClaimsNoMoreThanItHas([Values(1e-12, 1e-9, 1e-6, 1e-3)] double grain)
    {
        CurveProblem problem = Decay();
        void Residuals(ReadOnlySpan<double> p, Span<double> residuals)
        {
            FillResiduals(problem, p, residuals);
            foreach (ref double residual in residuals)
            {
                residual = Math.Round(residual / grain) * grain;
            }
        }

        CurveFit fit = CurveModel.FitResiduals(Residuals, problem.Y.Length, [2.5, 1.5, 0.4]);
        Assert.That(fit.Status, grain <= 1e-12 ? Is.EqualTo(SolveStatus.Converged) : Is.Not.EqualTo(SolveStatus.RankDeficient));
        if (fit.Status == SolveStatus.Converged)
        {
            AssertCovered(problem, fit, 1e-6);
        }
    }

    [Test]
    public void AWrongJacobianIsNamed()
    {
        CurveProblem problem = Decay();
        void Jacobian(ReadOnlySpan<double> p, Span<double> entries)
        {
            FillJacobian(problem, p, entries);
            entries[4] *= 1.01;
        }

        CurveFit fit = CurveModel.FitResiduals((p, r) => FillResiduals(problem, p, r), problem.Y.Length, problem.Start, Jacobian);
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.NotConverged));
        Assert.That(fit.Explanation, Does.Contain("Jacobian does not agree"));
    }

    [Test]
    public void ParametersThatCannotBeSeparatedAreNamed()
    {
        CurveFit fit = CurveModel.FitResiduals((p, r) => (r[0], r[1], r[2]) = (2 - (p[0] * p[1]), 4.1 - (2 * p[0] * p[1]), 5.8 - (3 * p[0] * p[1])), 3, [1, 1]);
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.RankDeficient));
        Assert.That(fit.DependentParameters, Is.EqualTo(["p0", "p1"]));
        Assert.That(fit.Parameters[0] * fit.Parameters[1], Is.EqualTo(27.6 / 14).Within(1e-9));
    }

    [Test]
    public void AMinimumAtInfinityIsNotConverged() =>
        Assert.That(CurveModel.FitResiduals((p, r) => (r[0], r[1]) = (Math.Exp(-p[0]), 1), 2, [0]).Status, Is.EqualTo(SolveStatus.NotConverged));

    [Test]
    public void FaultsAreNamed()
    {
        Assert.That(() => CurveModel.FitResiduals((p, r) => r[0] = p[0], 2, [1]), Throws.ArgumentException.With.Message.Contains("residual 1"));
        Assert.That(() => CurveModel.FitResiduals((p, r) => r[0] = p[0], 1, [double.NaN]), Throws.ArgumentException.With.Message.Contains("p0 needs a start"));
        CurveFit fit = CurveModel.FitResiduals((p, r) => (r[0], r[1]) = (p[0] - 1, p[0] - 2), 2, [0]);
        Assert.That(fit.Residuals, Is.EqualTo([0.5, -0.5]).Within(1e-9));
        Assert.That(() => fit.Predict([1.0]), Throws.InvalidOperationException);
    }

    private static ExactCurve AssertCovered(CurveProblem problem, CurveFit fit, double tolerance)
    {
        Assert.That(fit.Status, Is.EqualTo(SolveStatus.Converged), fit.Explanation);
        ExactCurve exact = CurveOracle.Minimize(problem, fit.Parameters)!;
        foreach ((int j, double value) in fit.Parameters.Index())
        {
            double error = CurveAudit.RelativeError(value, exact.Parameters[j]) * Math.Abs(value);
            Assert.That(fit.ErrorEstimates[j], Is.InRange(error, tolerance * Math.Abs(value)), problem.Names[j]);
        }

        return exact;
    }

    private static void FillResiduals(CurveProblem decay, ReadOnlySpan<double> p, Span<double> residuals)
    {
        for (int i = 0; i < residuals.Length; i++)
        {
            residuals[i] = decay.Y[i] - ((p[0] * Math.Exp(-decay.X[i] / p[1])) + p[2]);
        }
    }

    private static void FillJacobian(CurveProblem decay, ReadOnlySpan<double> p, Span<double> entries)
    {
        for (int i = 0; i < decay.X.Length; i++)
        {
            double ratio = decay.X[i] / p[1], term = Math.Exp(-ratio);
            (entries[3 * i], entries[(3 * i) + 1], entries[(3 * i) + 2]) = (-term, -p[0] * term * ratio / p[1], -1);
        }
    }
}
