using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Models;

/// <summary>A column that says how much each row counts.</summary>
/// <param name="Name">The column's heading.</param>
/// <param name="Type">What it holds, and in which unit.</param>
/// <param name="HoldsDeviations">Whether it holds known standard deviations σ, and not weights.</param>
internal sealed record WeightColumn(string Name, ColumnType Type, bool HoldsDeviations)
{
    /// <summary>Returns the values of such a column in some rows, and refuses an impossible one. NaN passes.</summary>
    public double[] Pick(Table table, TableColumn column, int[] rows)
    {
        double[] values = PredictorMatrix.Pick(column, rows);
        int bad = Array.FindIndex(values, value => value < 0 || (value == 0 && HoldsDeviations));
        if (bad < 0)
        {
            return values;
        }

        throw HoldsDeviations
            ? table.CellError(
                rows[bad],
                column.Index,
                $"the standard deviation is {values[bad]}, but must be positive."
            )
            : table.CellError(rows[bad], column.Index, $"the weight is {values[bad]}, but cannot be negative.");
    }
}

/// <summary>
/// The rows of a table that a fit uses, with their response and their weights. A row with a missing value in any column
/// that is used is dropped (complete-case analysis).
/// </summary>
internal sealed class Observations
{
    private const int MaxListedDroppedLines = 5;

    /// <param name="table">The table, for its rows and for messages.</param>
    /// <param name="rows">What <see cref="CompleteRows"/> returned.</param>
    /// <param name="target">The column of the response.</param>
    /// <param name="weights">The column of the weights or of the standard deviations, if there is one.</param>
    /// <param name="areDeviations">Whether that column holds standard deviations.</param>
    public Observations(Table table, int[] rows, TableColumn target, TableColumn? weights, bool areDeviations = false)
    {
        TargetName = target.Name;
        HasHeader = table.HasHeader;
        DroppedRows = table.Rows - rows.Length;
        DroppedLines = DroppedRows == 0 ? [] : FirstDroppedLines(table, rows);
        TableRows = rows;
        Lines = Array.ConvertAll(rows, table.Line);
        Response = PredictorMatrix.Pick(target, rows);
        if (weights is null)
        {
            return;
        }

        Weighting = new WeightColumn(weights.Name, weights.Type, areDeviations);
        double[] values = Weighting.Pick(table, weights, rows);
        if (!values.Any(value => value > 0))
        {
            throw table.Error($"every weight in column {Quote(weights.Name)} is zero, so there is nothing to fit.");
        }

        Weights = areDeviations ? null : values;
        Deviations = areDeviations ? values : null;
    }

    public string TargetName { get; }

    public bool HasHeader { get; }

    /// <summary>The response in each complete row.</summary>
    public double[] Response { get; }

    /// <summary>The row of the table that each observation comes from, counting from 0.</summary>
    public int[] TableRows { get; }

    /// <summary>The line of the file that each observation comes from.</summary>
    public int[] Lines { get; }

    /// <summary>The column that the weights or the standard deviations come from, or null if there are none.</summary>
    public WeightColumn? Weighting { get; }

    public double[]? Weights { get; }

    /// <summary>The known standard deviation of each response. A fit has these or weights, but not both.</summary>
    public double[]? Deviations { get; }

    /// <summary>The known covariance of the responses, in place of weights or standard deviations.</summary>
    public RowCovariance? Covariance { get; private set; }

    /// <summary>
    /// The standard deviation of each response if the errors are known in either way, and otherwise null.
    /// </summary>
    public double[]? ErrorBars =>
        field ??= Covariance is { } known
            ? [.. Enumerable.Range(0, known.Rows).Select(known.Correlation.Deviation)]
            : Deviations;

    /// <summary>The number of rows that were dropped for a missing value.</summary>
    public int DroppedRows { get; }

    /// <summary>The line numbers of the first few rows that were dropped.</summary>
    public int[] DroppedLines { get; }

    /// <summary>The rows that have a value in each column. It throws, with the advice, if none has.</summary>
    public static int[] CompleteRows(Table table, TableColumn[] columns, string advice)
    {
        int[] rows = PredictorMatrix.CompleteRows(table.Rows, columns);
        if (rows.Length == 0)
        {
            TableColumn emptiest = columns.MaxBy(column => Enumerable.Range(0, table.Rows).Count(column.IsMissing))!;
            throw table.Error(
                $"every row has a missing value, most often in column {Quote(emptiest.Name)}.",
                $"{advice}"
            );
        }

        return rows;
    }

    /// <summary>
    /// Reads the <see cref="Covariance"/>. The file has a row for each row of the table, and those that were dropped
    /// are left out of it too. Or else it has one for each row that is used.
    /// </summary>
    public void ReadCovariance(MatrixReader file, CancellationToken cancellation)
    {
        int total = Response.Length + DroppedRows;
        if (file.Rows != total && file.Rows != Response.Length)
        {
            throw file.File.Error($"the covariance has {file.Rows} rows, but the table has {total}.");
        }

        int[] kept = file.Rows == total ? TableRows : [.. Enumerable.Range(0, file.Rows)];
        Covariance = CovarianceFile.Read(file, kept, k => $", which is for line {Lines[k]} of the table", cancellation);
    }

    /// <summary>The indices in <see cref="Response"/> of the observations whose weight is not zero.</summary>
    public int[] Counted() => [.. Enumerable.Range(0, Response.Length).Where(i => Weights?[i] != 0)];

    /// <summary>The residual of an observation as the fit weighs it: √w·r, or r/σ.</summary>
    public double Weigh(int index, double residual) =>
        ErrorBars is null ? Math.Sqrt(Weights?[index] ?? 1) * residual : residual / ErrorBars[index];

    private static int[] FirstDroppedLines(Table table, int[] completeRows)
    {
        bool IsDropped(int row) => Array.BinarySearch(completeRows, row) < 0;
        return [.. Enumerable.Range(0, table.Rows).Where(IsDropped).Take(MaxListedDroppedLines).Select(table.Line)];
    }
}
