namespace NativeLsir;

/// <summary>Blocks of gain × √W[Â b]. Sketching b along with Â gives the sketch-and-solve start without keeping Q.</summary>
internal sealed class AugmentedRows(RowBlockMatrix a, ReadOnlyMemory<double> b, long firstRow, double gain)
{
    /// <summary>Up to this many, the source of a tile stays in cache while it is copied.</summary>
    public const int FewColumns = 128;

    public int Rows => a.Rows;

    /// <summary>The column of Ω that the first row meets.</summary>
    public long FirstRow => firstRow;

    public int Columns => a.Columns + 1;

    public bool IsRowMajor => a.IsRowMajor;

    /// <inheritdoc cref="RowBlockMatrix.StoredColumns"/>
    public Lines<byte> StoredColumns(int row, int height, int column) => a.StoredColumns(row, height, column);

    /// <summary>In the order in which memory delivers it fastest.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void CopyTile<T>(int row, PackedTile<T> tile)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int slab = IsRowMajor && Columns > FewColumns ? BlockCopy.FewLines / 2 : tile.Rows;
        for (int top = 0; top < tile.Rows; top += slab)
        {
            for (int left = 0; left < Columns; left += tile.From(left).Columns)
            {
                CopyBlock(row + top, left, tile.From(left).SliceRows(top, Math.Min(slab, tile.Rows - top)));
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public unsafe void CopyBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int fromA = Math.Min(destination.Columns, a.Columns - column);
        if (fromA > 0)
        {
            a.CopyWeightedBlock(row, column, destination.Slice(0, 0, destination.Rows, fromA));
        }

        if (fromA < destination.Columns)
        {
            double[]? roots = a.RootWeights;
            ReadOnlySpan<double> part = b.Span.Slice(row, destination.Rows);
            for (int i = 0; i < part.Length; i++)
            {
                destination[i, fromA] = T.CreateTruncating(part[i] * (roots?[row + i] ?? 1));
            }
        }

        Lines<T> lines = destination.Lines;
        for (int line = 0; gain != 1 && line < lines.Count; line++)
        {
            VectorMath.Scale(new Span<T>(lines[line], lines.Length), T.CreateTruncating(gain));
        }
    }
}
