namespace NativeLsir.Cli;

/// <summary>The files of A, b and any weights, checked against each other before A's entries are read.</summary>
internal sealed class ProblemFiles : IDisposable
{
    private readonly MatrixReader a;
    private readonly Func<string, MatrixReader> open;
    private readonly string vectorName;
    private readonly double[] b;

    public ProblemFiles(string matrixPath, string vectorPath, TableOptions tables, Terminal terminal, CancellationToken cancellation)
    {
        open = path => MatrixReader.Open(terminal.Open(path, cancellation), tables);
        vectorName = vectorPath;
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

    public static Option<Precision?> PrecisionFlag() => Flags.Choice(
        "--precision", "The working precision. Default: single for float32 files, else double.", ("single", Precision.Single), ("double", Precision.Double));

    /// <summary>A file with one finite entry for each row of A.</summary>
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

        double[] values = vector.Read<double>().Values;
        return Array.FindIndex(values, value => !double.IsFinite(value)) is >= 0 and var row
            ? throw vector.File.Error($"{name} has {values[row]} at row {row} (counting from 0). Every entry must be finite.")
            : values;
    }

    public (MatrixView<T> A, T[] B) Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T[] rounded = b as T[] ?? Array.ConvertAll(b, T.CreateTruncating);
        if (Array.FindIndex(rounded, T.IsInfinity) is >= 0 and var row)
        {
            throw new BadFileException(FormattableString.Invariant($"{vectorName}: b has {b[row]} at row {row} (counting from 0), which is too large for single precision."));
        }

        DenseArray<T> dense = a.Read<T>();
        return (dense.IsRowMajor ? MatrixView.RowMajor(dense.Values, dense.Rows, dense.Columns) : MatrixView.ColumnMajor(dense.Values, dense.Rows, dense.Columns), rounded);
    }

    public void Dispose() => a.Dispose();
}
