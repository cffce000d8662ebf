using System.Buffers;
using System.Text.RegularExpressions;

namespace NativeLsir.Formats;

/// <summary>What a cell holds, and for a number, what it tells of the decimal mark.</summary>
internal enum CellKind
{
    Text,
    Missing,

    /// <summary>Missing among numbers, but a value like any other among text: "-", "None".</summary>
    Placeholder,

    Infinite,

    /// <summary>A number with no mark.</summary>
    Plain,

    /// <summary>1.5 or 1,234,567.</summary>
    Point,

    /// <summary>1,5 or 1.234.567.</summary>
    Comma,

    /// <summary>1.234: a decimal point, or a thousands separator.</summary>
    PointOrGrouped,

    /// <summary>1,234, likewise.</summary>
    CommaOrGrouped,
}

/// <summary>Numbers as people and spreadsheets write them, in any locale but never the machine's.</summary>
internal static partial class NumberText
{
    private static readonly SearchValues<char> Ordinary = SearchValues.Create("0123456789+-.eE");

    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> MissingWords = Words("na", "n/a", "#n/a", "nan", "-nan", "null", "<na>", "\\n");
    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> Placeholders = Words("-", "--", "–", "—", ".", "?", "none", "n.a.", "missing");
    private static readonly HashSet<string>.AlternateLookup<ReadOnlySpan<char>> Infinities = Words("inf", "infinity", "∞");

    public static bool IsNumber(this CellKind kind) => kind >= CellKind.Infinite;

    public static CellKind Classify(ReadOnlySpan<char> cell)
    {
        if (!cell.ContainsAnyExcept(Ordinary) && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out _))
        {
            return !cell.Contains('.') ? CellKind.Plain : cell.Length >= 5 && cell[^4] == '.' && Ambiguous().IsMatch(cell) ? CellKind.PointOrGrouped : CellKind.Point;
        }

        return cell.IsEmpty || MissingWords.Contains(cell) ? CellKind.Missing
            : Placeholders.Contains(cell) ? CellKind.Placeholder
            : Infinities.Contains(cell.TrimStart("+-−")) ? CellKind.Infinite
            : (WithPoint().IsMatch(cell), WithComma().IsMatch(cell)) switch
            {
                (true, true) => cell.Contains(',') ? CellKind.CommaOrGrouped : cell.Contains('.') ? CellKind.PointOrGrouped : CellKind.Plain,
                (true, false) => CellKind.Point,
                (false, true) => CellKind.Comma,
                _ => CellKind.Text,
            };
    }

    /// <summary>The value of a cell that is a finite number under the given mark.</summary>
    public static double Parse(ReadOnlySpan<char> cell, char decimalMark)
    {
        if (decimalMark == '.' && double.TryParse(cell, NumberStyles.Float, CultureInfo.InvariantCulture, out double value))
        {
            return value;
        }

        var plain = new StringBuilder(cell.Length);
        foreach (char character in cell)
        {
            plain.Append(character switch
            {
                _ when character == decimalMark => ".",
                '−' => "-",
                'd' or 'D' => "e",
                '.' or ',' => "",
                _ => Ordinary.Contains(character) ? character.ToString() : "",
            });
        }

        return double.Parse(plain.ToString(), NumberStyles.Float, CultureInfo.InvariantCulture);
    }

    /// <summary>Whether text is a number with a currency or percent sign, which is more likely a quantity than a category.</summary>
    public static bool IsDecoratedNumber(ReadOnlySpan<char> cell) => Decorated().IsMatch(cell);

    private static HashSet<string>.AlternateLookup<ReadOnlySpan<char>> Words(params string[] words) =>
        new HashSet<string>(words, StringComparer.OrdinalIgnoreCase).GetAlternateLookup<ReadOnlySpan<char>>();

    [GeneratedRegex("^[-+]?[1-9][0-9]{0,2}[.][0-9]{3}$")]
    private static partial Regex Ambiguous();

    [GeneratedRegex(@"^[-+−]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:[,'’ \u00A0\u202F][0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+−]?[0-9]+)?\z")]
    private static partial Regex WithPoint();

    [GeneratedRegex(@"^[-+−]?(?:(?:[0-9]+|[1-9][0-9]{0,2}(?:[.'’ \u00A0\u202F][0-9]{3})+)(?:,[0-9]+)?|,[0-9]+)(?:[eEdD][-+−]?[0-9]+)?\z")]
    private static partial Regex WithComma();

    [GeneratedRegex(@"^[-+−(]?(?:\p{Sc}\s?-?[0-9][0-9.,\s]*|[0-9][0-9.,\s]*[\p{Sc}%])\)?$")]
    private static partial Regex Decorated();
}
