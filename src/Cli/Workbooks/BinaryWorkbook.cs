using System.Text;
using ExcelDataReader;

namespace NativeLsir.Cli.Workbooks;

/// <summary>A workbook in Excel's old binary format, .xls, which ExcelDataReader reads.</summary>
internal sealed class BinaryWorkbook : ISheetSource
{
    private readonly IExcelDataReader reader;
    private readonly Action<double> onProgress;

    public BinaryWorkbook(Stream bytes, Action<double> onProgress)
    {
        // The reader needs the Windows code pages, which .NET does not offer by default.
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        reader = ExcelReaderFactory.CreateReader(bytes);
        this.onProgress = onProgress;
        List<(string, bool)> sheets = [];
        do
        {
            sheets.Add((reader.Name, reader.VisibleState is not (null or "visible")));
        } while (reader.NextResult());

        Sheets = [.. sheets];
    }

    public (string Name, bool IsHidden)[] Sheets { get; }

    public IEnumerable<SheetCell> CellsOf(int sheet, List<MergedCell>? merges = null)
    {
        reader.Reset();
        for (int index = 0; index < sheet; index++)
        {
            reader.NextResult();
        }

        merges?.AddRange(
            (reader.MergeCells ?? []).Select(range => new MergedCell(range.FromRow, range.FromColumn, range.ToRow))
        );
        for (int row = 0; reader.Read(); row++)
        {
            onProgress((double)row / reader.RowCount);
            for (int column = 0; column < reader.FieldCount; column++)
            {
                // An empty cell has no value, and neither has one that holds an error such as #DIV/0!.
                if (reader.GetValue(column) is { } value and not "")
                {
                    yield return ToCell(row, column, value);
                }
            }
        }
    }

    public void Dispose() => reader.Dispose();

    /// <summary>
    /// The reader turns a time into a date, so that is turned back into the days since the workbook's day 0.
    /// </summary>
    private static double DaysOf(DateTime time)
    {
        DateTime dayZero =
            time.Year >= 1904 ? new(1904, 1, 1) : new(1899, 12, time < new DateTime(1900, 3, 1) ? 31 : 30);
        return time.Year is < 1900 or > 1904 ? time.TimeOfDay.TotalDays : (time - dayZero).TotalDays;
    }

    private SheetCell ToCell(int row, int column, object value)
    {
        NumberMeaning Meaning() =>
            NumberFormats.MeaningOf((uint)reader.GetNumberFormatIndex(column), reader.GetNumberFormatString(column));
        return value switch
        {
            DateTime time when time.Year < 1900 || Meaning() == NumberMeaning.Time => NumberFormats.ToCell(
                row,
                column,
                DaysOf(time),
                NumberMeaning.Time,
                countsFrom1904: false
            ),
            DateTime time => SheetCell.OfDate(row, column, time),
            TimeSpan span => SheetCell.OfNumber(row, column, span.TotalDays),
            bool truth => SheetCell.OfTruth(row, column, truth),
            IFormattable number => new SheetCell(row, column, number.ToString(null, CultureInfo.InvariantCulture)),
            _ => SheetCell.OfText(row, column, value.ToString()!),
        };
    }
}
