namespace NativeLsir.Cli.Common;

/// <summary>Formats and parses the numbers in reports and flags, alike in every locale.</summary>
internal static class Numbers
{
    /// <summary>
    /// Parses a number, "inf" or "-inf". Returns null for any other text, such as the name of a file.
    /// </summary>
    public static double? ParseBound(string text) =>
        text.Trim().ToLowerInvariant() switch
        {
            "inf" or "+inf" => double.PositiveInfinity,
            "-inf" => double.NegativeInfinity,
            _ => double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
                ? value
                : null,
        };

    /// <summary>Formats a real or complex number as the shortest text that reads back as the same value.</summary>
    public static string FormatRoundTrip<T>(T value)
        where T : IFormattable
    {
        if (value is Complex z)
        {
            char sign = double.IsNegative(z.Imaginary) ? '-' : '+';
            return $"{FormatRoundTrip(z.Real)} {sign} {FormatRoundTrip(Math.Abs(z.Imaginary))}i";
        }

        string text = value.ToString("R", CultureInfo.InvariantCulture);
        return text.Replace("E+", "e", StringComparison.Ordinal).Replace('E', 'e');
    }

    public static string FormatSeconds(double seconds) => FormattableString.Invariant($"{seconds:0.000} s");
}
