using System.Text;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Workbooks;

/// <summary>Lays out the cells of one sheet as tab-separated text, with a line for each of its rows.</summary>
internal sealed class SheetText
{
    // A longer gap between columns is shortened to this, so that a stray cell far to the right costs nothing.
    private const int MaxEmptyColumns = 50;

    // A sheet is no table if its rows and columns cross in this many places for each filled cell, beyond a first
    // allowance.
    private const long MaxPlacesPerCell = 100;
    private const long FreePlaces = 10_000_000;

    private readonly string name;
    private readonly Action<string> note;

    // The filled cells of each row that has any.
    private readonly SortedList<int, List<SheetCell>> rows = [];
    private readonly long maxPlaces;

    /// <param name="source">The workbook.</param>
    /// <param name="sheet">The sheet's index.</param>
    /// <param name="name">What messages call the sheet.</param>
    /// <param name="note">Is told of what is reinterpreted.</param>
    public SheetText(ISheetSource source, int sheet, string name, Action<string> note)
    {
        this.name = name;
        this.note = note;
        List<MergedCell> merges = [];
        foreach (
            IGrouping<int, SheetCell> row in source
                .CellsOf(sheet, merges)
                .GroupBy(cell => cell.Row)
                .OrderBy(row => row.Key)
        )
        {
            rows.Add(row.Key, [.. row]);
        }

        maxPlaces = FreePlaces + (MaxPlacesPerCell * rows.Values.Sum(row => (long)row.Count));
        FillDown(merges);
    }

    private IEnumerable<SheetCell> Cells => rows.Values.SelectMany(row => row);

    public MemoryStream Write()
    {
        Dictionary<int, int> places = PlaceColumns();
        int width = places.Count == 0 ? 0 : places.Values.Max() + 1;
        RequireCompact((long)rows.Count * width);
        HashSet<int> durations = FindDurations();
        var bytes = new MemoryStream();
        using (var writer = new StreamWriter(bytes, new UTF8Encoding(), leaveOpen: true) { NewLine = "\n" })
        {
            int line = 0;
            string?[] texts = new string?[width];
            foreach ((int row, List<SheetCell> cells) in rows)
            {
                Array.Clear(texts);
                foreach (SheetCell cell in cells)
                {
                    texts[places[cell.Column]] =
                        cell.IsTime && !durations.Contains(cell.Column) ? TimeOfDay(cell) : Quoted(cell.Text);
                }

                writer.Write(new string('\n', row - line));
                writer.WriteLine(string.Join('\t', texts));
                line = row + 1;
                if (bytes.Length > TableLimits.MaxBytes)
                {
                    throw new BadFileException(
                        $"{name}: a table may have at most {TableLimits.MaxBytes} bytes. Save larger data as .npy."
                    );
                }
            }
        }

        bytes.Position = 0;
        return bytes;
    }

    private static double DaysOf(SheetCell time) => double.Parse(time.Text, CultureInfo.InvariantCulture);

    private static string TimeOfDay(SheetCell time) =>
        DateTime
            .UnixEpoch.AddMilliseconds(Math.Round(DaysOf(time) * TimeSpan.MillisecondsPerDay))
            .ToString("HH:mm:ss.FFF", CultureInfo.InvariantCulture);

    /// <summary>Puts a cell's text in quotes, as in CSV, if it holds a quote.</summary>
    private static string Quoted(string text) =>
        text.Contains('"', StringComparison.Ordinal)
            ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
            : text;

    /// <summary>
    /// A cell that is merged downwards belongs to each row that it covers, if that row holds anything else.
    /// </summary>
    private void FillDown(List<MergedCell> merges)
    {
        int[] numbers = [.. rows.Keys];
        List<SheetCell> copies = [];
        ILookup<(int, int), MergedCell> byCorner = merges.ToLookup(merge => (merge.Row, merge.Column));
        foreach (SheetCell cell in Cells.Where(cell => byCorner.Contains((cell.Row, cell.Column))))
        {
            MergedCell merge = byCorner[(cell.Row, cell.Column)].First();
            for (
                int k = Array.BinarySearch(numbers, cell.Row) + 1;
                k < numbers.Length && numbers[k] <= merge.LastRow;
                k++
            )
            {
                copies.Add(cell with { Row = numbers[k] });
            }

            RequireCompact(copies.Count);
        }

        // A copy comes last in its row, and so takes the place of any value that the merge hides.
        copies.ForEach(copy => rows[copy.Row].Add(copy));
        if (copies.Count > 0)
        {
            int[] lines = [.. copies.Select(copy => copy.Row + 1).Distinct().Order()];
            note(
                $"{name}, {TableExtent.Lines(lines)}: a cell that is merged downwards is repeated in each row that it covers."
            );
        }
    }

    /// <summary>For each column that holds anything, its place in a line.</summary>
    private Dictionary<int, int> PlaceColumns()
    {
        Dictionary<int, int> places = [];
        (int previous, int place) = (-1, -1);
        foreach (int column in Cells.Select(cell => cell.Column).Distinct().Order())
        {
            place += Math.Min(column - previous, MaxEmptyColumns + 1);
            places[column] = place;
            previous = column;
        }

        return places;
    }

    /// <summary>
    /// Finds the columns that are formatted as times but hold durations, and tells the user of each. A time of day lies
    /// from 0 up to 24 hours, so one value outside that range shows that its whole column holds durations.
    /// </summary>
    private HashSet<int> FindDurations()
    {
        SheetCell[] found =
        [
            .. Cells.Where(cell => cell.IsTime && DaysOf(cell) is < 0 or >= 1).DistinctBy(cell => cell.Column),
        ];
        foreach (SheetCell cell in found)
        {
            string address = SheetXml.FormatAddress(cell.Row, cell.Column);
            note($"{name}: the times in the column of cell {address} are read as durations in days.");
        }

        return [.. found.Select(cell => cell.Column)];
    }

    private void RequireCompact(long places)
    {
        if (places > maxPlaces)
        {
            throw new BadFileException(
                $"{name}: its cells are too scattered to be a table. Copy the table to a sheet of its own."
            );
        }
    }
}
