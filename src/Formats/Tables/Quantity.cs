using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// A number with a currency, a percent sign or a unit, such as <c>$1,200</c>, <c>12.5%</c>, <c>3 kg</c>, or an
/// accountant's negative <c>($40)</c>. Units are compared, but never converted.
/// </summary>
/// <param name="Number">The text of the number alone, with its sign.</param>
/// <param name="Kind">What that text shows of the decimal mark.</param>
/// <param name="Unit">The symbols before and after the number, joined. It is empty for a bare number.</param>
internal sealed partial record Quantity(string Number, CellKind Kind, string Unit)
{
    // Longer cells are not matched against the pattern. The limit is generous for a number and its unit.
    private const int MaxLength = 60;

    // Letters straight after a whole number are a unit only if they are one of these. 4WD, 2nd and 1a are labels.
    private const string UsualUnitNames =
        "nm um µm μm mm cm m km in ft mi mg g kg t lb lbs oz ml cl l ns us µs μs ms s sec min h hr hrs "
        + "hz khz mhz ghz kb mb gb tb w kw mw kwh v mv ma pa hpa kpa mpa bar psi ppm ppb db kcal mph kmh rpm px";

    private static readonly HashSet<string> UsualUnits = new(
        UsualUnitNames.Split(' '),
        StringComparer.OrdinalIgnoreCase
    );

    /// <summary>
    /// Whether the unit could be a flag instead, as agencies put on provisional values: * or #, or a space and one or
    /// two small letters. A usual unit of two letters, such as kg, is never one.
    /// </summary>
    public bool MayBeFlag { get; init; }

    /// <summary>Splits a cell into its number and its unit. Returns null unless it has both.</summary>
    public static Quantity? Of(string cell)
    {
        if (cell.Length > MaxLength)
        {
            return null;
        }

        Match match = QuantityPattern().Match(NumberText.ToAscii(cell).ToString());
        if (!match.Success)
        {
            return null;
        }

        string prefix = match.Groups["before"].Value.Trim();
        string suffix = match.Groups["after"].Value;
        bool isBracketed = match.Groups["open"].Success;
        string number = (isBracketed ? "-" : match.Groups["sign"].Value) + match.Groups["number"].Value;
        CellKind kind = NumberText.Classify(number);
        bool hasUnit = prefix.Length > 0 || suffix.Length > 0;
        bool hasLoneBracket = isBracketed != match.Groups["close"].Success;
        bool endsInLetters = suffix.Length > 0 && !match.Groups["gap"].Success && suffix.All(char.IsLetter);
        bool isLabel = kind == CellKind.NoMark && endsInLetters && !UsualUnits.Contains(suffix);
        if (!kind.IsFiniteNumber() || !hasUnit || hasLoneBracket || isLabel)
        {
            return null;
        }

        // A plural loses its s, so that "1 day" and "2 days" have one unit. Short symbols, such as ms, keep theirs.
        bool isPlural = suffix is [_, _, _, .., 's'] or "hrs" or "lbs";
        bool isSmallLetters = match.Groups["gap"].Success && suffix.Length <= 2 && suffix.All(char.IsAsciiLetterLower);
        bool isKnownUnit = suffix.Length == 2 && UsualUnits.Contains(suffix);
        return new Quantity(number, kind, prefix + (isPlural ? suffix[..^1] : suffix))
        {
            MayBeFlag =
                prefix.Length == 0 && !isBracketed && ((isSmallLetters && !isKnownUnit) || suffix is ['*' or '#', ..]),
        };
    }

    /// <summary>
    /// Parses the number with the given decimal mark. Per cent and per mille become fractions: 50% is 0.5.
    /// </summary>
    public double Value(char decimalMark)
    {
        int exponent = Unit switch
        {
            "%" => -2,
            "‰" => -3,
            _ => 0,
        };
        return NumberText.Parse(Number, decimalMark, exponent);
    }

    [GeneratedRegex(
        """
            ^(?<open>\()? (?<sign>[-+−])?
            (?<before> [A-Z]{0,3}\p{Sc}\s?                                                  # $, US$, €
              | (?:USD|EUR|GBP|JPY|CHF|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL)\s )?
            (?<number>[-−]?[.,]?[0-9](?:[0-9.,'’\s]*[0-9])?(?:[eE][-+]?[0-9]+)?)
            (?<gap>\s)?
            (?<after>[%‰\p{Sc}\#] | \*{1,3} | °[CFK]? | °?\p{L}[\p{L}²³/·^]{0,11}[23]?)?    # %, €, *, °C, km/h, m^2
            (?<close>\))?\z
            """,
        RegexOptions.IgnorePatternWhitespace
    )]
    private static partial Regex QuantityPattern();
}
