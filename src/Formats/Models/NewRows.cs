using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Models;

/// <summary>
/// The rows of a second table for which a fitted model is to predict. Its columns are matched with the model's
/// variables by name, and must have the same units and no new labels.
/// </summary>
internal sealed class NewRows
{
    private const string NoInterval = "so there is no interval for a new observation.";

    private readonly TableColumn[] columns;
    private readonly string fileName;
    private readonly Action<string> note;
    private readonly int[] lines;

    /// <param name="table">The second table.</param>
    /// <param name="variables">The variables of the model.</param>
    /// <param name="weighting">A column of weights or standard deviations to read too, if the table has it.</param>
    public NewRows(Table table, Variable[] variables, WeightColumn? weighting = null)
    {
        fileName = table.FileName;
        note = table.Options.Note;
        int[] indices = Array.ConvertAll(variables, variable => FindColumn(table, variable));
        IEnumerable<ColumnDemand> demands = variables.Select(variable =>
            variable.IsText ? ColumnDemand.Labels : ColumnDemand.Values
        );
        List<(int, ColumnDemand)> wanted = [.. indices.Zip(demands)];
        bool hasWeights = weighting is not null && HasColumn(table, weighting.Name);
        if (hasWeights)
        {
            wanted.Add((table.Find(weighting!.Name, "the column"), ColumnDemand.Values));
        }

        // Ambiguous dates are read in the same order of day, month and year as the fitted ones.
        string? DateOrder(int index) => variables.ElementAtOrDefault(Array.IndexOf(indices, index))?.Type.Unit;
        var converted = new TableColumns(table, wanted, DateOrder);
        columns = converted.Columns[..variables.Length];
        Count = table.Rows;
        CompleteRows = PredictorMatrix.CompleteRows(Count, columns);
        lines = Array.ConvertAll(CompleteRows, table.Line);
        if (CompleteRows.Length > 0)
        {
            foreach ((Variable variable, TableColumn column) in variables.Zip(columns))
            {
                if (variable.IsText)
                {
                    RequireKnownLabels(table, variable, column);
                }
                else
                {
                    RequireSameUnit(table, variable.Type, column);
                }
            }
        }

        int[] incomplete = [.. Enumerable.Range(0, Count).Except(CompleteRows).Select(table.Line)];
        NoteLines(incomplete, "a value is missing, so there is no prediction.");
        if (hasWeights)
        {
            Weights = ReadWeights(table, weighting!, converted.Columns[^1]);
        }
        else if (weighting is not null)
        {
            string consequence = !weighting.HoldsDeviations ? "so a new observation has the weight 1." : NoInterval;
            note($"{fileName}: there is no column {Quote(weighting.Name)}, {consequence}");
        }

        Predictors = CompleteRows.Length == 0 ? null : PredictorMatrix.Of(table, converted, variables, CompleteRows);
    }

    /// <summary>The number of rows in the table, complete or not.</summary>
    public int Count { get; }

    /// <summary>The indices of the rows that have a value for every predictor.</summary>
    public int[] CompleteRows { get; }

    /// <summary>The matrix of predictors for the complete rows, or null if there are none.</summary>
    public MatrixView<double>? Predictors { get; }

    /// <summary>
    /// The weight or standard deviation of each complete row, which is NaN if it is missing. The array is null if no
    /// such column was asked for, or the table has none.
    /// </summary>
    public double[]? Weights { get; }

    /// <summary>
    /// For each variable, its values in the complete rows. No variable may be text: only then has
    /// <see cref="PredictorMatrix.Of"/> moved those rows to the top of their columns.
    /// </summary>
    public double[][] Values() => Array.ConvertAll(columns, column => column.Values[..CompleteRows.Length].ToArray());

    /// <summary>Tells the user something of the complete rows that meet a condition, if any does.</summary>
    /// <param name="isConcerned">Is given an index into <see cref="CompleteRows"/>.</param>
    /// <param name="text">What to say after the file and the lines.</param>
    public void Note(Func<int, bool> isConcerned, string text) =>
        NoteLines([.. lines.Where((_, k) => isConcerned(k))], text);

    /// <summary>The file and the lines of the complete rows that meet a condition, or null if none does.</summary>
    public string? Place(Func<int, bool> isConcerned) =>
        lines.Where((_, k) => isConcerned(k)).ToArray() is [_, ..] concerned
            ? $"{fileName}, {TableExtent.Lines(concerned)}"
            : null;

    private void NoteLines(int[] concerned, string text)
    {
        if (concerned.Length > 0)
        {
            note($"{fileName}, {TableExtent.Lines(concerned)}: {text}");
        }
    }

    private double[] ReadWeights(Table table, WeightColumn weighting, TableColumn column)
    {
        double[] weights = weighting.Pick(table, column, CompleteRows);
        if (weights.Any(double.IsFinite))
        {
            RequireSameUnit(table, weighting.Type, column);
        }

        Note(k => double.IsNaN(weights[k]), $"{Quote(column.Name)} is missing, {NoInterval}");
        return weights;
    }

    private static bool HasColumn(Table table, string name) =>
        Array.Exists(table.Names, heading => Table.IsSameName(heading, name));

    private static int FindColumn(Table table, Variable variable)
    {
        if (!HasColumn(table, variable.Name))
        {
            throw table.Error(
                $"the model needs a column {Quote(variable.Name)}, but there are only {Levels.List(table.Names)}."
            );
        }

        return table.Find(variable.Name, "the predictor");
    }

    private static void RequireKnownLabels(Table table, Variable variable, TableColumn column)
    {
        string[] known = variable.Baseline is { } baseline ? [baseline, .. variable.Levels] : variable.Levels;
        int unknown = Array.IndexOf(Levels.Find(known, column.Labels), -1);
        if (unknown >= 0)
        {
            throw table.CellError(
                column.Values.Span.IndexOf((double)unknown),
                column.Index,
                $"{Quote(column.Labels[unknown])} is not a label that was fitted. Those are {Levels.List(known)}."
            );
        }
    }

    private static void RequireSameUnit(Table table, ColumnType fitted, TableColumn column)
    {
        // A bare number is taken to be in the model's unit, except for percentages: 5 could mean 5% or 500%.
        ColumnType given = column.Type;
        bool isUnitImplied = given.Unit == "" && fitted.Unit != "%";
        bool unitsAgree = fitted.Kind == ColumnKind.Dates || fitted.Unit == given.Unit || isUnitImplied;
        if (fitted.Kind == given.Kind && unitsAgree)
        {
            return;
        }

        int row = Array.FindIndex(column.Values.ToArray(), double.IsFinite);
        string expected = fitted switch
        {
            { Kind: ColumnKind.Dates } => "dates",
            { Unit: "" } => "plain numbers",
            _ => $"numbers in {Quote(fitted.Unit)}",
        };
        throw table.CellError(
            row,
            column.Index,
            $"{Quote(table[row, column.Index])} is not like the values that were fitted, which are {expected}."
        );
    }
}
