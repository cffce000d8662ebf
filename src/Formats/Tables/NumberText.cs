using System.Buffers;
using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// What a cell holds and, for a number, what it shows of the decimal mark. The order matters: numbers start at
/// <see cref="Infinite"/>, and all kinds after it are finite numbers.
/// </summary>
internal enum CellKind
{
    /// <summary>Anything that is not a bare number or missing. That includes dates, and numbers with units.</summary>
    Text,

    /// <summary>An empty cell, or a word such as NA or null.</summary>
    Missing,

    /// <summary>
    /// Text such as "-", "***" or "None", which is missing in a column of numbers but is a label in one of text.
    /// </summary>
    Placeholder,

    /// <summary>inf, infinity or ∞, with or without a sign.</summary>
    Infinite,

    /// <summary>A number with neither a point nor a comma, such as 12 or 1e5.</summary>
    NoMark,

    /// <summary>A number that shows the decimal mark to be a point, such as 1.5 or 1,234,567.</summary>
    DecimalPoint,

    /// <summary>A number that shows the decimal mark to be a comma, such as 1,5 or 1.234.567.</summary>
    DecimalComma,

    /// <summary>A number such as 1.234, whose point may be the decimal mark or a thousands separator.</summary>
    PointOrGrouped,

    /// <summary>A number such as 1,234, whose comma may be the decimal mark or a thousands separator.</summary>
    CommaOrGrouped,
}

/// <summary>
/// Recognises and parses numbers as people and spreadsheets write them: <c>1,234.5</c>, <c>1.234,5</c>, <c>1'234.5</c>,
/// <c>−3</c> with a Unicode minus, or Fortran's <c>1.5D+02</c>. The machine's locale plays no part.
/// </summary>
/// <remarks>This is the general, slow parser. <see cref="PlainNumber"/> takes the simple cells first.</remarks>
internal static partial class NumberText
{
    private static readonly SearchValues<char> InvariantCharacters = SearchValues.Create("0123456789+-.eE");

    // These sets ignore case. The last of the missing words is \N, which database exports write for null.
    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> MissingWords = WordSet(
        "na",
        "n/a",
        "#n/a",
        "nan",
        "-nan",
        "null",
        "<na>",
        "\\n"
    );
    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> Placeholders = WordSet(
        ":",
        "?",
        "none",
        "n.a.",
        "missing"
    );
    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> Infinities = WordSet(
        "inf",
        "infinity",
        "∞"
    );

    /// <summary>Whether a cell of this kind is a bare number, finite or infinite.</summary>
    public static bool IsNumber(this CellKind kind) => kind >= CellKind.Infinite;

    /// <summary>Whether a cell of this kind is a bare number that is written in digits.</summary>
    public static bool IsFiniteNumber(this CellKind kind) => kind > CellKind.Infinite;

    /// <summary>Tells what a trimmed cell holds, without knowing the table's decimal mark.</summary>
    public static CellKind Classify(ReadOnlySpan<char> cell)
    {
        cell = ToAscii(cell);
        if (
            !cell.ContainsAnyExcept(InvariantCharacters)
            && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out _)
        )
        {
            if (!cell.Contains('.'))
            {
                return CellKind.NoMark;
            }

            // The shortest ambiguous number is like 1.234. Two cheap tests spare most cells the pattern.
            bool mayBeGrouped = cell.Length >= 5 && cell[^4] == '.' && PointOrGroupedPattern().IsMatch(cell);
            return mayBeGrouped ? CellKind.PointOrGrouped : CellKind.DecimalPoint;
        }

        if (cell.IsEmpty || MissingWords.Contains(cell))
        {
            return CellKind.Missing;
        }

        if (Placeholders.Contains(cell) || PlaceholderPattern().IsMatch(cell) || UncalculatedCell.Is(cell))
        {
            return CellKind.Placeholder;
        }

        if (FortranPattern().IsMatch(cell))
        {
            return CellKind.DecimalPoint;
        }

        if (Infinities.Contains(cell.TrimStart("+-−")))
        {
            return CellKind.Infinite;
        }

