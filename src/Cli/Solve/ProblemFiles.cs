using NativeLsir.Cli.Common;
using NativeLsir.Formats;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Npy;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Solve;

/// <summary>
/// The files of A, b and any weights. The constructor reads b and the weights, and checks their lengths against the
/// shape of A, so that a mistake shows before the entries of a large A are read. Under MPI, each rank keeps only its
/// own <see cref="RowShare"/>.
/// </summary>
internal sealed class ProblemFiles : IDisposable
{
    // A .npy file of at least this many entries, 128 MB in double, is mapped into memory and not copied. The value is a
    // tuning choice. Under MPI a file of any size is mapped, so that each rank touches only its own rows.
    private const long MinMappedEntries = 1 << 24;

    private readonly MatrixReader a;
    private readonly Func<string, MatrixReader> open;
    private readonly RowShare share;
    private readonly string vectorPath;
    private readonly double[][] rightHandSides = [];
    private readonly Complex[][]? complexRightHandSides;
    private MappedNpy? mapped;

    /// <summary>Takes over the reader of A, and closes it even if the other files are refused.</summary>
    public ProblemFiles(
        MatrixReader matrix,
        string vectorPath,
        RowShare share,
        TableSource tables,
        CancellationToken cancellation,
        string? weightsPath = null
    )
    {
        open = path => tables.OpenMatrix(path, cancellation);
        this.vectorPath = vectorPath;
        this.share = share;
        a = matrix;
        try
        {
            // The weights come first, since they decide which entries of A and b may be missing.
            Weights = weightsPath is null ? null : ReadWeights(weightsPath);
            using MatrixReader b = open(vectorPath);
            a.MayBeMissing = (row, _) => MayBeMissing(row);

            // b may be stored as one row, and its columns then stand for the rows of A.
            b.MayBeMissing = (row, column) => MayBeMissing(b.Rows == a.Rows ? row : column);
            if (a.IsComplex || b.IsComplex)
            {
                complexRightHandSides = ReadComplexColumns(b);
            }
            else
            {
                rightHandSides = ReadColumns(b, vectorPath, "b", mayBeSeveral: true);
            }
        }
        catch
        {
            a.Dispose();
            throw;
        }
    }

    /// <summary>
    /// The working precision when no flag sets it: single if A is stored as float32, unless rounding b to single would
    /// change the problem, and otherwise double.
    /// </summary>
    public Precision DefaultPrecision =>
        a.IsSingle && rightHandSides.All(IsExactInSingle) ? Precision.Single : Precision.Double;

    /// <summary>Whether A or b is complex.</summary>
    public bool IsComplex => complexRightHandSides is not null;

    /// <summary>The weights of this share of the rows, or null if no file of weights was given.</summary>
    public double[]? Weights { get; }

    /// <summary>The number of rows in the whole of A, and not just in this share.</summary>
    public int Rows => a.Rows;

    public int Columns => a.Columns;

    /// <summary>The number of right-hand sides to solve for: one for each column in the file of b.</summary>
    public int RightHandSides => complexRightHandSides?.Length ?? rightHandSides.Length;

    public static Option<Precision?> PrecisionFlag() =>
        Flags.Choice(
            "--precision",
            "The precision of the data and the result. Default: single for float32 files, and otherwise double.",
            ("single", Precision.Single),
            ("double", Precision.Double)
        );

    /// <summary>
    /// Reads the whole of A for a complex problem, and returns a function that solves it, so that the solve can be
    /// timed apart from the reading.
    /// </summary>
    public Func<LeastSquaresResult<Complex>[]> ReadComplex(SolveOptions options, CancellationToken cancellation)
    {
        if (!a.IsComplex)
        {
            MatrixView<double> real = Read<double>().A!;
            return () => LeastSquares.SolveMany(real, complexRightHandSides!, options, cancellation);
        }

        DenseArray<Complex> dense = a.ReadComplex();
        ComplexMatrixView view = dense.IsRowMajor
            ? MatrixView.RowMajor(dense.Values, a.Rows, a.Columns)
            : MatrixView.ColumnMajor(dense.Values, a.Rows, a.Columns);
        return () =>
            complexRightHandSides is [var only]
                ? [LeastSquares.Solve(view, only, options, cancellation)]
                : LeastSquares.SolveMany(view, complexRightHandSides!, options, cancellation);
    }

    /// <summary>
    /// Reads this share of the rows of A, and returns it with the same share of each right-hand side, in the working
    /// precision. A is null if the share has no rows.
    /// </summary>
    public (MatrixView<T>? A, T[][] RightHandSides) Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (int first, int rows) = share.Of(a.Rows);
        T[][] rounded = Array.ConvertAll(rightHandSides, b => Round<T>(b, first));

        // A mapped file is used as it is, so it must be in the working precision already.
        bool isMappable = a is NpyReader { IsMappable: true } && a.IsSingle == (typeof(T) == typeof(float));
        bool isWorthMapping = share.Count > 1 || (long)a.Rows * a.Columns >= MinMappedEntries;
        mapped = isMappable && isWorthMapping ? new MappedNpy(a.File.Name) : null;
        if (rows == 0)
        {
            return (null, rounded);
        }

