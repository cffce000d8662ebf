using System.Globalization;
using System.Text;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Tests;

/// <summary>The fast parser gives the same bits as .NET's, which rounds correctly.</summary>
internal sealed class PlainNumberTests
{
    [Test]
    public void RandomNumbersAreRoundedCorrectly()
    {
        var random = new Random(1);
        string Digits(int count) => string.Concat(Enumerable.Range(0, count).Select(_ => random.Pick(random.Next(10), random.Next(10), 0, 9)));
        string Any() => $"{random.Pick("", "-", "+")}{Digits(random.Next(1, 8))}.{Digits(random.Next(1, 21))}{random.Pick("", $"e{random.Next(-60, 60)}", "E+05")}";

        // Odd numbers just above 2⁵³ lie halfway between two doubles, and so do their halves and quarters.
        string Halfway() => ((((1L << 53) + (2 * random.NextInt64(1L << 50)) + 1) / random.Pick(1m, 2m, 4m)) + random.Pick(0m, 0m, 0.01m)).ToString(CultureInfo.InvariantCulture);
        Assert.That(Enumerable.Range(0, 200_000).Select(i => i % 10 == 0 ? Halfway() : Any()).Where(text => !Agrees(text)).Take(3), Is.Empty);
    }

    [Test]
    public void EdgesAreRoundedCorrectly([Values("-0", ".5", "0e99999", "1e-99999", "4.9e-324", "1.7976931348623157e308", "9999999999999999999", "18446744073709551616", "0.000000000000000000000012345678901234567")] string text) =>
        Assert.That(Agrees(text));

    [Test]
    public void OtherTextIsLeftAlone([Values("", "-", "1.", "1e", "1e+", "1.2.3", "1e999", "1x", "12:30", ".", "/5")] string text) =>
        Assert.That(PlainNumber.Read(Encoding.UTF8.GetBytes(text), out _), Is.EqualTo(CellKind.Text));

    private static bool Agrees(string text) =>
        PlainNumber.Read(Encoding.UTF8.GetBytes(text), out double value) == NumberText.Classify(text)
        && BitConverter.DoubleToInt64Bits(value) == BitConverter.DoubleToInt64Bits(double.Parse(text, CultureInfo.InvariantCulture));
}
