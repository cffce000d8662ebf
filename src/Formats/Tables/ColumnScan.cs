using System.Runtime.CompilerServices;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// One distinct text in a column that <see cref="PlainNumber"/> did not read, such as "NA", "12 kg" or "red".
/// </summary>
internal sealed class DistinctText(string text, int row)
{
    public string Text => text;

    /// <summary>The first row that holds this text.</summary>
    public int FirstRow => row;

    /// <summary>The number of rows that hold this text.</summary>
    public int Count { get; set; }
}

/// <summary>
/// One column after a single reading of the table's text. Plain numbers are converted at once. Every other cell is
/// dictionary-encoded: its text goes into <see cref="DistinctTexts"/>, and its value is a NaN whose low 32 bits are the
/// index there (NaN boxing). So each distinct text is interpreted only once, and no second array is needed.
/// </summary>
internal sealed class ColumnScan(int index, double[] storage, int offset, int rows)
{
    // The bits of a quiet NaN with a payload of zero.
    private const long QuietNaN = 0x7FF8L << 48;

    // The rows that one thread reads between reports of progress. The value is not critical.
    private const int RowsPerBlock = 1 << 16;

    // The values lie in this array, from an offset on.
    private readonly double[] storage = storage;
    private readonly int offset = offset;

    private readonly Dictionary<string, int> indexOfText = [];

    // For each kind of cell, the first row that has one, or int.MaxValue.
    private readonly int[] firstRowOfKind = [.. Enumerable.Repeat(int.MaxValue, (int)CellKind.CommaOrGrouped + 1)];

    /// <summary>The index of this column in the table.</summary>
    public int Index => index;

    /// <summary>For each row, a plain number or the NaN that stands for a text.</summary>
    public Memory<double> Values => storage.AsMemory(offset, rows);

    /// <summary>The distinct texts, in the order in which they were met.</summary>
    public List<DistinctText> DistinctTexts { get; } = [];

    /// <summary>
    /// Scans some columns into one column-major array. Threads take a block of rows each, with dictionaries of their
    /// own. These are merged in the order of the rows, so the result does not depend on the number of threads.
    /// </summary>
    public static ColumnScan[] Run(Table table, IReadOnlyList<int> columns, double[] storage)
    {
        ColumnScan[] NewScans() =>
            [.. columns.Select((column, k) => new ColumnScan(column, storage, k * table.Rows, table.Rows))];
        ColumnScan[] scans = NewScans();
        int maxWorkers = (table.Rows / RowsPerBlock) + 1;
        int workers = Math.Clamp(table.Options.Threads ?? Environment.ProcessorCount, 1, maxWorkers);
        for (long done = 0; done < table.Rows; done += (long)workers * RowsPerBlock)
        {
            table.Options.OnProgress((double)done / table.Rows);
            int Start(int worker) => (int)Math.Min(table.Rows, done + ((long)worker * RowsPerBlock));
            ColumnScan[][] parts = [.. Enumerable.Range(0, workers).Select(_ => NewScans())];
            Parallel.For(0, workers, worker => Read(table, parts[worker], Start(worker), Start(worker + 1)));
            for (int worker = 0; worker < workers; worker++)
            {
                for (int k = 0; k < scans.Length; k++)
                {
                    scans[k].Append(parts[worker][k], Start(worker), Start(worker + 1));
                }
            }
        }

        return scans;
    }

    /// <summary>
    /// The index in <see cref="DistinctTexts"/> that a scanned value stands for, or null if it is a plain number.
    /// </summary>
    public static int? TextIndexOf(double value) =>
        double.IsNaN(value) ? (int)BitConverter.DoubleToInt64Bits(value) : null;

    /// <summary>The first row with a plain number of the given kind, or null if there is none.</summary>
    public int? FirstRow(CellKind kind) => firstRowOfKind[(int)kind] < int.MaxValue ? firstRowOfKind[(int)kind] : null;

    /// <summary>The first row whose entry in <see cref="Values"/> meets a condition, or null if none does.</summary>
    public int? FirstRowWhere(Predicate<double> condition)
    {
        int place = Array.FindIndex(storage, offset, rows, condition);
        return place < 0 ? null : place - offset;
    }

    /// <summary>
    /// Adds a text to the dictionary if it is new, counts its occurrences, and returns the NaN that stands for it.
    /// </summary>
    public double Intern(string text, int row, int count = 1)
    {
        if (!indexOfText.TryGetValue(text, out int textIndex))
        {
            textIndex = DistinctTexts.Count;
            indexOfText[text] = textIndex;
            DistinctTexts.Add(new DistinctText(text, row));
        }

        DistinctTexts[textIndex].Count += count;
        return BitConverter.Int64BitsToDouble(QuietNaN + textIndex);
    }

    /// <summary>Scans the rows from start up to end. Reading a large table spends most of its time here.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void Read(Table table, ColumnScan[] scans, int start, int end)
    {
        int width = scans.Length == 0 ? 0 : scans.Max(scan => scan.Index) + 1;
        var cells = new Cell[width];
        var kinds = new CellKind[width];
        var numbers = new double[width];
        for (int row = start; row < end; row++)
        {
            table.ReadNumbers(row, cells, kinds, numbers);
            foreach (ColumnScan scan in scans)
            {
                CellKind kind = kinds[scan.Index];
                scan.storage[scan.offset + row] =
                    kind == CellKind.Text
                        ? scan.Intern(table.Records.ToText(cells[scan.Index]), row)
                        : numbers[scan.Index];
                if (row < scan.firstRowOfKind[(int)kind])
                {
                    scan.firstRowOfKind[(int)kind] = row;
                }
            }
        }
    }

    /// <summary>
    /// Merges in one thread's scan of the next rows, and changes their NaNs from its indices to those of this scan.
    /// </summary>
    private void Append(ColumnScan part, int start, int end)
    {
        for (int kind = 0; kind < firstRowOfKind.Length; kind++)
        {
            firstRowOfKind[kind] = Math.Min(firstRowOfKind[kind], part.firstRowOfKind[kind]);
        }

        double[] renumbered = [.. part.DistinctTexts.Select(entry => Intern(entry.Text, entry.FirstRow, entry.Count))];
        if (renumbered.Length == 0)
        {
            return;
        }

        foreach (ref double value in Values.Span[start..end])
        {
            value = TextIndexOf(value) is { } textIndex ? renumbered[textIndex] : value;
        }
    }
}
