namespace NativeLsir.Formats;

/// <summary>Finds the delimiter that cuts the first lines into rows of equal width.</summary>
internal static class DelimiterGuess
{
    private const int SampleLines = 300;

    public static char Of(string text, char? decimalMark)
    {
        int end = 0;
        for (int line = 0; line < SampleLines && end < Math.Min(text.Length, 2 * TableLimits.LongestLine); line += text[end - 1] == '\n' && end > 1 && text[end - 2] != '\n' ? 1 : 0)
        {
            end = text.IndexOf('\n', end) + 1;
        }

        string sample = text[..end];
        Fit[] fits = [.. "\t;|, ".Select(delimiter => Try(sample, delimiter))];

        // Tabs, semicolons and bars seldom occur by chance. Commas and spaces do, in numbers and in text, so they compete.
        return Array.Find(fits[..3], fit => fit.Share >= 0.7)?.Delimiter
            ?? fits.Where(fit => fit.Share >= 0.4 && (fit.Delimiter != ',' || decimalMark != ',' || fit.HasCommasInCells))
                .OrderByDescending(fit => fit.Numbers > 0).ThenByDescending(fit => fit.Share).ThenByDescending(fit => fit.Numbers).FirstOrDefault()?.Delimiter
            ?? '\t';
    }

    /// <summary>The most common width among the first rows; of equally common ones, the greatest.</summary>
    public static int UsualWidth(CellGrid grid) =>
        Enumerable.Range(0, Math.Min(grid.Rows, SampleLines)).CountBy(grid.Width).OrderBy(pair => pair.Value).ThenBy(pair => pair.Key).LastOrDefault().Key;

    private static Fit Try(string sample, char delimiter)
    {
        // Lines of comment say nothing of the delimiter.
        var grid = new CellGrid(string.Join('\n', sample.Split('\n').Where(line => !line.StartsWith('#'))), delimiter, name: null);
        int width = UsualWidth(grid);
        int[] rows = [.. Enumerable.Range(0, grid.Rows).Where(row => width > 1 && grid.Width(row) == width)];
        return rows.Length == 0 ? new Fit(delimiter, 0, 0, false) : new Fit(
            delimiter,
            (double)rows.Length / grid.Rows,
            rows.Average(row => grid.Count(row, cell => NumberText.Classify(cell).IsNumber())) / width,
            rows.Any(row => grid.Count(row, cell => cell.Contains(',', StringComparison.Ordinal)) > 0));
    }

    /// <summary>The share of rows that have the usual width, and the share of numbers among their cells.</summary>
    private sealed record Fit(char Delimiter, double Share, double Numbers, bool HasCommasInCells);
}
