using static NativeLsir.Formats.BadFileException;

namespace NativeLsir.Formats;

/// <summary>Which columns of a table play which part. Each is a name, or a number from 1.</summary>
/// <param name="Target">The response.</param>
/// <param name="Predictors">Null for all the others.</param>
/// <param name="Weights">The weights, if any.</param>
/// <param name="Categorical">Columns to take as text, whatever they hold.</param>
/// <param name="HasIntercept">Without one, the first text column has no baseline.</param>
internal sealed record ModelColumns(string Target, string[]? Predictors, string? Weights, string[] Categorical, bool HasIntercept);

/// <summary>One column of the predictors: a table's column of numbers, or the indicator of one label.</summary>
internal sealed record Predictor(string Name, bool IsIndicator);

/// <summary>The numbers that a regression needs from a table: complete rows only, with text turned into indicators.</summary>
internal sealed class ModelFrame
{
    private readonly Table table;
    private readonly int[] rows;

    public ModelFrame(Table table, ModelColumns model)
    {
        this.table = table;
        int target = table.Find(model.Target, "--target");
        int? weights = model.Weights is null ? null : table.Find(model.Weights, "--weights");
        int[] categorical = [.. Resolve(model.Categorical, "--categorical")];
        int[] predictors = model.Predictors is null ? [.. table.DataColumns.Where(column => column != target && column != weights)] : [.. Resolve(model.Predictors, "--columns").Distinct().Order()];
        if (predictors.Contains(target) || target == weights)
        {
            throw table.Error($"{Quote(table.Names[target])} is the target, so it cannot also be a predictor or the weights.");
        }

        int[] used = [.. predictors.Append(target).Append(weights ?? target).Distinct()];
        Dictionary<int, TableColumn> columns = TableColumns.Read(table, used, column => column == target || column == weights ? false : categorical.Contains(column) ? true : null).ToDictionary(column => column.Index);
        rows = [.. Enumerable.Range(0, table.Rows).Where(row => !columns.Values.Any(column => column.IsMissing(row)))];
        if (rows.Length == 0)
        {
            TableColumn emptiest = columns.Values.MaxBy(column => Enumerable.Range(0, table.Rows).Count(column.IsMissing))!;
            throw table.Error($"every row has a missing value, most often in column {Quote(emptiest.Name)}. Leave it out with --columns.");
        }

        (TargetName, Response) = (table.Names[target], Pick(columns[target]));
        Weights = weights is null ? null : Pick(columns[weights.Value]);
        if (Weights is not null && Array.FindIndex(Weights, weight => weight < 0) is >= 0 and var negative)
        {
            throw table.CellError(rows[negative], weights!.Value, $"the weight is {Weights[negative]}, but cannot be negative.");
        }

        Values = Expand([.. predictors.Select(column => columns[column])], categorical, model.HasIntercept);
    }

    public string TargetName { get; }

    public double[] Response { get; }

    public double[]? Weights { get; }

    public List<Predictor> Predictors { get; } = [];

    /// <summary>The predictors, column by column.</summary>
    public double[] Values { get; }

    /// <summary>For each text column, the label that has no indicator.</summary>
    public List<(string Column, string Label)> Baselines { get; } = [];

    public int DroppedRows => table.Rows - rows.Length;

    /// <summary>The first few lines that were dropped.</summary>
    public IEnumerable<int> DroppedLines => Enumerable.Range(0, table.Rows).Except(rows).Take(5).Select(table.Line);

    /// <summary>A list is split at commas, unless the whole of it is a column's name.</summary>
    private IEnumerable<int> Resolve(string[] lists, string flag) =>
        lists.SelectMany(list => table.Names.Contains(list, StringComparer.OrdinalIgnoreCase) ? [list] : list.Split(',', StringSplitOptions.TrimEntries)).Select(name => table.Find(name, flag));

    private double[] Pick(TableColumn column) => Array.ConvertAll(rows, row => column.Numbers![row]);

    private double[] Expand(TableColumn[] columns, int[] categorical, bool hasConstant)
    {
        List<Func<int, double>> sources = [];
        foreach (TableColumn column in columns)
        {
            if (column.Labels is not { } labels)
            {
                Predictors.Add(new Predictor(column.Name, IsIndicator: false));
                sources.Add(row => column.Numbers![row]);
                continue;
            }

            string[] levels = Levels(column, isForced: categorical.Contains(column.Index));
            Baselines.AddRange(levels.Take(hasConstant ? 1 : 0).Select(level => (column.Name, level)));
            foreach (string level in levels.Skip(hasConstant ? 1 : 0))
            {
                Predictors.Add(new Predictor($"{column.Name}[{level}]", IsIndicator: true));
                sources.Add(row => labels[row] == level ? 1 : 0);
            }

            // A full set of indicators adds up to a constant.
            hasConstant = true;
        }

        long count = (long)rows.Length * sources.Count;
        if (sources.Count > TableLimits.MostColumns || count > Math.Min(Array.MaxLength, GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 20))
        {
            throw table.Error($"the model would have {rows.Length} rows and {sources.Count} predictors, which is too large. Choose fewer with --columns.");
        }

        var values = new double[count];
        for (int index = 0; index < count; index++)
        {
            values[index] = sources[index / rows.Length](rows[index % rows.Length]);
        }

        return values;
    }

    /// <summary>In alphabetical order, as in R and statsmodels.</summary>
    private string[] Levels(TableColumn column, bool isForced)
    {
        string[] levels = [.. rows.Select(row => column.Labels![row]!).Distinct().Order(StringComparer.OrdinalIgnoreCase).ThenBy(label => label, StringComparer.Ordinal)];
        bool isNearlyUnique = (levels.Length > 2 && levels.Length >= 0.8 * rows.Length) || (levels.Length > 20 && levels.Length > rows.Length / 2);
        if (levels.Length > (isForced ? TableLimits.MostLevels : 500) || (isNearlyUnique && !isForced))
        {
            string insisting = levels.Length > TableLimits.MostLevels ? "" : $", or give --categorical {Quote(column.Name)} to get an indicator for each";
            throw table.Error($"column {Quote(column.Name)} is text with {levels.Length} different values in {rows.Length} rows, such as {Quote(levels[0])}. Leave it out with --columns{insisting}.");
        }

        NoteDoubtfulLabels(column, levels);
        return levels;
    }

    /// <summary>A slip in typing a label makes a category of its own, and so changes the model.</summary>
    private void NoteDoubtfulLabels(TableColumn column, string[] levels)
    {
        void Note(string text) => table.Options.Note($"{table.FileName}, column {Quote(column.Name)}: {text}");
        foreach (IGrouping<string, string> alike in levels.GroupBy(label => string.Concat(label.TrimEnd('.').Where(character => !char.IsWhiteSpace(character))).ToUpperInvariant()).Where(group => group.Count() > 1).Take(3))
        {
            Note($"{string.Join(" and ", alike.Select(Quote))} look alike, but are taken as different labels.");
        }

        foreach (IGrouping<string?, int> lone in rows.GroupBy(row => column.Labels![row]).Where(group => group.Count() == 1).Take(3))
        {
            Note(FormattableString.Invariant($"{Quote(lone.Key!)} occurs only on line {table.Line(lone.First())}, so that row is fitted exactly."));
        }

        if (levels.Length == 1)
        {
            Note($"every row has {Quote(levels[0])}, so it explains nothing.");
        }
    }
}
