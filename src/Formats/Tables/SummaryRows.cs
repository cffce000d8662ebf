using System.Text.RegularExpressions;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// Finds last rows that hold the mean, the standard deviation or another statistic of the rows above them. They are
/// told by their numbers, so their labels may be in any language. Fitting them as observations would distort a
/// regression.
/// </summary>
/// <remarks>
/// An observation can match by chance, as a repeat of the largest row does, or a centre point of a designed experiment.
/// So the chance of that is estimated, and rows are set aside only if it is small. Otherwise they are kept, and may
/// draw a warning. A label that is unlike the others makes a larger chance acceptable. The method and its thresholds
/// are our own, chosen by judgement.
/// </remarks>
internal sealed partial class SummaryRows(TableBody body, List<Record> rows)
{
    private const int MaxSummaryRows = 12;
    private const int MinObservations = 3;

    // A table with more rows is read for this only if a label points to a summary.
    private const int MaxRowsToSearch = 2000;

    // The largest chance at which rows are set aside: under an odd label, under any label, and with none.
    private const double MaxChanceWithOddLabel = 0.1;
    private const double MaxChanceWithLabel = 1e-3;
    private const double MaxChanceWithoutLabel = 1e-7;

    // The largest chance at which they are warned of.
    private const double MaxChanceForWarning = 0.01;

    private readonly RecordIndex records = body.Records;
    private readonly int[] numberColumns = Array.FindAll(body.Shape.ValueColumns, column =>
        body.Shape[column] == CellShape.Number
    );

    // Columns are parsed only when a match needs them. An ordinary row is mostly ruled out by the first two.
    private readonly Dictionary<(int Column, char Mark), double[]> parsed = [];
    private readonly Dictionary<(int Column, char Mark, int Rows), ColumnStatistics> statistics = [];

    private enum Label
    {
        /// <summary>None, or one like the others, as s9 is below s1 to s8.</summary>
        Usual,

        /// <summary>One that is new, in a column where all are.</summary>
        Unique,

        /// <summary>A word in a column of values, or unlike the other labels, or the name of a statistic.</summary>
        Odd,
    }

    /// <summary>
    /// Returns the first of the summary rows, what they hold, whether that is certain, and whether they reach the end.
    /// Or else null.
    /// </summary>
    public (int First, string Statistics, bool IsCertain, bool IsLast)? Find()
    {
        (int, string, bool, bool)? doubtful = null;
        for (int first = Math.Max(MinObservations, rows.Count - MaxSummaryRows); first < rows.Count; first++)
        {
            if (rows.Count > MaxRowsToSearch && LabelOf(first) != Label.Odd)
            {
                continue;
            }

            // The decimal mark is not yet known, so both are tried.
            foreach (char mark in ".,")
            {
                List<(string Name, double Chance)> matches = MatchRowsFrom(first, mark);
                if (matches is [])
                {
                    continue;
                }

                Label label = LabelOf(first);
                double chance = matches.Aggregate(1.0, (product, match) => product * match.Chance);
                double limit =
                    label == Label.Odd ? MaxChanceWithOddLabel
                    : label == Label.Unique ? MaxChanceWithLabel
                    : MaxChanceWithoutLabel;
                if (first + matches.Count == rows.Count && chance <= limit && IsDistinct(matches, label))
                {
                    return (first, string.Join(", ", matches.Select(match => match.Name).Distinct()), true, true);
                }

                if (label != Label.Usual && matches[0].Chance <= Math.Max(limit, MaxChanceForWarning))
                {
                    doubtful ??= (first, matches[0].Name, false, first + matches.Count == rows.Count);
                }
            }
        }

        return doubtful;
    }

    /// <summary>
    /// The statistic of the other rows that a labelled first row holds, and whether that is certain, or else null.
    /// Agencies put a country's total above its regions. A mean is never certain there, since a designed experiment may
    /// start at its centre.
    /// </summary>
    public static (string Statistic, bool IsCertain)? FindAtTop(TableBody body, List<Record> rows)
    {
        if (rows.Count is <= MinObservations or > MaxRowsToSearch)
        {
            return null;
        }

        // The row is moved to the end, and judged as a last row is.
        var moved = new SummaryRows(body, [.. rows.Skip(1), rows[0]]);
        int last = rows.Count - 1;
        if (moved.LabelOf(last) == Label.Usual)
        {
            return null;
        }

        return (moved.Match(last, last, '.') ?? moved.Match(last, last, ',')) switch
        {
            ("total", <= MaxChanceWithLabel) => ("total", true),
            (var name and ("total" or "mean"), <= MaxChanceForWarning) => (name, false),
            _ => null,
        };
    }

    /// <summary>Replicates at the centre of a design may all equal the mean, but a summary gives it once.</summary>
    private static bool IsDistinct(List<(string Name, double Chance)> matches, Label label) =>
        label == Label.Odd || matches.DistinctBy(match => match.Name).Count() == matches.Count;

