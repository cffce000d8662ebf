namespace NativeLsir.Formats.Tables;

/// <summary>
/// Guesses a table's delimiter. It splits the lines of its body at tabs, semicolons, bars, commas and spaces in turn,
/// and looks for the one that gives rows of equal width, preferably with numbers in their cells.
/// </summary>
/// <remarks>
/// In rows such as <c>1,5;2,25;3</c> both commas and semicolons give equal widths. The semicolon wins, because it
/// seldom occurs by chance. In <c>New York,8.3</c> the comma beats the space, because it leaves a number. The method
/// and its thresholds are our own, chosen by judgement; the tests' sample tables check them.
/// </remarks>
internal static class DelimiterGuess
{
    // The sample ends after this many lines that are not empty, or once it has this many bytes.
    private const int MaxSampleLines = 1000;
    private const int MaxSampleBytes = 2 * TableLimits.MaxLineBytes;

    // These seldom occur inside cells. The first that gives this fraction of the rows one width wins outright.
    private const string RareDelimiters = "\t;|";
    private const double DecisiveAgreement = 0.7;

    // These also occur in numbers and in text, so they must compete with all the others.
    private const string CommonDelimiters = ", ";

    private const string AllDelimiters = RareDelimiters + CommonDelimiters;

    // With fewer rows than this, a body says too little by itself, and all the first lines are judged.
    private const int MinBodyRows = 3;

    // A candidate needs this fraction of the rows to have one width. It is low, to allow for titles and footers.
    private const double MinAgreement = 0.4;

    /// <summary>Returns the best delimiter, or a tab if none splits the rows, as in a file of one column.</summary>
    /// <param name="text">UTF-8, in lines that end in LF.</param>
    /// <param name="options">The decimal mark and the names of columns, if the user has given them.</param>
    public static char Of(Memory<byte> text, TableOptions options)
    {
        Memory<byte> sample = text[..SampleLength(text.Span)];
        sample = BodyOf(sample, options) ?? sample;
        char? decimalMark = options.DecimalMark;
        Candidate[] candidates = [.. AllDelimiters.Select(delimiter => Score(sample, delimiter))];
        Candidate? decisive = candidates
            .Take(RareDelimiters.Length)
            .FirstOrDefault(candidate => candidate.Agreement >= DecisiveAgreement);

        // With decimal commas, a comma is the delimiter only if quoted cells still hold commas: "1,5","2,25".
        bool IsDecimalComma(Candidate candidate) =>
            candidate.Delimiter == ',' && decimalMark == ',' && !candidate.HasCommasInCells;
        Candidate? best = candidates
            .Where(candidate => candidate.Agreement >= MinAgreement && !IsDecimalComma(candidate))
            .OrderByDescending(candidate => candidate.ValueFraction > 0)
            .ThenByDescending(candidate => candidate.Agreement)
            .ThenByDescending(candidate => candidate.ValueFraction)
            .FirstOrDefault();
        return (decisive ?? best)?.Delimiter ?? '\t';
    }

    /// <summary>
    /// The lines of the best <see cref="TableBody"/> that any delimiter gives, with its header if that is known. Only
    /// those are judged, since a preamble may be longer than the table, and have a delimiter of its own.
    /// </summary>
    private static Memory<byte>? BodyOf(Memory<byte> sample, TableOptions options)
    {
        TableBody? best = AllDelimiters
            .Where(delimiter => delimiter == '\t' || sample.Span.Contains((byte)delimiter))
            .Select(delimiter => new TableBody(new RecordIndex(sample, delimiter), options))
            .Where(body => body.Run is not null)
            .MaxBy(body => (body.NamedRow is not null, body.Run!.Size));
        if (best?.Run is not { Count: >= MinBodyRows } run)
        {
            return null;
        }

        int end = run.End < best.Rows.Length ? best.RecordOf(run.End).Start : sample.Length;
        return sample[best.RecordOf(best.NamedRow ?? run.First).Start..end];
    }

    private static int SampleLength(ReadOnlySpan<byte> text)
    {
        int end = 0;
        int lines = 0;
        while (lines < MaxSampleLines && end < Math.Min(text.Length, MaxSampleBytes))
        {
            int length = text[end..].IndexOf((byte)'\n');
            lines += length > 0 ? 1 : 0;
            end += length + 1;
        }

        return end;
    }

    private static Candidate Score(Memory<byte> text, char delimiter)
    {
        var records = new RecordIndex(text, delimiter);
        var sample = new TableSample(records);
        if (sample.Width <= 1)
        {
            return new Candidate(delimiter, Agreement: 0, ValueFraction: 0, HasCommasInCells: false);
        }

        // Rows that differ only by remarks at their ends agree too.
        RowShape[] shapes =
        [
            .. records.All.Take(sample.Rows.Length).Select(row => RowShape.Of(records, row, missing: null)),
        ];
        int inRun = RowRun.FindAll(shapes).Select(run => run.Count).DefaultIfEmpty().Max();
        double agreement = (double)Math.Max(sample.RowsOfUsualWidth.Length, inRun) / sample.Rows.Length;
        double valueFraction = sample.RowsOfUsualWidth.Average(cells => cells.Count(NumberText.IsValue)) / sample.Width;
        bool hasCommas = sample.RowsOfUsualWidth.Any(cells =>
            cells.Any(cell => cell.Contains(',', StringComparison.Ordinal))
        );
        return new Candidate(delimiter, agreement, valueFraction, hasCommas);
    }

    /// <summary>How well one delimiter splits the sample.</summary>
    /// <param name="Delimiter">The character that was tried.</param>
    /// <param name="Agreement">The fraction of the rows that have the most common width, or one shape.</param>
    /// <param name="ValueFraction">The fraction of the cells of those rows that are numbers or dates.</param>
    /// <param name="HasCommasInCells">Whether any of those cells holds a comma.</param>
    private sealed record Candidate(char Delimiter, double Agreement, double ValueFraction, bool HasCommasInCells);
}
