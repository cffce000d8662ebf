namespace NativeLsir.Formats.Tables;

/// <summary>
/// Converts some columns of a table to doubles, side by side in one column-major array. Bad cells in other columns are
/// not errors.
/// </summary>
/// <remarks>
/// <see cref="ColumnScan"/> reads the text once. A <see cref="ColumnReader"/> then decides what each column holds,
/// <see cref="DecimalMark"/> settles the decimal mark for all of them together, and each reader finishes its column.
/// </remarks>
internal sealed class TableColumns
{
    /// <param name="table">The table whose cells are converted.</param>
    /// <param name="wanted">
    /// The columns to read and how to read each, in the order in which they are to be stored.
    /// </param>
    /// <param name="dateOrder">
    /// Gives, for a column's index, the order of day, month and year to use if its dates are ambiguous.
    /// </param>
    public TableColumns(
        Table table,
        IReadOnlyList<(int Column, ColumnDemand Demand)> wanted,
        Func<int, string?>? dateOrder = null
    )
    {
        int[] indices = [.. wanted.Select(column => column.Column)];
        Storage = GC.AllocateUninitializedArray<double>(checked(table.Rows * indices.Length));
        var missing = new MissingValues(table.Options.Missing);
        ColumnScan[] scans = ColumnScan.Run(table, indices, Storage);
        Array.ForEach(scans, missing.Observe);
        ColumnReader[] readers =
        [
            .. scans.Select((scan, k) => new ColumnReader(table, scan, wanted[k].Demand, missing)),
        ];
        ColumnReader[] numeric = Array.FindAll(readers, reader => reader.Kind == ColumnKind.Numbers);
        char mark = DecimalMark.Of(table, numeric, unused: table.DataColumns.Except(indices));
        Columns = Array.ConvertAll(readers, reader => reader.Read(mark, dateOrder?.Invoke(reader.Index)));
        missing.WarnOfSuspects(table.Options.Warn);
    }

    /// <summary>
    /// The values of all the columns, one column after another. Each of <see cref="Columns"/> is a slice of it.
    /// </summary>
    public double[] Storage { get; }

    public TableColumn[] Columns { get; }
}
