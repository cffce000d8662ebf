namespace NativeLsir;

/// <summary>Blocks of gain × [Â b]. Sketching b along with Â gives the sketch-and-solve start without keeping Q.</summary>
internal sealed class AugmentedRows(RowBlockMatrix a, WordVector b, double gain)
{
    public int Rows => a.Rows;

    public int Columns => a.Columns + 1;

    [MethodImpl(AggressiveOptimization)]
    public unsafe void CopyBlock<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        int fromA = Math.Min(destination.Columns, a.Columns - column);
        if (fromA > 0)
        {
            a.CopyBlock(row, column, destination.Slice(0, 0, destination.Rows, fromA));
        }

        if (fromA < destination.Columns)
        {
            ReadOnlySpan<double> part = b.Head.Slice(row, destination.Rows);
            for (int i = 0; i < part.Length; i++)
            {
                destination[i, fromA] = T.CreateTruncating(part[i]);
            }
        }

        Lines<T> lines = destination.Lines;
        for (int line = 0; gain != 1 && line < lines.Count; line++)
        {
            VectorMath.Scale(new Span<T>(lines[line], lines.Length), T.CreateTruncating(gain));
        }
    }
}
