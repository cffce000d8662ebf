namespace NativeLsir.Cli;

/// <summary>Which of some equal shares of the rows to read.</summary>
internal readonly record struct RowShare(int Index, int Count)
{
    public static RowShare All => new(0, 1);

    public (int First, int Rows) Of(int rows) => ((int)((long)rows * Index / Count), (int)(((long)rows * (Index + 1) / Count) - ((long)rows * Index / Count)));
}

/// <summary>The files of A, b and any weights, checked against each other before A's entries are read.</summary>
internal sealed class ProblemFiles : IDisposable
{
    // From this many entries on, mapping a file beats reading it.
    private const long MappedEntries = 1 << 24;

    private readonly MatrixReader a;
    private readonly Func<string, MatrixReader> open;
    private readonly RowShare share;
    private readonly string vectorName;
    private readonly double[] b;
    private MappedNpy? mapped;

    public ProblemFiles(string matrixPath, string vectorPath, RowShare share, TableOptions tables, Terminal terminal, CancellationToken cancellation)
    {
        open = path => MatrixReader.Open(terminal.Open(path, cancellation), tables);
        (vectorName, this.share) = (vectorPath, share);
        a = open(matrixPath);
        try
        {
            b = ReadVector(vectorPath, "b");
        }
        catch
        {
            a.Dispose();
            throw;
        }
    }

    /// <summary>Single for a float32 A, unless that would round b and so change the problem.</summary>
    public Precision NaturalPrecision => a.IsSingle && Array.TrueForAll(b, entry => (float)entry == entry) ? Precision.Single : Precision.Double;

    /// <summary>Of the whole of A.</summary>
    public int Rows => a.Rows;

    public static Option<Precision?> PrecisionFlag() => Flags.Choice(
        "--precision", "The working precision. Default: single for float32 files, else double.", ("single", Precision.Single), ("double", Precision.Double));

    /// <summary>This share of a file with one finite entry for each row of A.</summary>
    public double[] ReadVector(string path, string name)
    {
        using MatrixReader vector = open(path);
        if (Math.Min(vector.Rows, vector.Columns) > 1)
        {
            string hint = vector is TableMatrixReader && vector.Columns == 2 ? " If it has decimal commas, give --decimal comma." : "";
            throw vector.File.Error($"{name} must be a vector, but this is a {vector.Rows} × {vector.Columns} matrix.{hint}");
        }

        if (vector.Rows * vector.Columns != a.Rows)
        {
            throw vector.File.Error($"{name} has {vector.Rows * vector.Columns} entries, but A ({a.File.Name}) has {a.Rows} rows; it is {a.Rows} × {a.Columns}.");
        }

        (int first, int rows) = share.Of(a.Rows);
        using MappedNpy? part = share.Count > 1 && vector is NpyReader { IsMappable: true } ? new MappedNpy(path) : null;
        double[] values = part?.ReadEntries(first, rows) ?? vector.Read<double>().Values;
        values = values.Length == rows ? values : values[first..(first + rows)];
        return Array.FindIndex(values, value => !double.IsFinite(value)) is >= 0 and var row
            ? throw vector.File.Error($"{name} has {values[row]} at row {first + row} (counting from 0). Every entry must be finite.")
            : values;
    }

    /// <summary>This share of A, or null if it is empty, and of b.</summary>
    public (MatrixView<T>? A, T[] B) Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int first, int rows) = share.Of(a.Rows);
        T[] rounded = b as T[] ?? Array.ConvertAll(b, T.CreateTruncating);
        if (Array.FindIndex(rounded, T.IsInfinity) is >= 0 and var row)
        {
            throw new BadFileException(FormattableString.Invariant($"{vectorName}: b has {b[row]} at row {first + row} (counting from 0), which is too large for single precision."));
        }

        bool isMappable = a is NpyReader { IsMappable: true } && a.IsSingle == (typeof(T) == typeof(float));
        mapped = isMappable && (share.Count > 1 || (long)a.Rows * a.Columns >= MappedEntries) ? new MappedNpy(a.File.Name) : null;
        return (rows == 0 ? null : mapped?.View<T>(first, rows) ?? a.ReadRows<T>(first, rows), rounded);
    }

    public void Dispose()
    {
        a.Dispose();
        mapped?.Dispose();
    }
}
