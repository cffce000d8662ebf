using System.Buffers;
using System.IO.MemoryMappedFiles;
using System.Runtime.CompilerServices;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Npy;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Storage;

namespace NativeLsir.Formats;

/// <summary>
/// A matrix of float32 or float64 in a NumPy .npy file, mapped into memory instead of being read. It may be larger than
/// memory, and a solve makes no copy of it. The file must not change while it is open.
/// </summary>
/// <remarks>
/// The format is the one that <c>numpy.save</c> writes: a short header, and then the raw entries. It is specified in
/// NumPy's documentation of <c>numpy.lib.format</c>.
/// </remarks>
public sealed class MappedNpy : IDisposable
{
    private readonly NpyHeader header;
    private readonly MemoryMappedViewAccessor mapping;

    /// <summary>
    /// Maps a file, which may be in row-major (C) or column-major (Fortran) order. It must be in this machine's byte
    /// order, and not compressed.
    /// </summary>
    /// <exception cref="IOException">
    /// The file is missing, damaged, or of another kind. The message says which.
    /// </exception>
    public MappedNpy(string path)
    {
        using InputFile file = InputFile.Open(path);
        bool isNpy = file.Peek(NpyHeader.Magic.Length).SequenceEqual(NpyHeader.Magic);
        if (!isNpy || new NpyReader(file) is not { IsMappable: true } reader)
        {
            throw file.Error(
                $"only a whole, uncompressed .npy file of float32 or float64,",
                $"in this machine's byte order, can be mapped."
            );
        }

        header = reader.Header;
        Rows = reader.Rows;
        Columns = reader.Columns;
        using var map = MemoryMappedFile.CreateFromFile(
            File.OpenRead(path),
            null,
            0,
            MemoryMappedFileAccess.Read,
            HandleInheritability.None,
            leaveOpen: false
        );
        mapping = map.CreateViewAccessor(0, 0, MemoryMappedFileAccess.Read);
    }

    /// <summary>The number of rows.</summary>
    public int Rows { get; }

    /// <summary>The number of columns: 1 for a vector.</summary>
    public int Columns { get; }

    /// <summary>
    /// True if the entries are float32 (<see cref="float"/>), and false if they are float64 (<see cref="double"/>).
    /// </summary>
    public bool IsSingle => header.ItemSize == sizeof(float);

    /// <summary>Returns a view of the whole matrix, to pass to a solver. Nothing is copied.</summary>
    /// <typeparam name="T">float if <see cref="IsSingle"/> is true, and otherwise double.</typeparam>
    public MatrixView<T> View<T>()
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => View<T>(0, Rows);

    /// <summary>
    /// Returns a view of some consecutive rows, such as those of one MPI rank. A solve touches no other rows.
    /// </summary>
    /// <typeparam name="T">float if <see cref="IsSingle"/> is true, and otherwise double.</typeparam>
    /// <param name="firstRow">The first row of the view, counted from 0.</param>
    /// <param name="rows">The number of rows in the view.</param>
    public MatrixView<T> View<T>(int firstRow, int rows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Input.Require(
            Unsafe.SizeOf<T>() == header.ItemSize,
            $"The file holds {(IsSingle ? "float" : "double")}, not {typeof(T).Name}."
        );
        Input.Require(
            firstRow >= 0 && rows <= Rows - firstRow,
            $"{rows} rows from row {firstRow} do not lie within the file's {Rows}."
        );
        long firstEntry = header.IsRowMajor ? (long)firstRow * Columns : firstRow;
        return new DenseView<T>(
            new() { Lease = () => Pin(firstEntry) },
            ((long)Rows * Columns) - firstEntry,
            rows,
            Columns,
            header.IsRowMajor ? Columns : Rows,
            header.IsRowMajor
        )
        {
            IsMapped = true,
            FirstRow = firstRow,
        };
    }

    /// <summary>Unmaps the file, once any solves on it have ended.</summary>
    public void Dispose() => mapping.Dispose();

    /// <summary>Copies some entries of a vector, in the order of the file.</summary>
    internal unsafe double[] ReadEntries(int first, int count)
    {
        using MemoryHandle handle = Pin(first);
        return IsSingle
            ? Array.ConvertAll(new Span<float>(handle.Pointer, count).ToArray(), entry => (double)entry)
            : new Span<double>(handle.Pointer, count).ToArray();
    }

    /// <summary>
    /// Returns the address of an entry. The file stays mapped until the handle is disposed of, even after
    /// <see cref="Dispose"/>.
    /// </summary>
    private unsafe MemoryHandle Pin(long entry)
    {
        byte* start = null;
        mapping.SafeMemoryMappedViewHandle.AcquirePointer(ref start);
        return new MemoryHandle(
            start + mapping.PointerOffset + header.DataOffset + (entry * header.ItemSize),
            default,
            new PointerLease(mapping)
        );
    }

    /// <summary>
    /// Releases the mapping's pointer when the handle from <see cref="MappedNpy.Pin"/> is disposed of.
    /// </summary>
    private sealed class PointerLease(MemoryMappedViewAccessor mapping) : IPinnable
    {
        public MemoryHandle Pin(int elementIndex) => throw new NotSupportedException();

        public void Unpin() => mapping.SafeMemoryMappedViewHandle.ReleasePointer();
    }
}
