using System.Runtime.InteropServices;

namespace NativeLsir.Interop;

/// <summary>Uninitialised, cache-line-aligned memory outside the managed heap.</summary>
internal sealed unsafe class NativeBuffer<T> : IDisposable
    where T : unmanaged
{
    private readonly BufferPool? pool;
    private readonly long capacity;

    /// <param name="length">In entries.</param>
    /// <param name="pool">Lends the memory, if it is large.</param>
    /// <param name="mayBeLarger">Whether the pool may lend a larger block.</param>
    public NativeBuffer(long length, BufferPool? pool = null, bool mayBeLarger = false)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(length);
        Int128 bytes = (Int128)length * sizeof(T);
        this.pool = bytes >= BufferPool.FewestBytes && bytes <= NativeHeap.MachineBytes ? pool : null;
        (nint address, capacity) = this.pool?.Take((long)bytes, mayBeLarger) ?? ((nint)NativeHeap.Allocate(bytes), (long)bytes);
        First = (T*)address;
        Length = length;
    }

    public T* First { get; private set; }

    public long Length { get; private set; }

    public Span<T> Span => new(First, checked((int)Length));

    public Panel<T> AsPanel(int rows, int columns) => AsPanel(rows, columns, Math.Max(1, rows));

    public Panel<T> AsPanel(int rows, int columns, int stride, long offset = 0)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(offset);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset + (rows == 0 ? 0 : (long)stride * columns), Length, nameof(columns));
        return new Panel<T>(First + offset, rows, columns, stride);
    }

    public void Clear() => NativeMemory.Clear(First, (nuint)(Length * sizeof(T)));

    public void Dispose()
    {
        if (pool is not null && First != null)
        {
            pool.Return((nint)First, capacity);
        }
        else
        {
            NativeHeap.Free(First, capacity);
        }

        First = null;
        Length = 0;
    }
}