        MatrixView<T> view = mapped is null ? a.ReadRows<T>(first, rows) : mapped.View<T>(first, rows);
        return (view, rounded);
    }

    public void Dispose()
    {
        a.Dispose();
        mapped?.Dispose();
    }

    private double[] ReadWeights(string path)
    {
        using MatrixReader file = open(path);
        return ReadColumns(file, path, "the vector of weights", mayBeSeveral: false)[0];
    }

    /// <summary>
    /// Whether a row of the whole problem may hold missing values, as one of weight zero may. If there are weights, a
    /// row in another share is let through too, since the rank that has its weight will check it.
    /// </summary>
    private bool MayBeMissing(int row)
    {
        (int first, int rows) = share.Of(a.Rows);
        return Weights is not null && (row < first || row >= first + rows || Weights[row - first] == 0);
    }

    /// <summary>
    /// Returns the index of the first entry of <paramref name="column"/>, in this share, that is refused and whose
    /// row's weight is not zero. Returns −1 if there is none.
    /// </summary>
    private int FindInWeightedRows<T>(T[] column, Predicate<T> isRefused)
    {
        for (int i = 0; i < column.Length; i++)
        {
            if (isRefused(column[i]) && Weights?[i] != 0)
            {
                return i;
            }
        }

        return -1;
    }

    private bool IsExactInSingle(double[] b) => FindInWeightedRows(b, entry => (float)entry != entry) < 0;

    /// <summary>Rounds this share of a right-hand side to the working precision, and refuses an overflow.</summary>
    private T[] Round<T>(double[] b, int firstRow)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T[] rounded = b as T[] ?? Array.ConvertAll(b, T.CreateTruncating);
        int row = FindInWeightedRows(rounded, T.IsInfinity);
        if (row >= 0)
        {
            throw new BadFileException(
                string.Create(
                    CultureInfo.InvariantCulture,
                    $"{vectorPath}: b has {b[row]} at row {firstRow + row} (counting from 0), "
                        + $"which is too large for single precision."
                )
            );
        }

        return rounded;
    }

    /// <summary>Reads all rows of each column of b as complex numbers.</summary>
    private Complex[][] ReadComplexColumns(MatrixReader b)
    {
        int count = CountColumns(b, "b", mayBeSeveral: true);
        DenseArray<Complex> all = b.ReadComplex();
        if (count == 1)
        {
            return [all.Values];
        }

        Complex[] Column(int k) => [.. Enumerable.Range(0, a.Rows).Select(row => all[row, k])];
        return [.. Enumerable.Range(0, count).Select(Column)];
    }

    /// <summary>
    /// Reads this share of the rows of each column of a file, and checks that the entries are finite.
    /// <paramref name="name"/> is what messages call the file's contents.
    /// </summary>
    private double[][] ReadColumns(MatrixReader file, string path, string name, bool mayBeSeveral)
    {
        int count = CountColumns(file, name, mayBeSeveral);
        (int first, int rows) = share.Of(a.Rows);
        bool readsOnlyShare = count == 1 && share.Count > 1 && file is NpyReader { IsMappable: true };
        using MappedNpy? mappedVector = readsOnlyShare ? new MappedNpy(path) : null;
        DenseArray<double>? all = readsOnlyShare ? null : file.Read<double>();
        double[] Column(int k)
        {
            if (mappedVector is not null)
            {
                return mappedVector.ReadEntries(first, rows);
            }

            return count == 1
                ? all!.Values[first..(first + rows)]
                : [.. Enumerable.Range(first, rows).Select(row => all![row, k])];
        }

        var columns = new double[count][];
        for (int k = 0; k < count; k++)
        {
            columns[k] = Column(k);
            int bad = FindInWeightedRows(columns[k], value => !double.IsFinite(value));
            if (bad >= 0)
            {
                string column = count > 1 ? $", column {k}" : "";
                string place = $"row {first + bad}{column} (counting from 0)";
                throw file.File.Error($"{name} has {columns[k][bad]} at {place}. Every entry must be finite.");
            }
        }

        return columns;
    }

    /// <summary>
    /// Returns how many vectors a file holds, each with an entry for every row of A, or throws if its shape does not
    /// fit. A single vector may be stored as a column or as a row.
    /// </summary>
    private int CountColumns(MatrixReader file, string name, bool mayBeSeveral)
    {
        bool isVector = Math.Min(file.Rows, file.Columns) == 1;
        if (isVector && file.Rows * file.Columns == a.Rows)
        {
            return 1;
        }

        // A line such as "1,5" may be two entries, or one with a decimal comma.
        bool mayHaveDecimalCommas = file is TableMatrixReader { MayHaveDecimalCommas: true };
        string shape = $"{file.Rows} × {file.Columns}";
        if (mayBeSeveral && file.Rows == a.Rows)
        {
            if (mayHaveDecimalCommas)
            {
                const string Remedy = "Give --decimal comma or --decimal point.";
                throw file.File.Error($"{name} could be a vector with decimal commas, or a {shape} matrix. {Remedy}");
            }

            return file.Columns;
        }

        string shapeOfA = $"A ({a.File.Name}) has {a.Rows} rows; it is {a.Rows} × {a.Columns}";
        if (isVector)
        {
            throw file.File.Error($"{name} has {file.Rows * file.Columns} entries, but {shapeOfA}.");
        }

        if (mayBeSeveral)
        {
            throw file.File.Error($"{name} is a {shape} matrix, but {shapeOfA}.");
        }

        string hint = mayHaveDecimalCommas ? " If it has decimal commas, give --decimal comma." : "";
        throw file.File.Error($"{name} must be a vector, but this is a {shape} matrix.{hint}");
    }
}
