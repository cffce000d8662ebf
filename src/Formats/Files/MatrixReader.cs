using System.Runtime.CompilerServices;
using NativeLsir.Solvers.Storage;

namespace NativeLsir.Formats.Files;

/// <summary>
/// A matrix file whose shape is known, and whose entries are still to be read. Each format has a subclass. The file may
/// be a pipe, so only one of the reading methods may be called, and only once.
/// </summary>
internal abstract class MatrixReader(InputFile file) : IDisposable
{
    // A dense matrix may take this fraction of the memory. The rest is a margin for the solve, chosen by judgement.
    private const double MaxMemoryFraction = 0.8;

    public InputFile File => file;

    public int Rows { get; private set; }

    public int Columns { get; private set; }

    /// <summary>Whether the file stores float32.</summary>
    public virtual bool IsSingle => false;

    /// <summary>Whether entries may be inf or -inf, as they may in a file of bounds.</summary>
    public bool AllowsInfinity { get; set; }

    /// <summary>
    /// Tells, from its row and column (counted from 0), whether an entry may be missing or NaN. The solver ignores rows
    /// of weight zero, so such rows need no values.
    /// </summary>
    public Func<int, int, bool> MayBeMissing { get; set; } = (_, _) => false;

    public virtual bool IsComplex => false;

    /// <summary>Reads the entries of a real matrix, and rounds each to the precision that is asked for.</summary>
    public abstract DenseArray<T> Read<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T>;

    /// <summary>Reads the entries as complex numbers. Those of a real file get an imaginary part of zero.</summary>
    public virtual DenseArray<Complex> ReadComplex()
    {
        DenseArray<double> real = Read<double>();
        return new DenseArray<Complex>(
            Array.ConvertAll(real.Values, entry => (Complex)entry),
            Rows,
            Columns,
            real.IsRowMajor
        );
    }

    /// <summary>
    /// Reads the file and returns some consecutive rows, such as those of one MPI rank. They are dense, unless a
    /// subclass finds sparse storage cheaper to solve with.
    /// </summary>
    public virtual MatrixView<T> ReadRows<T>(int first, int rows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        DenseArray<T> dense = Read<T>();
        Memory<T> values = dense.Values.AsMemory(dense.IsRowMajor ? first * Columns : first);
        return new DenseView<T>(
            new() { Memory = values },
            values.Length,
            rows,
            Columns,
            dense.IsRowMajor ? Columns : Rows,
            dense.IsRowMajor
        )
        {
            FirstRow = first,
        };
    }

    public void Dispose() => file.Dispose();

    protected static string PrecisionName<T>() => typeof(T) == typeof(float) ? "single" : "double";

    protected void RequireReal()
    {
        if (IsComplex)
        {
            throw file.Error($"it holds complex numbers, which only A and b of a plain 'lsir solve' may.");
        }
    }

    /// <summary>
    /// Records the shape from the header, after checking that it is not empty and that an int can index it.
    /// </summary>
    protected void SetShape(long rows, long columns)
    {
        if (rows == 0 || columns == 0)
        {
            throw file.Error($"the matrix is empty ({rows} × {columns}).");
        }

        if (Math.Max(rows, columns) > Array.MaxLength)
        {
            throw file.Error(
                $"the header claims {rows} × {columns} entries; neither side may exceed {Array.MaxLength}."
            );
        }

        (Rows, Columns) = ((int)rows, (int)columns);
    }

    /// <summary>
    /// Allocates a zero for every entry, or refuses a matrix that memory or a single array cannot hold.
    /// </summary>
    protected T[] Allocate<T>()
        where T : unmanaged
    {
        long count = (long)Rows * Columns;
        double neededGigabytes = 1e-9 * count * Unsafe.SizeOf<T>();
        double availableGigabytes = 1e-9 * GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        if (neededGigabytes > MaxMemoryFraction * availableGigabytes)
        {
            throw file.Error(
                $"a {Rows} × {Columns} matrix needs {neededGigabytes:G3} GB of memory,",
                $"and there are {availableGigabytes:G3} GB."
            );
        }

        if (count > Array.MaxLength)
        {
            throw file.Error(
                $"a {Rows} × {Columns} matrix has more than the {Array.MaxLength} entries",
                $"that can be read into memory.",
                $"A plain .npy file is mapped instead, if it is solved in its own precision."
            );
        }

        return new T[count];
    }
}
