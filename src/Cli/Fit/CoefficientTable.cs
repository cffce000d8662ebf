using System.Text.Json;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Tables;
using NativeLsir.Solvers.Regression;
using static NativeLsir.Formats.Files.BadFileException;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir.Cli.Fit;

/// <summary>What <c>--level</c> asks for. <paramref name="Given"/> is null without that flag.</summary>
internal sealed record Confidence(double? Given)
{
    private const double DefaultLevel = 0.95;

    /// <summary>The confidence level of the intervals and bands.</summary>
    public double Level => Given ?? DefaultLevel;

    /// <summary>Whether the text and the CSV show confidence intervals. The JSON always has them.</summary>
    public bool ShowsIntervals => Given is not null;
}

/// <summary>The estimates of a fit with their standard errors, tests and intervals, as text, JSON and CSV.</summary>
/// <param name="terms">The names of the estimates.</param>
/// <param name="estimates">Their values.</param>
/// <param name="errorBounds">The error of computation in each, which limits the digits that the text shows.</param>
/// <param name="confidence">The level of the intervals, and whether to show them.</param>
internal sealed class CoefficientTable(string[] terms, double[] estimates, double[] errorBounds, Confidence confidence)
{
    /// <summary>The standard errors. These and the next two arrays are null if they were not computed.</summary>
    public required double[]? StandardErrors { get; init; }

    public required double[]? TValues { get; init; }

    public required double[]? PValues { get; init; }

    public required Interval[] Intervals { get; init; }

    /// <summary>Whether the text has columns for the tests.</summary>
    public required bool ShowsTests { get; init; }

    /// <summary>The letter of the test statistic in the text: t, or z if it has the normal distribution.</summary>
    public char Statistic { get; init; } = 't';

    /// <summary>The lines of the table, with the terms whose indices meet a condition.</summary>
    public IEnumerable<string> AsText(Func<int, bool> isListed)
    {
        // The columns after the estimate, each with the way to print a value.
        List<(string Heading, double[] Values, Func<double, string> Format)> columns = [];
        static Func<double, string> Digits(int count) => value => FormatDigits(value, count);
        if (StandardErrors is { } errors)
        {
            columns.Add(("Std. Error", errors, Digits(6)));
        }

        if (ShowsTests)
        {
            columns.AddRange(
                ($"{Statistic} value", TValues!, Digits(4)),
                ($"Pr(>|{Statistic}|)", PValues!, FormatProbability)
            );
        }

        if (confidence.ShowsIntervals)
        {
            // The ends are headed by their percentiles, such as 2.5 % and 97.5 % at the level 0.95.
            double[][] ends = IntervalEnds();
            columns.Add(($"{FormatDigits(50 * (1 - confidence.Level), 6)} %", ends[0], Digits(6)));
            columns.Add(($"{FormatDigits(50 * (1 + confidence.Level), 6)} %", ends[1], Digits(6)));
        }

        string[] Row(string term, int j) =>
            [
                Printable(term),
                FormatCorrectDigits(estimates[j], errorBounds[j]),
                .. columns.Select(column => column.Format(column.Values[j])),
            ];
        IEnumerable<string> table = AlignColumns([
            ["", "Estimate", .. columns.Select(column => column.Heading)],
            .. terms.Select(Row).Where((_, j) => isListed(j)),
        ]);
        return confidence.ShowsIntervals ? table.Concat(MissingIntervals(isListed)) : table;
    }

    /// <summary>Why an interval is missing, with advice that suits the tool, or null if it is not.</summary>
    public static string? ReasonOf(Interval interval) =>
        interval.Reason == IntervalReasons.NotAsked
            ? "Standard errors were not computed. Drop --no-standard-errors."
            : interval.Reason;

    /// <summary>Writes all but the estimates. <paramref name="errorKind"/> names the kind of standard errors.</summary>
    public void WriteJson(Utf8JsonWriter json, string errorKind)
    {
        json.WriteStrings("terms", terms);
        json.WriteVector("standardErrors", ValuesOrNaN(StandardErrors));
        json.WriteVector("tValues", ValuesOrNaN(TValues));
        json.WriteVector("pValues", ValuesOrNaN(PValues));
        json.WriteString("errors", errorKind);
        json.WriteNumber("level", confidence.Level);
        json.WriteStartArray("confidenceIntervals");
        foreach (Interval interval in Intervals)
        {
            json.WritePair(interval.Lower, interval.Upper);
        }

        json.WriteEndArray();
        json.WriteStrings("confidenceIntervalReasons", Intervals.Select(ReasonOf));
    }

    public void WriteCsv(Stream stream)
    {
        string[] header = ["term", "estimate", "standard_error", "t_value", "p_value", "lower", "upper"];
        double[][] columns =
        [
            estimates,
            ValuesOrNaN(StandardErrors),
            ValuesOrNaN(TValues),
            ValuesOrNaN(PValues),
            .. confidence.ShowsIntervals ? IntervalEnds() : [],
        ];
        CsvWriter.Write(
            stream,
            header[..(columns.Length + 1)],
            terms.Select((term, j) => (term, Array.ConvertAll(columns, column => column[j])))
        );
    }

    /// <summary>A line for each reason why some of the listed terms have no interval.</summary>
    private IEnumerable<string> MissingIntervals(Func<int, bool> isListed) =>
        Enumerable
            .Range(0, terms.Length)
            .Where(j => isListed(j) && Intervals[j].Reason is not null)
            .GroupBy(j => ReasonOf(Intervals[j]), j => Printable(terms[j]))
            .Select(group => $"No interval for {List([.. group])}. {group.Key}");

    /// <summary>A statistic for each term, or NaN for each if it was not computed.</summary>
    private double[] ValuesOrNaN(double[]? values) => values ?? [.. terms.Select(_ => double.NaN)];

    /// <summary>Two columns: the lower ends of the confidence intervals, and their upper ends.</summary>
    private double[][] IntervalEnds() =>
        [
            Array.ConvertAll(Intervals, interval => interval.Lower),
            Array.ConvertAll(Intervals, interval => interval.Upper),
        ];
}
