namespace NativeLsir;

/// <summary>Some rows of a matrix as <see cref="StripProducts{T}"/> reads them. It owns nothing.</summary>
internal readonly unsafe struct PackedTile<T>(T* first, int rows, int columns, int stripColumns)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    public T* First => first;

    public int Rows => rows;

    public int Columns => columns;

    /// <summary>Zeros for a tile of up to this size.</summary>
    public static NativeBuffer<T> Allocate(int rows, int columns, int stripColumns)
    {
        var memory = new NativeBuffer<T>((long)rows * Partition.Count(columns, stripColumns) * stripColumns);
        memory.Clear();
        return memory;
    }

    /// <summary>The columns from <paramref name="column"/> to the end of its strip.</summary>
    public Block<T> From(int column)
    {
        int within = column % stripColumns;
        return new(first + ((long)(column - within) * rows) + within, rows, Math.Min(stripColumns - within, columns - column), stripColumns, isRowMajor: true);
    }

    public void CopyFrom(Block<T> source)
    {
        for (int left = 0; left < columns; left += stripColumns)
        {
            Block<T> strip = From(left);
            BlockCopy.Copy(source.Slice(0, left, rows, strip.Columns), [], strip);
        }
    }
}
