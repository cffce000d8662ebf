using System.Runtime.InteropServices;

namespace NativeLsir.Interop;

/// <summary>Uninitialised, cache-line-aligned memory outside the managed heap.</summary>
internal sealed unsafe class NativeBuffer<T> : IDisposable
    where T : unmanaged
{
    public NativeBuffer(long length)
    {
        ArgumentOutOfRangeException.ThrowIfNegative(length);
        First = (T*)NativeHeap.Allocate((Int128)length * sizeof(T));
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
        NativeHeap.Free(First, Length * sizeof(T));
        First = null;
        Length = 0;
    }
}
