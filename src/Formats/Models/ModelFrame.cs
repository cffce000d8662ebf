using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Models;

/// <summary>
/// The numbers that a regression needs from a table: its <see cref="Models.Observations"/>, the clusters and the matrix
/// of predictors. R calls this a model frame. Text columns become indicators against a baseline (treatment coding).
/// </summary>
internal sealed class ModelFrame
{
    public ModelFrame(Table table, ModelColumns model)
    {
        int target = table.Find(model.Target, "--target");
        int? weights = (model.Sigma ?? model.Weights) is { } name
            ? table.Find(name, model.Sigma is null ? "--weights" : "--sigma")
            : null;
        int? cluster = model.Cluster is null ? null : table.Find(model.Cluster, "--cluster");
        int[] categorical = [.. FindColumns(table, model.Categorical, "--categorical")];
        int[] predictors = model.Predictors is null
            ? [.. table.DataColumns.Where(column => column != target && column != weights && column != cluster)]
            : [.. FindColumns(table, model.Predictors, "--columns").Distinct().Order()];
        foreach (int empty in model.Predictors is null ? table.EmptyColumns : [])
        {
            table.Note(empty, "it is empty or holds only remarks, so it is not a predictor.");
        }

        if (predictors.Contains(target) || target == weights || target == cluster)
        {
            string kindOfWeights = model.Sigma is null ? "weights" : "standard deviations";
            throw table.Error(
                $"{Quote(table.Names[target])} is the target,",
                $"so it cannot also be a predictor, the {kindOfWeights} or the clusters."
            );
        }

        // The columns are read in this order: predictors, response, weights, clusters.
        ColumnDemand DemandOf(int column) => categorical.Contains(column) ? ColumnDemand.Labels : ColumnDemand.Any;
        List<(int, ColumnDemand)> wanted = [.. predictors.Select(column => (column, DemandOf(column)))];
        wanted.Add((target, ColumnDemand.Values));
        wanted.AddRange(weights is null ? [] : [(weights.Value, ColumnDemand.Values)]);
        wanted.AddRange(cluster is null ? [] : [(cluster.Value, ColumnDemand.Labels)]);
        var converted = new TableColumns(table, wanted);
        int[] rows = Observations.CompleteRows(table, converted.Columns, "Leave it out with --columns.");

        TableColumn? weighting = weights is null ? null : converted.Columns[predictors.Length + 1];
        Observations = new Observations(
            table,
            rows,
            converted.Columns[predictors.Length],
            weighting,
            areDeviations: model.Sigma is not null
        );
        Clusters = cluster is null
            ? null
            : Array.ConvertAll(PredictorMatrix.Pick(converted.Columns[^1], rows), label => (int)label);

        int[] fittedRows = weighting is null ? rows : Array.ConvertAll(Observations.Counted(), i => rows[i]);
        Variables = MakeVariables(table, converted.Columns[..predictors.Length], fittedRows, categorical, model);
        Variable? large = Array.Find(Variables, variable => variable.HasManyLevels);
        if (large is not null && Variables.Any(variable => variable.Degree > 1))
        {
            throw table.Error(
                $"--degree is not offered beside a column of as many labels as {Quote(large.Name)}.",
                $"Give the powers as columns of their own."
            );
        }

        string[] intercept = model.HasIntercept ? ["(Intercept)"] : [];
        Terms = [.. intercept, .. Variables.SelectMany(variable => variable.Terms)];
        TermVariables =
        [
            .. new Variable?[intercept.Length],
            .. Variables.SelectMany(variable => variable.Terms.Select(_ => variable)),
        ];
        OnlyPredictor = Variables is [{ IsText: false }] ? PredictorMatrix.Pick(converted.Columns[0], rows) : null;
        Predictors = PredictorMatrix.Of(table, converted, Variables, rows);
    }

    public Observations Observations { get; }

    /// <summary>The number of each complete row's cluster, or null if the model has no clusters.</summary>
    public int[]? Clusters { get; }

    public Variable[] Variables { get; }

    /// <summary>The names of the coefficients.</summary>
    public string[] Terms { get; }

    /// <summary>The matrix of predictors for the complete rows, without the intercept or higher powers.</summary>
    public MatrixView<double> Predictors { get; }

    /// <summary>The values of the predictor if the model has just one and it is not text, and otherwise null.</summary>
    public double[]? OnlyPredictor { get; }

    /// <summary>
    /// The highest power to fit for each column of <see cref="Predictors"/>. A model of the intercept alone has one
    /// dummy column, of degree 0.
    /// </summary>
    public int[] Degrees =>
        Variables
            .SelectMany(variable => Enumerable.Repeat(variable.Degree, variable.Width))
            .DefaultIfEmpty(0)
            .ToArray();

    /// <summary>For each of <see cref="Terms"/>, the variable that it comes from, or null for the intercept.</summary>
    public Variable?[] TermVariables { get; }

