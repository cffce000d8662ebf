namespace NativeLsir.Tests;

internal sealed class ForgettingTests
{
    // The row [1] with y = 3, under a factor of 0.5.
    private const string VersionTwo =
        "TFNJUlJPV1MCAAAAAQAAAAEAAAAAAAAAAAAAAAAAAAAAAOA/YlppKQEAAAC5ajetAdZ2NgAAAAAAANA/AAAAAAAAAAAAAAAAAAAAAAIAAAAQWN7iwbCJNgAAAAAAANg/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAOI/AAAAAAAAAAAAAAAAAAAAAD/MSdY=";

    [Test]
    public void EachRowAgesThoseBeforeIt([Values(0.5, 0.97, 0.9999)] double factor, [Values(1, 7, 300)] int blockRows)
    {
        const int Rows = 300;
        var random = new Random(4);
        double[,] a = Matrices.Conditioned(random, Rows, 3, 1e5);
        double[] b = random.Normals(Rows);
        var rows = new RowAccumulator(3, factor);
        foreach (int[] block in Enumerable.Range(0, Rows).Chunk(blockRows))
        {
            rows.Add(MatrixView.Of(Matrices.Build(block.Length, 3, (i, j) => a[block[i], j])), [.. block.Select(i => b[i])]);
        }

        // The sums of [A b] follow S ← fS + vvᵀ.
        var sums = new Wide[3, 4];
        for (int i = 0; i < Rows; i++)
        {
            sums = sums.Map((sum, j, k) => (factor * sum) + ((Wide)a[i, j] * (k < 3 ? a[i, k] : b[i])));
        }

        Wide[,] x = Wide.Solve(Matrices.Build(3, 3, (j, k) => sums[j, k]), Matrices.Build(3, 1, (j, _) => sums[j, 3]));
        AccumulatedResult result = rows.Solve();
        Assert.That(result.Status, Is.EqualTo(SolveStatus.Converged));
        Assert.That(result.X, Is.EqualTo(x.Cast<Wide>().Select(entry => (double)entry)).Within(2).Ulps);
    }

    [Test]
    public void AHugePastIsForgottenInTheEnd()
    {
        var rows = new RowAccumulator(2, 0.5);
        rows.Add([1e200, 3e200], -1e200);
        for (int i = 0; i < 5000; i++)
        {
            rows.Add([1e-100, 1e-100 * (1 << (i % 3))], 2e-100 * (1 << (i % 3)));
        }

        Assert.That(rows.Solve().X, Is.EqualTo(new[] { 0.0, 2 }).Within(1e-15));
        Assert.That(rows.Solve().Status, Is.EqualTo(SolveStatus.Converged));
    }

    [Test]
    public void TheFactorIsSavedWithTheSums()
    {
        var rows = new RowAccumulator(1, 0.5);
        rows.Add([1.0], 3);
        using var saved = new MemoryStream();
        rows.Save(saved);
        Assert.That(Convert.ToBase64String(saved.ToArray())[..48], Is.EqualTo(VersionTwo[..48]), "the header");
        RowAccumulator loaded = RowAccumulator.Load(new MemoryStream(Convert.FromBase64String(VersionTwo)));
        loaded.Add([1.0], 6);
        Assert.That((loaded.ForgettingFactor, loaded.Solve().X[0]), Is.EqualTo((0.5, 5.0)));
    }

    [Test]
    public void WhatForgettingCannotDoIsRefused()
    {
        var rows = new RowAccumulator(1, 0.9);
        rows.Add([1.0], 3);
        Assert.That(() => rows.Remove([1.0], 3), Throws.Exception.With.Message.Contain("forgetting"));
        Assert.That(() => new RowAccumulator(1).Merge(rows), Throws.Exception.With.Message.Contain("forgetting"));
        Assert.That(() => new RowAccumulator(1, 1.5), Throws.InstanceOf<ArgumentException>());
        Assert.That(() => new RowAccumulator(1, 0), Throws.InstanceOf<ArgumentException>());
    }
}
