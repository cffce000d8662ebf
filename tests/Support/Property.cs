using CsCheck;

namespace NativeLsir.Tests;

internal static class Property
{
    /// <summary>Checks the same samples on every run. CsCheck's own seed would fix only the first.</summary>
    public static void ForAll<T>(this Gen<T> generator, int count, Func<T, bool> holds)
    {
        var source = new PCG(stream: 1, seed: 2024);
        Assert.That(Enumerable.Range(0, count).Select(_ => generator.Generate(source, null, out Size _)).Where(sample => !holds(sample)).Take(3).ToList(), Is.Empty);
    }
}
