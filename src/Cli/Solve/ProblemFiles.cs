namespace NativeLsir.Cli;

/// <summary>The files of A and b, checked against each other before A's entries are read.</summary>
internal sealed class ProblemFiles : IDisposable
{
    private readonly MatrixReader a;
    private readonly double[] b;

    public ProblemFiles(string matrixPath, string vectorPath, Terminal terminal, CancellationToken cancellation)
    {
        a = MatrixReader.Open(matrixPath);
        try
        {
            terminal.Watch(a.File, cancellation);
            using MatrixReader vector = MatrixReader.Open(vectorPath);
            terminal.Watch(vector.File, cancellation);
            if (Math.Min(vector.Rows, vector.Columns) > 1)
            {
                throw vector.File.Error($"b must be a vector, but this is a {vector.Rows} × {vector.Columns} matrix.");
            }

            if (vector.Rows * vector.Columns != a.Rows)
            {
                throw vector.File.Error($"b has {vector.Rows * vector.Columns} entries, but A ({matrixPath}) has {a.Rows} rows; it is {a.Rows} × {a.Columns}.");
            }

            b = vector.Read<double>().Values;
            VectorName = vectorPath;
        }
        catch
        {
            a.Dispose();
            throw;
        }
    }

    /// <summary>Single for a float32 A, unless that would round b and so change the problem.</summary>
    public Precision NaturalPrecision => a.IsSingle && Array.TrueForAll(b, entry => (float)entry == entry || double.IsNaN(entry)) ? Precision.Single : Precision.Double;

    private string VectorName { get; }

    public static Option<Precision?> PrecisionFlag() => Flags.Choice(
        "--precision", "The working precision. Default: single for float32 files, else double.", ("single", Precision.Single), ("double", Precision.Double));

    public (MatrixView<T> A, T[] B) Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T[] rounded = b as T[] ?? Array.ConvertAll(b, T.CreateTruncating);
        for (int i = 0; i < b.Length; i++)
        {
            if (!T.IsFinite(rounded[i]))
            {
                string cause = double.IsFinite(b[i]) ? "That is too large for single precision." : "Every entry must be finite.";
                throw new BadFileException(FormattableString.Invariant($"{VectorName}: b has {b[i]} at row {i} (counting from 0). {cause}"));
            }
        }

        DenseArray<T> dense = a.Read<T>();
        return (dense.IsRowMajor ? MatrixView.RowMajor(dense.Values, dense.Rows, dense.Columns) : MatrixView.ColumnMajor(dense.Values, dense.Rows, dense.Columns), rounded);
    }

    public void Dispose() => a.Dispose();
}
