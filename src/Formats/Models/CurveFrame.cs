using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Models;

/// <summary>The columns of a table that are not the variables of a curve, by their indices.</summary>
/// <param name="Target">The column of the response.</param>
/// <param name="Weights">The column of the weights or of the standard deviations, if there is one.</param>
/// <param name="AreDeviations">Whether that column holds standard deviations.</param>
internal sealed record CurveColumns(int Target, int? Weights, bool AreDeviations)
{
    public static CurveColumns Find(Table table, string target, string? weights, string? sigma)
    {
        int response = table.Find(target, "--target");
        string flag = sigma is null ? "--weights" : "--sigma";
        int? weighting = (sigma ?? weights) is { } name ? table.Find(name, flag) : null;
        return weighting == response
            ? throw table.Error($"{Quote(table.Names[response])} is the target, so it cannot also be given to {flag}.")
            : new CurveColumns(response, weighting, AreDeviations: sigma is not null);
    }

    /// <summary>
    /// The column that is x for a ready model: the one that <c>--columns</c> names, or else the only one of numbers or
    /// dates that plays no other part.
    /// </summary>
    public int OnlyVariable(Table table, string[]? chosen)
    {
        if (chosen is not null)
        {
            int[] named = [.. ModelFrame.FindColumns(table, chosen, "--columns")];
            return named is [int column]
                ? column
                : throw table.Error($"a ready model has one variable, but --columns names {named.Length} columns.");
        }

        int[] others = [.. table.DataColumns.Where(column => column != Target && column != Weights)];
        int[] numeric = [.. others.Except(CurveFrame.TextColumns(table, others))];
        string candidates = Levels.List(Array.ConvertAll(numeric, column => table.Names[column]));
        return numeric switch
        {
            [int only] => only,
            [] => throw table.Error($"no column of numbers is left to be the model's x. Name one with --columns."),
            _ => throw table.Error($"the model's x could be any of {candidates}. Choose one with --columns."),
        };
    }
}

/// <summary>
/// The numbers that a curve fit needs from a table: its <see cref="Models.Observations"/>, and an array for each
/// variable. A variable holds numbers or dates, and never text.
/// </summary>
internal sealed class CurveFrame
{
    private readonly string fileName;

    /// <param name="table">The table.</param>
    /// <param name="columns">The columns of the response and the weights.</param>
    /// <param name="variables">The column of each variable, in the model's order.</param>
    public CurveFrame(Table table, CurveColumns columns, int[] variables)
    {
        if (variables.Contains(columns.Target))
        {
            string target = Quote(table.Names[columns.Target]);
            throw table.Error($"{target} is the target, so it cannot also be a variable of the model.");
        }

        int[] weights = columns.Weights is { } index ? [index] : [];
        TableColumn[] converted = Convert(table, variables, [columns.Target, .. weights]);
        int[] rows = Observations.CompleteRows(table, converted, "There is nothing to fit.");
        TableColumn? weighting = columns.Weights is null ? null : converted[^1];
        Observations = new Observations(table, rows, converted[variables.Length], weighting, columns.AreDeviations);
        Variables = Array.ConvertAll(converted[..variables.Length], column => new Variable(column.Name, column.Type));
        Values = Array.ConvertAll(converted[..variables.Length], column => PredictorMatrix.Pick(column, rows));
        fileName = table.FileName;
    }

    public Observations Observations { get; }

    public Variable[] Variables { get; }

    /// <summary>For each variable, its values in the complete rows.</summary>
    public double[][] Values { get; }

    /// <summary>Finds which of some columns hold text. It makes no notes, and refuses nothing.</summary>
    public static int[] TextColumns(Table table, int[] columns)
    {
        var missing = new MissingValues(table.Options.Missing);
        bool IsText(ColumnScan scan)
        {
            try
            {
                return new ColumnReader(table, scan, ColumnDemand.Any, missing).Kind == ColumnKind.Labels;
            }
            catch (BadFileException)
            {
                // These are numbers with a mistake among them, which matters only if the column is used.
                return false;
            }
        }

        var storage = new double[checked(table.Rows * columns.Length)];
        return [.. ColumnScan.Run(table, columns, storage).Where(IsText).Select(scan => scan.Index)];
    }

    /// <summary>Makes an exception that names the file, and the line of an observation.</summary>
    public BadFileException Error(int observation, string cause) =>
        new(Join($"{fileName}, line {Observations.Lines[observation]}: {cause}"));

    private static TableColumn[] Convert(Table table, int[] variables, int[] others)
    {
        try
        {
            return new TableColumns(table, [.. variables.Concat(others).Select(k => (k, ColumnDemand.Values))]).Columns;
        }
        catch (BadFileException)
        {
            // The first word of a text column has been reported as if it were a slip, but the whole column is at fault.
            if (TextColumns(table, variables) is [int text, ..])
            {
                throw table.Error(
                    $"column {Quote(table.Names[text])} holds text, so it cannot be a variable of --model."
                );
            }

            throw;
        }
    }
}
