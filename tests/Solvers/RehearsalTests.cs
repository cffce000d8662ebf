using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

/// <summary>The miniature solve that gets code compiled ahead of a first large one.</summary>
public partial class RehearsalTests
{
    [TestCase("staggered", 1e2, true, "Int16")]
    [TestCase("staggered", 1e10, false, "Int40")]
    [TestCase("sampled", 1e10, true, "Sampled")]
    [TestCase("direct", 1e2, false, "None sketch")]
    public void TheMiniatureDecidesAsTheProblemDoes(string route, double condition, bool isRowMajor, string landmark)
    {
        var random = new Random(1);
        Recorder real = new(), rehearsed = new();
        using var context = new SolveContext(new SolveOptions { Costs = Accuracy.Steering(route), Logger = real }, default);
        MatrixView<double> a = Matrices.Store<double>(Matrices.Conditioned(random, 9000, 80, condition), isRowMajor).View;
        using Rehearsal rehearsal = Rehearsal.Begin((StoredDense<double>)a.Pin(context), context.Options, rehearsed);
        context.Rehearsal = rehearsal;
        var problem = ScaledProblem.Open<double>(a, random.Normals(9000), context);
        new FullRankRoute(problem, context.Options, rightSides: 1) { IsForOneProblem = true }.Refine([problem]);

        Assert.That(rehearsal.Completion.Wait(TimeSpan.FromMinutes(1)), Is.True);
        Assert.That(Decisions(rehearsed), Is.EqualTo(Decisions(real)).And.Some.Contains(landmark));
    }

    [Test]
    public void EndingARehearsalFreesItsThreadAndMemory([Values] bool hasPlan)
    {
        long before = NativeHeap.OutstandingBytes;
        Rehearsal rehearsal;
        using (var context = new SolveContext(new SolveOptions(), default))
        {
            MatrixView<float> a = Matrices.Store<float>(Matrices.Conditioned(new Random(2), 300, 1, 1), isRowMajor: true).View;
            rehearsal = context.Rehearsal = context.Own(Rehearsal.Begin((StoredDense<float>)a.Pin(context), context.Options));
            if (hasPlan)
            {
                PreconditionerLadder.Start(ScaledProblem.Open<float>(a, new float[300], context), context.Options);
            }
        }

        Assert.That((rehearsal.Completion.IsCompleted, NativeHeap.OutstandingBytes), Is.EqualTo((true, before)));
    }

    [TestCase(null, null, 8, true)]
    [TestCase(8, null, 8, true)]
    [TestCase(7, null, 8, false)]
    [TestCase(null, null, 1, false)]
    [TestCase(null, 1L << 40, 8, false)]
    public void ARehearsalRespectsTheCallersLimits(int? threads, long? memoryLimit, int processors, bool isWanted) =>
        Assert.That(Rehearsal.IsWanted(new SolveOptions { Threads = threads, MemoryLimit = memoryLimit }, 100_000, 500, processors), Is.EqualTo(isWanted));

    /// <summary>What was logged, but for the residuals and for counts of rows and parts.</summary>
    private static string[] Decisions(Recorder log) =>
        [.. log.Messages.Where(message => !message.Text.StartsWith("After", StringComparison.Ordinal)).Select(message => Counts().Replace(message.Text, " "))];

    [GeneratedRegex(@" \d+ ")]
    private static partial Regex Counts();
}
