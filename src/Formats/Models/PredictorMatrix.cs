using System.Runtime.CompilerServices;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Formats.Models;

/// <summary>
/// Builds a model's matrix of predictors (its design matrix, before the intercept and powers are added) from some rows
/// of a table. A column of numbers gives one column, and a text column gives an indicator for each level but its
/// baseline.
/// </summary>
internal static class PredictorMatrix
{
    // A row has at most one nonzero for each variable. The matrix is stored as sparse if it has this many columns in
    // all, and this many for each variable, so that at most a tenth of it is nonzero. Both are rules of thumb.
    private const int MinSparseWidth = 200;
    private const int MinColumnsPerVariable = 10;

    // A dense entry takes 8 bytes. Allowing 12 leaves a third of the memory for everything else.
    private const int BudgetBytesPerDenseEntry = 12;

    /// <summary>
    /// Builds the matrix. If no variable is text, the chosen rows are moved up within the array that they were read
    /// into, which overwrites the others. So take whatever else is needed from those columns first.
    /// </summary>
    /// <param name="table">The table, for its number of rows and for messages.</param>
    /// <param name="converted">
    /// Columns of the table, of which the first belong to the variables, in their order.
    /// </param>
    /// <param name="variables">The predictors. A label that is not among a variable's levels gets no indicator.</param>
    /// <param name="rows">The rows to use, in ascending order.</param>
    public static MatrixView<double> Of(Table table, TableColumns converted, Variable[] variables, int[] rows)
    {
        int width = variables.Sum(variable => variable.Width);
        if (width == 0)
        {
            // A matrix needs a column, so a model of the intercept alone gets one, of degree zero.
            return MatrixView.ColumnMajor(new double[rows.Length], rows.Length, 1);
        }

        if (!variables.Any(variable => variable.IsText))
        {
            if (rows.Length < table.Rows)
            {
                foreach (TableColumn column in converted.Columns[..width])
                {
                    Gather(column, rows, column.Values.Span);
                }
            }

            return MatrixView.ColumnMajor(converted.Storage, rows.Length, width, stride: table.Rows);
        }

        bool isSparse =
            variables.Any(variable => variable.HasManyLevels)
            || width >= Math.Max(MinSparseWidth, MinColumnsPerVariable * variables.Length);
        return isSparse
            ? Sparse(table, converted, variables, rows, width)
            : Dense(table, converted, variables, rows, width);
    }

    private static MatrixView<double> Dense(
        Table table,
        TableColumns converted,
        Variable[] variables,
        int[] rows,
        int width
    )
    {
        long count = (long)rows.Length * width;
        long entriesThatFit = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / BudgetBytesPerDenseEntry;
        if (width > TableLimits.MaxColumns || count > Math.Min(Array.MaxLength, entriesThatFit))
        {
            throw TooLarge(table, rows.Length, width);
        }

        var values = new double[count];
        int start = 0;
        foreach ((Variable variable, TableColumn column) in variables.Zip(converted.Columns))
        {
            if (variable.IsText)
            {
                WriteIndicators(column, variable, rows, values.AsSpan(start));
            }
            else
            {
                Gather(column, rows, values.AsSpan(start));
            }

            start += variable.Width * rows.Length;
        }

        return MatrixView.ColumnMajor(values, rows.Length, width);
    }

    /// <summary>
    /// Builds compressed sparse rows in which every row has one entry for each variable. A row at a variable's baseline
    /// stores an explicit zero, which keeps all the rows the same length.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static MatrixView<double> Sparse(
        Table table,
        TableColumns converted,
        Variable[] variables,
        int[] rows,
        int width
    )
    {
        (Variable Variable, TableColumn Column)[] used =
        [
            .. variables.Zip(converted.Columns).Where(pair => pair.First.Width > 0),
        ];
        long count = (long)rows.Length * used.Length;
        bool hasTooManyColumns = width > TableLimits.MaxColumns && !variables.Any(variable => variable.HasManyLevels);
        if (count + rows.Length > Array.MaxLength || hasTooManyColumns)
        {
            throw TooLarge(table, rows.Length, width);
        }

        var indices = new int[count];
        var values = new double[count];
        int firstColumn = 0;
        for (int k = 0; k < used.Length; k++)
        {
            (Variable variable, TableColumn column) = used[k];
            int[]? indicators = variable.IsText ? IndicatorOfEachLabel(column, variable) : null;
            ReadOnlySpan<double> cells = column.Values.Span;
            for (int i = 0; i < rows.Length; i++)
            {
                int entry = (i * used.Length) + k;
                if (indicators is null)
                {
                    indices[entry] = firstColumn;
                    values[entry] = cells[rows[i]];
                }
                else
                {
                    int indicator = indicators[(int)cells[rows[i]]];
                    indices[entry] = firstColumn + Math.Max(0, indicator);
                    values[entry] = indicator >= 0 ? 1 : 0;
                }
            }

            firstColumn += variable.Width;
        }

        int[] starts = [.. Enumerable.Range(0, rows.Length + 1).Select(row => row * used.Length)];
        return MatrixView.SparseRows<double>(rows.Length, width, starts, indices, values);
    }

    private static BadFileException TooLarge(Table table, int rows, int width) =>
        table.Error(
            $"the model would have {rows} rows and {width} predictors, which is too large.",
            $"Choose fewer with --columns."
        );

    /// <summary>
    /// Copies a column's values in the given rows. If the rows ascend, the destination may be the column itself.
    /// </summary>
    public static void Gather(TableColumn column, int[] rows, Span<double> destination)
    {
        ReadOnlySpan<double> values = column.Values.Span;
        for (int i = 0; i < rows.Length; i++)
        {
            destination[i] = values[rows[i]];
        }
    }

    /// <summary>A column's values in the given rows, as an array of their own.</summary>
    public static double[] Pick(TableColumn column, int[] rows)
    {
        var values = new double[rows.Length];
        Gather(column, rows, values);
        return values;
    }

    /// <summary>The indices, in ascending order, of the rows that have a value in every one of the columns.</summary>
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
        int next = 0;
        for (int row = 0; row < rows; row++)
        {
            if (!isIncomplete[row])
            {
                complete[next] = row;
                next++;
            }
        }

        return complete;
    }

    /// <summary>
    /// For each label of a column, the index of its indicator among the variable's, or −1 for the baseline and for a
    /// label that is no level.
    /// </summary>
    private static int[] IndicatorOfEachLabel(TableColumn column, Variable variable)
    {
        string[] known = variable.Baseline is { } baseline ? [.. variable.Levels, baseline] : variable.Levels;
        return Array.ConvertAll(Levels.Find(known, column.Labels), indicator =>
            indicator < variable.Levels.Length ? indicator : -1
        );
    }

    /// <summary>Writes the ones of a variable's indicators into a column-major block that holds zeros.</summary>
    private static void WriteIndicators(TableColumn column, Variable variable, int[] rows, Span<double> block)
    {
        int[] indicators = IndicatorOfEachLabel(column, variable);
        for (int i = 0; i < rows.Length; i++)
        {
            int indicator = indicators[(int)column.Values.Span[rows[i]]];
            if (indicator >= 0)
            {
                block[(indicator * rows.Length) + i] = 1;
            }
        }
    }
}