    /// <summary>
    /// How far a printed number may be from the statistic: a unit in its last place, since the column may have been
    /// rounded too, or half of one for a whole number.
    /// </summary>
    private static double ToleranceOf(string cell, double value, char mark)
    {
        Match digits = Digits().Match(cell);
        int decimals =
            digits.Groups["mark"].Value == $"{mark}" || digits.Groups["decimals"].Length != 3
                ? digits.Groups["decimals"].Length
                : 0;
        int exponent = int.TryParse(digits.Groups["exponent"].Value, CultureInfo.InvariantCulture, out int given)
            ? given
            : 0;
        double lastPlace = Math.Pow(10, exponent - decimals - (cell.EndsWith('%') ? 2 : 0));
        return ((decimals == 0 ? 0.5 : 1) * lastPlace * 1.000001) + (1e-12 * Math.Abs(value));
    }

    [GeneratedRegex(@"(?:(?<mark>[.,])(?<decimals>[0-9]+))?(?:[eE](?<exponent>[-+]?[0-9]{1,3}))?[^0-9]*\z")]
    private static partial Regex Digits();

    [GeneratedRegex(
        @"^(mean|average|avg|median|sd|std|stdev|min|minimum|max|maximum|sum|total)\b",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex NameOfStatistic();

    /// <summary>
    /// The statistic that each row from the first on matches, of the rows above the first. It stops at a row that
    /// matches none.
    /// </summary>
    private List<(string Name, double Chance)> MatchRowsFrom(int first, char mark)
    {
        List<(string, double)> matches = [];
        for (int row = first; row < rows.Count && Match(row, first, mark) is { } match; row++)
        {
            matches.Add(match);
        }

        return matches;
    }

    /// <summary>
    /// The statistic that all the numbers of a row agree with, and the chance of that, or null if there is none.
    /// </summary>
    private (string Name, double Chance)? Match(int row, int observations, char mark)
    {
        string[] cells = records.Cells(rows[row]);
        List<(int Column, double Value)> numbers = [];

        // A column in which the first summary has its label holds only labels from there on, even ones such as 25%.
        RowShape firstRow = body.ShapeOf(rows[observations]);
        List<int>? possible = null;
        string name = "";
        double chance = 1;
        foreach (
            int column in numberColumns.Where(column => column < cells.Length && firstRow[column] != CellShape.Word)
        )
        {
            double value = NumberText.ParseOrNaN(cells[column], mark);
            if (double.IsNaN(value))
            {
                continue;
            }

            ColumnStatistics above = StatisticsOf(column, mark, observations);
            double tolerance = ToleranceOf(cells[column], value, mark);
            possible ??= [.. Enumerable.Range(0, above.All.Length)];
            possible.RemoveAll(k => k >= above.All.Length || !(Math.Abs(above.All[k].Value - value) <= tolerance));
            if (possible is [])
            {
                return null;
            }

            name = above.All[possible[0]].Name;
            chance *= above.ChanceOf(value, tolerance);
            numbers.Add((column, value));
        }

        // Columns that rise together make a replicate of one row far likelier than the product says.
        bool IsSame(int other) => numbers.TrueForAll(number => ValuesOf(number.Column, mark)[other] == number.Value);
        return numbers is []
            ? null
            : (name, Math.Max(chance, Enumerable.Range(0, observations).Count(IsSame) / (2.0 * observations)));
    }

    private ColumnStatistics StatisticsOf(int column, char mark, int observations)
    {
        if (!statistics.TryGetValue((column, mark, observations), out ColumnStatistics? found))
        {
            found = statistics[(column, mark, observations)] = new ColumnStatistics(
                ValuesOf(column, mark).Take(observations)
            );
        }

        return found;
    }

    private double[] ValuesOf(int column, char mark)
    {
        if (!parsed.TryGetValue((column, mark), out double[]? values))
        {
            var cells = new Cell[column + 1];
            double Parse(Record row)
            {
                records.Split(row, cells);
                return NumberText.ParseOrNaN(records.ToText(cells[column]), mark);
            }

            values = parsed[(column, mark)] = [.. rows.Select(Parse)];
        }

        return values;
    }

    /// <summary>How much a row's label stands out from those of the rows just above it.</summary>
    private Label LabelOf(int row)
    {
        const int ComparedRows = 50;
        RowShape shape = body.ShapeOf(rows[row]);
        int column = Enumerable.Range(0, shape.Width).FirstOrDefault(k => shape[k] == CellShape.Word, -1);
        if (column < 0)
        {
            return Label.Usual;
        }

        string label = records.Cells(rows[row])[column];
        string[] others =
        [
            .. rows[Math.Max(0, row - ComparedRows)..row]
                .Select(other => records.Cells(other).ElementAtOrDefault(column) ?? ""),
        ];
        if (others.Contains(label))
        {
            return Label.Usual;
        }

        static bool HasDigit(string text) => text.Any(char.IsDigit);
        bool areNumbered = others.All(HasDigit);
        bool areCategories = 2 * others.Distinct().Count() <= others.Length;
        if (shape.Conflicts(body.Shape) > 0 || NameOfStatistic().IsMatch(label) || (areNumbered && !HasDigit(label)))
        {
            return Label.Odd;
        }

        return areNumbered ? Label.Usual
            : areCategories ? Label.Odd
            : Label.Unique;
    }
}