    /// <summary>
    /// The indices of the terms that get standard errors when some variable has too many levels for all to get them.
    /// Otherwise it is null.
    /// </summary>
    public int[]? ErrorTerms =>
        Variables.Any(variable => variable.HasManyLevels)
            ? [.. Enumerable.Range(0, Terms.Length).Where(term => TermVariables[term]?.HasFewTerms != false)]
            : null;

    /// <summary>
    /// Finds the columns in lists such as "age,height". A list is not split if the whole of it is a column's name.
    /// </summary>
    public static IEnumerable<int> FindColumns(Table table, string[] lists, string flag)
    {
        string[] Split(string list) =>
            table.Names.Contains(list, StringComparer.OrdinalIgnoreCase)
                ? [list]
                : list.Split(',', StringSplitOptions.TrimEntries);
        return lists.SelectMany(Split).Select(name => table.Find(name, flag));
    }

    /// <summary>
    /// Gives each column of numbers its degree, and each text column its levels and baseline, as judged from the
    /// complete rows of positive weight.
    /// </summary>
    private static Variable[] MakeVariables(
        Table table,
        TableColumn[] columns,
        int[] fittedRows,
        int[] categorical,
        ModelColumns model
    )
    {
        Dictionary<int, string> baselines = Baselines(table, columns, model.Baselines);
        bool hasConstant = model.HasIntercept;
        List<Variable> variables = [];
        foreach (TableColumn column in columns)
        {
            var variable = new Variable(column.Name, column.Type);
            if (!variable.IsText)
            {
                variables.Add(variable with { Degree = Degree(table, column, fittedRows, model.Degree) });
                continue;
            }

            string[] levels = Levels.Of(table, column, fittedRows, isForced: categorical.Contains(column.Index));
            string? baseline = hasConstant ? levels[0] : null;
            if (baselines.TryGetValue(column.Index, out string? asked))
            {
                baseline = FindBaseline(table, column, levels, asked, hasConstant);
            }

            string[] withIndicator = Array.FindAll(levels, level => level != baseline);
            variables.Add(variable with { Levels = withIndicator, Baseline = baseline });

            // A full set of indicators adds up to a constant. Every later text column needs a baseline, or its
            // indicators would be linearly dependent on these.
            hasConstant = true;
        }

        return [.. variables];
    }

    /// <summary>
    /// Returns the level that the user has asked for as a column's baseline, or says why it cannot be that.
    /// </summary>
    private static string FindBaseline(Table table, TableColumn column, string[] levels, string asked, bool hasConstant)
    {
        if (!hasConstant)
        {
            throw table.Error(
                $"with --no-intercept, every label of column {Quote(column.Name)} has an indicator,",
                $"so it has no --baseline."
            );
        }

        int level = Levels.Find(levels, [asked])[0];
        if (level < 0)
        {
            throw table.Error(
                $"--baseline {Quote(asked)} is not a label of column {Quote(column.Name)}.",
                $"It has {Levels.List(levels)}."
            );
        }

        return levels[level];
    }

    /// <summary>Parses choices of the form NAME=LEVEL into a map from a column's index to its baseline.</summary>
    private static Dictionary<int, string> Baselines(Table table, TableColumn[] columns, string[] choices)
    {
        Dictionary<int, string> baselines = [];
        foreach (string choice in choices)
        {
            int[] equalsSigns = [.. Enumerable.Range(0, choice.Length).Where(k => choice[k] == '=')];
            if (equalsSigns.Length == 0)
            {
                throw new ArgumentException($"--baseline is {Quote(choice)}, but must be NAME=LEVEL.");
            }

            // A name may hold an equals sign too, so the longest name that fits a column is taken.
            bool EndsName(int position) => table.Names.Any(name => Table.IsSameName(name, choice[..position]));
            int split = equalsSigns.LastOrDefault(EndsName, equalsSigns[0]);
            int index = table.Find(choice[..split], "--baseline");
            if (!columns.Any(column => column.Index == index && column.Type.Kind == ColumnKind.Labels))
            {
                throw table.Error(
                    $"--baseline needs a text column among the predictors, and {Quote(table.Names[index])} is none.",
                    $"See --categorical."
                );
            }

            baselines[index] = choice[(split + 1)..].Trim();
        }

        return baselines;
    }

    /// <summary>
    /// The degree to fit in a column: the one asked for, but at most k − 1 if the column has only k distinct values,
    /// since higher powers would be linearly dependent on the lower ones and a constant. It is at least 1.
    /// </summary>
    private static int Degree(Table table, TableColumn column, int[] rows, int asked)
    {
        // Degree 1 is given in any case, so the values are then not counted.
        int distinct = asked == 1 ? 2 : rows.Select(row => column.Values.Span[row]).Distinct().Take(asked + 1).Count();
        int degree = Math.Clamp(distinct - 1, 1, asked);
        if (degree < asked)
        {
            table.Note(column.Index, $"it has only {distinct} different values, so it gets no power above {degree}.");
        }

        return degree;
    }
}
