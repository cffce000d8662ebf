namespace NativeLsir.Tests;

public class StripProductTests
{
    [Test]
    public void NoSquareOfWhatIsKeptUnderflows([Values(128, 256, 512)] int bits)
    {
        AssertDropsOnlyNegligible<float>((VectorWidth)bits, smallestKept: -36, smallest: -149);
        AssertDropsOnlyNegligible<double>((VectorWidth)bits, smallestKept: -430, smallest: -1074);
    }

    private static unsafe void AssertDropsOnlyNegligible<T>(VectorWidth width, int smallestKept, int smallest)
        where T : unmanaged, System.Numerics.IBinaryFloatingPointIeee754<T>
    {
        int[] exponents = [.. Enumerable.Range(0, 1088).Select(i => Math.Max(-i, smallest))];
        T[] given = Array.ConvertAll(exponents, exponent => T.ScaleB(exponent % 2 == 0 ? T.One : -T.One, exponent));
        T[] kept = [.. given];
        fixed (T* entries = kept)
        {
            StripProducts<T>.For(width).DropNegligible(entries, kept.Length);
        }

        Assert.That(kept.Where(entry => !T.IsZero(entry) && !T.IsNormal(entry * entry)), Is.Empty);
        T Allowed(T entry) => T.ScaleB(T.Max(T.Abs(entry), T.ScaleB(T.One, smallestKept)), -22);
        Assert.That(given.Where((entry, i) => T.Abs(kept[i] - entry) > Allowed(entry)), Is.Empty);
    }
}
