namespace NativeLsir.Cli.Workbooks;

/// <summary>A cell that holds something.</summary>
/// <param name="Row">Its row, counted from 0.</param>
/// <param name="Column">Its column, counted from 0.</param>
/// <param name="Text">What it holds, as the reader of text tables would want it written.</param>
/// <param name="IsTime">Whether it is a number of days that is formatted as a time, with no date.</param>
internal readonly record struct SheetCell(int Row, int Column, string Text, bool IsTime = false)
{
    public static SheetCell OfNumber(int row, int column, double value) =>
        new(row, column, value.ToString("R", CultureInfo.InvariantCulture));

    /// <summary>Control characters become spaces, so that the text stays within its cell and its line.</summary>
    public static SheetCell OfText(int row, int column, string text) =>
        new(
            row,
            column,
            text.Any(char.IsControl)
                ? string.Concat(
                    text.ReplaceLineEndings(" ").Select(character => char.IsControl(character) ? ' ' : character)
                )
                : text
        );

    public static SheetCell OfDate(int row, int column, DateTime time) =>
        new(
            row,
            column,
            time.ToString(
                time.TimeOfDay == default ? "yyyy-MM-dd" : "yyyy-MM-dd HH:mm:ss.FFF",
                CultureInfo.InvariantCulture
            )
        );

    public static SheetCell OfTruth(int row, int column, bool truth) => new(row, column, truth ? "TRUE" : "FALSE");
}

/// <summary>A cell that has been merged with those below it, down to a last row.</summary>
internal readonly record struct MergedCell(int Row, int Column, int LastRow);

/// <summary>The sheets of a workbook, in one of its file formats.</summary>
internal interface ISheetSource : IDisposable
{
    (string Name, bool IsHidden)[] Sheets { get; }

    /// <summary>The cells of a sheet that hold something, read as they are asked for.</summary>
    /// <param name="sheet">The sheet's index.</param>
    /// <param name="merges">Has received the merged cells by the time that the last cell has been read.</param>
    IEnumerable<SheetCell> CellsOf(int sheet, List<MergedCell>? merges = null);
}
