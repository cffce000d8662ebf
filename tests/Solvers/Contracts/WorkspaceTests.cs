namespace NativeLsir.Tests;

public class WorkspaceTests
{
    private static readonly double[,] A = Matrices.Conditioned(new Random(1), 12_000, 60, 1e9);
    private static readonly double[] B = new Random(2).Normals(12_000);

    [Test]
    public void ItKeepsMemoryUntilDisposedAndChangesNoBit([Values("wide Gram", "staged", "sampled", "sketched")] string route)
    {
        var options = new SolveOptions { Overrides = Routes.Named(route) };
        LeastSquaresResult<double> alone = LeastSquares.Solve(A, B, options);
        long before = NativeHeap.OutstandingBytes;
        var workspace = new SolveWorkspace();

        // Another problem leaves its numbers in the buffers.
        LeastSquares.Solve(A.Map((entry, i, _) => entry * (i % 7)), B, options with { Workspace = workspace, Seed = 5 });
        LeastSquaresResult<double> kept = LeastSquares.Solve(A, B, options with { Workspace = workspace });
        Assert.That(kept.X.Concat(kept.Residual).Concat(kept.ErrorBounds).SequenceEqual(alone.X.Concat(alone.Residual).Concat(alone.ErrorBounds)));
        Assert.That(NativeHeap.OutstandingBytes - before, Is.EqualTo(workspace.Bytes).And.GreaterThan(route == "staged" ? 5L * A.Length : -1));

        workspace.Dispose();
        Assert.That(NativeHeap.OutstandingBytes, Is.EqualTo(before));
        Assert.Throws<ObjectDisposedException>(() => LeastSquares.Solve(A, B, options with { Workspace = workspace }));
    }

    [Test]
    public void TwoSolvesAtOnceAreRefused()
    {
        using var workspace = new SolveWorkspace();
        var options = new SolveOptions { Workspace = workspace };
        List<Exception?> refusals = [];
        var intruder = new Recorder { OnReport = _ => refusals.Add(Assert.Throws<InvalidOperationException>(() => LeastSquares.Solve(A, B, options))) };
        Assert.That(LeastSquares.Solve(A, B, options with { Progress = intruder }).Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(refusals, Is.Not.Empty.And.All.Message.Contains("in use by another solve"));
        Assert.That(LeastSquares.SolveMany(MatrixView.Of(A), [B, B], options), Has.Length.EqualTo(2), "It is free again.");
    }

    [Test]
    public void WhatItHoldsCountsTowardTheMemoryLimit()
    {
        const long Limit = 5_500_000;
        (double[,] a, double[] b) = (Matrices.Conditioned(new Random(1), 24_000, 60, 1e9), new Random(2).Normals(24_000));
        using var workspace = new SolveWorkspace();
        var options = new SolveOptions { Workspace = workspace, Overrides = Routes.Staged, Threads = 1 };
        long before = NativeHeap.OutstandingBytes;
        LeastSquares.Solve(a, b, options);
        Assert.That(workspace.Bytes, Is.GreaterThan(Limit));

        long most = 0;
        var watcher = new Recorder { OnReport = report => most = report.Stage == SolveStage.Scanning ? 0 : Math.Max(most, NativeHeap.OutstandingBytes - before) };
        LeastSquares.Solve(a, b, options with { MemoryLimit = Limit, Progress = watcher });
        Assert.That(Math.Max(most, workspace.Bytes), Is.InRange(1, Limit));
    }
}
