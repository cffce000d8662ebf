namespace NativeLsir.Formats;

/// <summary>A table of numbers as a matrix. Nothing may be missing: a dropped row would no longer match its place in b.</summary>
internal sealed class TableMatrixReader : MatrixReader
{
    private readonly Table table;

    public TableMatrixReader(InputFile file, TableOptions options)
        : base(file)
    {
        table = new Table(file, options);
        SetShape(table.Rows, table.DataColumns.Length);
    }

    public override DenseArray<T> Read<T>()
    {
        T[] values = Allocate<T>();
        int next = 0;
        foreach (TableColumn column in TableColumns.Read(table, table.DataColumns, _ => false))
        {
            for (int row = 0; row < Rows; row++)
            {
                if (!T.IsFinite(values[next++] = T.CreateTruncating(column.Numbers![row])))
                {
                    throw column.IsMissing(row)
                        ? table.CellError(row, column.Index, $"the value is missing or NaN. Every entry must be finite; 'lsir fit' can drop such rows.")
                        : table.CellError(row, column.Index, $"{column.Numbers[row]} is too large for {PrecisionName<T>()} precision.");
                }
            }
        }

        return new DenseArray<T>(values, Rows, Columns, IsRowMajor: false);
    }
}
