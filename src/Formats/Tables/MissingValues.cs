using System.Runtime.CompilerServices;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Decides which cells are missing: empty ones, and either the usual words such as NA or those on the user's list. It
/// also warns of a number that looks like a marker, such as the last of <c>12, 15, 11, -9999</c>.
/// </summary>
/// <param name="given">The user's list, or null for the usual words.</param>
internal sealed class MissingValues(IReadOnlyList<string>? given)
{
    // The numbers on the list are also compared by value, so that -9999 finds -9999.0.
    private readonly double[] listedNumbers =
    [
        .. (given ?? [])
            .Where(word => NumberText.Classify(word).IsFiniteNumber())
            .Select(word => NumberText.ParseOrNaN(word, '.')),
    ];

    // The markers that the user has listed or that the columns hold, and the numbers that look like markers.
    private readonly List<string> inUse = [.. given ?? []];
    private readonly List<(string Place, string Text)> suspects = [];

    /// <summary>
    /// Classifies a cell as <see cref="NumberText.Classify"/> does, but with the user's list, if any, in place of the
    /// usual words.
    /// </summary>
    public CellKind Classify(string cell)
    {
        CellKind usual = NumberText.Classify(cell);
        if (given is null || cell.Length == 0)
        {
            return usual;
        }

        if (given.Contains(cell, StringComparer.OrdinalIgnoreCase))
        {
            return CellKind.Missing;
        }

        return usual is CellKind.Missing or CellKind.Placeholder ? CellKind.Text : usual;
    }

    /// <summary>Whether the user has listed this number as a marker of missing values.</summary>
    public bool IsListed(double value) => listedNumbers.AsSpan().Contains(value);

    /// <summary>Remembers the markers that a scanned column uses, so that advice can keep them on the list.</summary>
    public void Observe(ColumnScan scan)
    {
        bool hasNumbers = scan.DistinctTexts.Sum(entry => entry.Count) < scan.Values.Length;
        bool IsMarker(string text) =>
            Classify(text) == CellKind.Missing || (hasNumbers && Classify(text) == CellKind.Placeholder);
        inUse.AddRange(scan.DistinctTexts.Select(entry => entry.Text).Where(text => text.Length > 0 && IsMarker(text)));
    }

    /// <summary>
    /// The flag that makes some more texts missing. Its list replaces the usual words, so it repeats those in use.
    /// </summary>
    public string FlagToAdd(IEnumerable<string> texts)
    {
        string list = string.Join(',', inUse.Concat(texts).Distinct(StringComparer.OrdinalIgnoreCase));
        bool isSafeInShell = list.All(character =>
            char.IsAsciiLetterOrDigit(character) || "-+.,/_".Contains(character)
        );
        return isSafeInShell ? $"--missing {list}" : $"--missing \"{Printable(list)}\"";
    }

    /// <summary>
    /// Replaces the listed numbers in a column by NaN. In a table of observations, it then looks for any that are left
    /// and seem to belong on the list.
    /// </summary>
    public void Apply(Table table, int column, Span<double> values)
    {
        if (listedNumbers.Length > 0)
        {
            foreach (ref double value in values)
            {
                value = IsListed(value) ? double.NaN : value;
            }
        }

        foreach (double sentinel in table.Options.RowsAreObservations ? FindSentinels(values) : [])
        {
            int line = table.Line(values.IndexOf(sentinel));
            string place = $"{table.FileName}, line {line}, column {Quote(table.Names[column])}";
            suspects.Add((place, sentinel.ToString(CultureInfo.InvariantCulture)));
        }
    }

    /// <summary>Warns of each number that <see cref="Apply"/> has found, with one flag that covers them all.</summary>
    public void WarnOfSuspects(Action<string> warn)
    {
        string flag = FlagToAdd(suspects.Select(suspect => suspect.Text));
        foreach ((string place, string text) in suspects)
        {
            warn($"{place}: {text} lies far from all other values. If it marks a missing one, give {flag}.");
        }
    }

    /// <summary>
    /// Finds the smallest and largest values that are customary markers, and are further from the range of the other
    /// values than that range is long. A column may use several, and one must not hide another.
    /// </summary>
    private static List<double> FindSentinels(ReadOnlySpan<double> values)
    {
        const int MaxMarkers = 6;
        List<double> markers = [];
        (double low, double high) = Range(values, except: []);
        while (markers.Count < MaxMarkers && (IsCustomaryMarker(low) || IsCustomaryMarker(high)))
        {
            markers.Add(IsCustomaryMarker(low) ? low : high);
            (low, high) = Range(values, except: [.. markers]);
        }

        return markers.FindAll(marker => low < high && Math.Max(low - marker, marker - high) > high - low);
    }

    /// <summary>
    /// Whether a value, of either sign, is all nines (99, 999.9), a logger's 6999 or 7999, the 999.25 of well logs, a
    /// limit of 16-bit integers, or netCDF's default fill value 9.969e36 to three or more digits.
    /// </summary>
    private static bool IsCustomaryMarker(double value)
    {
        double magnitude = Math.Abs(value);
        string digits = magnitude.ToString(CultureInfo.InvariantCulture).Replace(".", "", StringComparison.Ordinal);

        // A longer run of nines is a rounding error, as in 99.99999999999999.
        bool isAllNines = digits.Length is >= 2 and <= 13 && digits.All(digit => digit == '9');
        return isAllNines || magnitude is 6999 or 7999 or 999.25 or 32767 or 32768 or (> 9.96e36 and < 9.98e36);
    }

    /// <summary>The smallest and largest values, ignoring NaNs and every occurrence of some given values.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static (double Low, double High) Range(ReadOnlySpan<double> values, ReadOnlySpan<double> except)
    {
        double low = double.PositiveInfinity;
        double high = double.NegativeInfinity;
        foreach (double value in values)
        {
            if ((value < low || value > high) && !except.Contains(value))
            {
                low = Math.Min(low, value);
                high = Math.Max(high, value);
            }
        }

        return (low, high);
    }
}
