namespace NativeLsir.Formats;

internal enum MatrixFormat
{
    MatrixMarket,
    Npy,
    Table,
}

/// <summary>A matrix file whose header has been read. The format is told from the content, not from the name.</summary>
internal abstract class MatrixReader(InputFile file) : IDisposable
{
    public InputFile File => file;

    public int Rows { get; private set; }

    public int Columns { get; private set; }

    /// <summary>Whether the file stores float32.</summary>
    public virtual bool IsSingle => false;

    public static MatrixReader Open(string path) => Open(InputFile.Open(path));

    public static MatrixReader Open(InputFile file, TableOptions? tables = null)
    {
        try
        {
            return FormatOf(file) switch
            {
                MatrixFormat.Npy => new NpyReader(file),
                MatrixFormat.MatrixMarket => new MatrixMarketReader(file),
                _ => new TableMatrixReader(file, tables ?? new TableOptions()),
            };
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    public static MatrixFormat FormatOf(InputFile file)
    {
        // Letters alone, so that the banner shows through any byte-order mark, UTF-16 or indentation.
        string start = string.Concat(file.Peek(512).ToArray().Select(value => (char)value).Where(character => character is > ' ' and <= '~'));
        return file.Peek(6) switch
        {
            [] => throw file.Error($"the file is empty."),
            var magic when magic.SequenceEqual(NpyHeader.Magic) => MatrixFormat.Npy,
            [(byte)'P', (byte)'K', 3, 4, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] => throw file.Error($"this is a workbook or a zip archive, such as .xlsx or .npz. Save it as .csv or .npy."),
            _ when start.StartsWith("%%", StringComparison.Ordinal) || start.StartsWith("%MatrixMarket", StringComparison.OrdinalIgnoreCase) => MatrixFormat.MatrixMarket,
            _ when file.Name.Replace(".gz", "", StringComparison.Ordinal) is var name && (name.EndsWith(".mtx", StringComparison.Ordinal) || name.EndsWith(".npy", StringComparison.Ordinal)) =>
                throw file.Error($"it does not start as its name promises, with %%MatrixMarket or NumPy's signature. If it is a plain table, name it .txt."),
            _ => MatrixFormat.Table,
        };
    }

    /// <summary>Reads the entries, once, rounding each to <typeparamref name="T"/>.</summary>
    public abstract DenseArray<T> Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>Reads the file, once, for some consecutive rows in whichever form is cheapest to solve with.</summary>
    public virtual MatrixView<T> ReadRows<T>(int first, int rows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        DenseArray<T> dense = Read<T>();
        Memory<T> values = dense.Values.AsMemory(dense.IsRowMajor ? first * Columns : first);
        return new DenseView<T>(values.Pin, values.Length, rows, Columns, dense.IsRowMajor ? Columns : Rows, dense.IsRowMajor) { FirstRow = first };
    }

    public void Dispose() => file.Dispose();

    protected static string PrecisionName<T>() => typeof(T) == typeof(float) ? "single" : "double";

    protected void SetShape(long rows, long columns)
    {
        if (rows == 0 || columns == 0)
        {
            throw file.Error($"the matrix is empty ({rows} × {columns}).");
        }

        if (Math.Max(rows, columns) > Array.MaxLength)
        {
            throw file.Error($"the header claims {rows} × {columns} entries; neither side may exceed {Array.MaxLength}.");
        }

        (Rows, Columns) = ((int)rows, (int)columns);
    }

    /// <summary>Allocates zeros for every entry, unless the header claims more than memory holds.</summary>
    protected T[] Allocate<T>()
        where T : unmanaged
    {
        long count = (long)Rows * Columns;
        double gigabytes = 1e-9 * count * System.Runtime.CompilerServices.Unsafe.SizeOf<T>(), available = 1e-9 * GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        if (gigabytes > 0.8 * available)
        {
            throw file.Error($"a {Rows} × {Columns} matrix needs {gigabytes:G3} GB of memory, and there are {available:G3} GB.");
        }

        return count <= Array.MaxLength
            ? new T[count]
            : throw file.Error($"a {Rows} × {Columns} matrix has more than the {Array.MaxLength} entries that can be read into memory. A plain .npy file is mapped instead, if it is solved in its own precision.");
    }
}
