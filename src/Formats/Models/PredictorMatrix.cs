using System.Runtime.CompilerServices;

namespace NativeLsir.Formats;

/// <summary>Lays out some rows of a table's columns as the predictors of a model, with text turned into indicators.</summary>
internal static class PredictorMatrix
{
    /// <summary>Without text, the numbers stay in the array that they were read into, and the other rows there are lost.</summary>
    /// <param name="table">For messages.</param>
    /// <param name="read">Its first columns are those of the variables.</param>
    /// <param name="variables">Their terms. A label that is no level gets no indicator.</param>
    /// <param name="rows">In ascending order.</param>
    public static MatrixView<double> Of(Table table, TableColumns read, Variable[] variables, int[] rows)
    {
        int width = variables.Sum(variable => variable.Width);
        if (width == 0)
        {
            // A matrix needs a column, so a model of the intercept alone gets one, of degree zero.
            return MatrixView.ColumnMajor(new double[rows.Length], rows.Length, 1);
        }

        if (!variables.Any(variable => variable.IsText))
        {
            foreach (TableColumn column in rows.Length < table.Rows ? read.Columns[..width] : [])
            {
                Gather(column, rows, column.Values.Span);
            }

            return MatrixView.ColumnMajor(read.Storage, rows.Length, width, stride: table.Rows);
        }

        long count = (long)rows.Length * width;
        if (width > TableLimits.MostColumns || count > Math.Min(Array.MaxLength, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 12))
        {
            throw table.Error($"the model would have {rows.Length} rows and {width} predictors, which is too large. Choose fewer with --columns.");
        }

        var values = new double[count];
        int start = 0;
        foreach ((Variable variable, TableColumn column) in variables.Zip(read.Columns))
        {
            if (variable.IsText)
            {
                Indicate(column, variable, rows, values.AsSpan(start));
            }
            else
            {
                Gather(column, rows, values.AsSpan(start));
            }

            start += variable.Width * rows.Length;
        }

        return MatrixView.ColumnMajor(values, rows.Length, width);
    }

    public static void Gather(TableColumn column, int[] rows, Span<double> destination)
    {
        ReadOnlySpan<double> values = column.Values.Span;
        for (int i = 0; i < rows.Length; i++)
        {
            destination[i] = values[rows[i]];
        }
    }

    /// <summary>The rows in which no column is missing.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static int[] CompleteRows(int rows, IEnumerable<TableColumn> columns)
    {
        var isIncomplete = new bool[rows];
        foreach (TableColumn column in columns)
        {
            ReadOnlySpan<double> values = column.Values.Span;
            for (int row = 0; row < values.Length; row++)
            {
                isIncomplete[row] |= double.IsNaN(values[row]);
            }
        }

        var complete = new int[isIncomplete.AsSpan().Count(false)];
        for (int row = 0, next = 0; row < rows; row++)
        {
            if (!isIncomplete[row])
            {
                complete[next++] = row;
            }
        }

        return complete;
    }

    private static void Indicate(TableColumn column, Variable variable, int[] rows, Span<double> zeros)
    {
        string[] known = variable.Baseline is { } baseline ? [.. variable.Levels, baseline] : variable.Levels;
        int[] places = Array.ConvertAll(column.Labels, label => Array.IndexOf(variable.Levels, Levels.Find(known, label)));
        for (int i = 0; i < rows.Length; i++)
        {
            if (places[(int)column.Values.Span[rows[i]]] is >= 0 and var place)
            {
                zeros[(place * rows.Length) + i] = 1;
            }
        }
    }
}