        return (DecimalPointPattern().IsMatch(cell), DecimalCommaPattern().IsMatch(cell)) switch
        {
            (true, true) when cell.Contains(',') => CellKind.CommaOrGrouped,
            (true, true) when cell.Contains('.') => CellKind.PointOrGrouped,
            (true, true) => CellKind.NoMark,
            (true, false) => CellKind.DecimalPoint,
            (false, true) => CellKind.DecimalComma,
            _ => CellKind.Text,
        };
    }

    /// <summary>
    /// Parses a cell that is known to be a finite number with the given decimal mark, and multiplies it by 10^exponent.
    /// </summary>
    public static double Parse(ReadOnlySpan<char> cell, char decimalMark, int exponent = 0)
    {
        cell = ToAscii(cell);
        cell = FortranPattern().IsMatch(cell) ? $"{cell[..^4]}e{cell[^4..]}" : cell;
        if (
            exponent == 0
            && decimalMark == '.'
            && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out double value)
        )
        {
            return value;
        }

        // Rewrite the number as .NET reads it: with a decimal point, an ASCII minus and no thousands separators.
        var plain = new StringBuilder(cell.Length);
        foreach (char character in cell)
        {
            plain.Append(
                character switch
                {
                    _ when character == decimalMark => ".",
                    '−' => "-",
                    'd' or 'D' => "e",
                    '.' or ',' => "",
                    _ => InvariantCharacters.Contains(character) ? character.ToString() : "",
                }
            );
        }

        // Unless the cell has an exponent already, the power of ten joins the text, so that the value is rounded once.
        bool hasExponent = cell.ContainsAny("eEdD");
        double parsed = double.Parse(
            hasExponent ? plain.ToString() : $"{plain}e{exponent}",
            NumberStyles.Float,
            CultureInfo.InvariantCulture
        );
        return hasExponent ? parsed * Math.Pow(10, exponent) : parsed;
    }

    /// <summary>Whether a cell is a value: a number, with or without a unit, or a date.</summary>
    public static bool IsValue(string cell)
    {
        CellKind kind = Classify(cell);
        if (kind != CellKind.Text)
        {
            return kind.IsNumber();
        }

        return Quantity.Of(cell) is not null || DateText.LooksLikeDate(cell);
    }

    /// <summary>Whether a cell is a word: text that is neither a value nor a marker of a missing one.</summary>
    public static bool IsWord(string cell) => Classify(cell) == CellKind.Text && !IsValue(cell);

    /// <summary>
    /// Parses a finite number, with or without a unit, and returns NaN for any other cell. The given decimal mark is
    /// used only if the cell does not show its own.
    /// </summary>
    public static double ParseOrNaN(string cell, char decimalMark)
    {
        CellKind kind = Classify(cell);
        Quantity? quantity = kind.IsFiniteNumber() ? new Quantity(cell, kind, "") : Quantity.Of(cell);
        return quantity?.Kind switch
        {
            null => double.NaN,
            CellKind.DecimalPoint => quantity.Value('.'),
            CellKind.DecimalComma => quantity.Value(','),
            _ => quantity.Value(decimalMark),
        };
    }

    /// <summary>Whether a cell is a spreadsheet's error value, such as #N/A, #DIV/0! or #NAME?.</summary>
    public static bool IsSpreadsheetError(string cell) => SpreadsheetErrorPattern().IsMatch(cell);

    /// <summary>
    /// Replaces full-width characters such as １２．５, the digits of other scripts and the Arabic decimal separator by
    /// their ASCII equivalents. Other characters are kept.
    /// </summary>
    public static ReadOnlySpan<char> ToAscii(ReadOnlySpan<char> cell) =>
        Ascii.IsValid(cell) ? cell : string.Concat(cell.ToArray().Select(AsciiEquivalent));

    private static char AsciiEquivalent(char character) =>
        character switch
        {
            // The full-width forms of '!' to '~', in the same order.
            >= '\uFF01' and <= '\uFF5E' => (char)(character - 0xFF01 + '!'),
            '\u066B' => '.',
            _ when char.IsDigit(character) => (char)('0' + (int)char.GetNumericValue(character)),
            _ => character,
        };

    private static HashSet<string>.AlternateLookup<ReadOnlySpan<char>> WordSet(params string[] words) =>
        new HashSet<string>(words, StringComparer.OrdinalIgnoreCase).GetAlternateLookup<ReadOnlySpan<char>>();

    // A run of stars, dashes or points. Eurostat writes a colon, and may flag that too.
    [GeneratedRegex(@"^(\*+|[-–—]+|[.…]+|:\x20?[a-z]{1,2})\z")]
    private static partial Regex PlaceholderPattern();

    // Fortran leaves out the E before an exponent of three digits: 7.2500-101.
    [GeneratedRegex(@"^[-+]?[0-9]?\.[0-9]{2,}[-+][1-3][0-9]{2}\z")]
    private static partial Regex FortranPattern();

    [GeneratedRegex("^[-+]?[1-9][0-9]{0,2}[.][0-9]{3}$")]
    private static partial Regex PointOrGroupedPattern();

    [GeneratedRegex(
        """
            ^[-+−]?
            (?: (?: [0-9]+ | [1-9][0-9]{0,2} (?:[,'’\x20\u00A0\u202F][0-9]{3})+ )  # 1234, 1,234, 1'234 or 1 234
                (?:\.[0-9]*)?                                                      # and any decimals
              | \.[0-9]+ )                                                         # or decimals alone
            (?:[eEdD][-+−]?[0-9]+)? \z
            """,
        RegexOptions.IgnorePatternWhitespace
    )]
    private static partial Regex DecimalPointPattern();

    [GeneratedRegex(
        """
            ^[-+−]?
            (?: (?: [0-9]+ | [1-9][0-9]{0,2} (?:[.'’\x20\u00A0\u202F][0-9]{3})+ )  # 1234, 1.234, 1'234 or 1 234
                (?:,[0-9]+)?                                                       # and any decimals
              | ,[0-9]+ )                                                          # or decimals alone
            (?:[eEdD][-+−]?[0-9]+)? \z
            """,
        RegexOptions.IgnorePatternWhitespace
    )]
    private static partial Regex DecimalCommaPattern();

    [GeneratedRegex(@"^#(N/A|[A-Z/0]+[!?])\z", RegexOptions.IgnoreCase)]
    private static partial Regex SpreadsheetErrorPattern();
}
