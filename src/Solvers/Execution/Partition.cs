namespace NativeLsir;

internal static class Partition
{
    public static int Count(int length, int size) => (int)(((long)length + size - 1) / size);

    /// <summary>One of the consecutive pieces of a given size; the last may be short.</summary>
    public static (int Start, int Length) Piece(int length, int size, int index) => (index * size, Math.Min(size, length - (index * size)));

    /// <summary>One of a given number of nearly equal parts.</summary>
    public static (int Start, int Length) Share(int length, int shares, int index)
    {
        int start = (int)((long)length * index / shares);
        return (start, (int)((long)length * (index + 1) / shares) - start);
    }
}
