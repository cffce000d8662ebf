namespace NativeLsir.Tests;

/// <summary>Seeded problems with known errors, penalties and robust losses, each judged by <see cref="WideProblem"/>.</summary>
internal sealed class MeasurementSweep
{
    [Test]
    public void ConvergedAnswersAreRight() => Run(first: 0, count: 300);

    [Test]
    [Explicit("Takes minutes.")]
    [Category("FullSweep")]
    public void LongMeasurementSweep() => Run(first: 1000, count: 4000);

    private static void Run(int first, int count)
    {
        List<string> wrong = [], open = [];
        foreach (MeasurementCase given in Enumerable.Range(first, count).Select(MeasurementCase.Of))
        {
            MatrixView<double> view = given.B.Length % 4 == 0 ? MeasurementCase.Sparse(given.A) : MatrixView.Of(given.A);
            LeastSquaresResult<double> result = LeastSquares.Solve(view, given.B, given.Options);
            if (result.Status != SolveStatus.Converged)
            {
                open.Add($"{given.Description}: {result.Status}, estimate {result.ErrorEstimate:G2}");
                continue;
            }

            WideProblem oracle = given.Oracle(result);
            Wide[] x = result.Robust is { } robust ? oracle.RobustMinimumNear(result.X, robust.Threshold) : oracle.X;
            if (oracle.Complaint(result, x) is { } complaint)
            {
                wrong.Add($"{given.Description}: {complaint}");
            }
        }

        TestContext.Out.WriteLine($"{count - open.Count} of {count} converged.\n{string.Join('\n', open.Concat(wrong))}");
        Assert.That(wrong, Is.Empty);
        Assert.That(open, Has.Count.LessThan(count / 25));
    }
}
