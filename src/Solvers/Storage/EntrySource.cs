using System.Buffers;
using System.Runtime.InteropServices;

namespace NativeLsir.Solvers.Storage;

/// <summary>
/// Where the entries of a dense matrix lie. Exactly one of <see cref="Memory"/>, <see cref="Array"/>,
/// <see cref="Address"/> and <see cref="Lease"/> is set.
/// </summary>
internal readonly unsafe struct EntrySource<T>
    where T : unmanaged
{
    public ReadOnlyMemory<T> Memory { private get; init; }

    /// <summary>An array of two dimensions, which <see cref="ReadOnlyMemory{T}"/> cannot describe.</summary>
    public T[,]? Array { private get; init; }

    /// <summary>The address of memory that is native, or that the caller has pinned.</summary>
    public nint Address { private get; init; }

    /// <summary>Pins memory that is valid only while it is pinned, such as that of a mapped file.</summary>
    public Func<MemoryHandle>? Lease { private get; init; }

    /// <summary>
    /// The first entry, for a <c>fixed</c> statement, which is cheaper than <see cref="Pin"/> and involves no other
    /// thread. The span is empty if the memory needs a <see cref="Lease"/>.
    /// </summary>
    public ReadOnlySpan<T> First
    {
        get
        {
            if (Array is not null)
            {
                return new ReadOnlySpan<T>(in Unsafe.As<byte, T>(ref MemoryMarshal.GetArrayDataReference(Array)));
            }

            return Address != 0 ? new ReadOnlySpan<T>((void*)Address, 1) : Memory.Span;
        }
    }

    /// <summary>Keeps the entries in place until the handle is disposed of.</summary>
    public MemoryHandle Pin()
    {
        if (Array is not null)
        {
            var handle = GCHandle.Alloc(Array, GCHandleType.Pinned);
            return new MemoryHandle((void*)handle.AddrOfPinnedObject(), handle);
        }

        return Address != 0 ? new MemoryHandle((void*)Address) : Lease?.Invoke() ?? Memory.Pin();
    }
}

/// <summary>
/// The entries of a dense matrix, for a call so short that it pins them with a <c>fixed</c> statement.
/// </summary>
/// <param name="first">Starts at entry (0, 0). It is empty if the entries cannot be had in this way.</param>
/// <param name="stride">The distance between rows, or between columns in column-major storage.</param>
/// <param name="isRowMajor">Whether the entries of each row are contiguous.</param>
internal readonly ref struct DenseEntries<T>(ReadOnlySpan<T> first, int stride, bool isRowMajor)
    where T : unmanaged
{
    public ReadOnlySpan<T> First { get; } = first;

    public int Stride => stride;

    public bool IsRowMajor => isRowMajor;
}
