using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Formats.Models;

/// <summary>
/// Finds the levels of a categorical predictor (a factor, in R's terms): the distinct labels that occur in the rows
/// that are fitted. It refuses a column that looks like identifiers, and points out labels that look like slips.
/// </summary>
internal static class Levels
{
    // A column is taken for identifiers or free text if it has more than 2 levels and at least 0.8 for each row, or
    // more than 20 and over one for every two rows. These thresholds are chosen by judgement.
    private const int MaxLevelsOfTinyTable = 2;
    private const double IdentifierLevelsPerRow = 0.8;
    private const int MaxLevelsOfSmallTable = 20;

    // These keep messages short.
    private const int MaxNotesOfOneKind = 3;
    private const int MaxListedLevels = 10;

    /// <summary>
    /// Returns the levels of a text column in alphabetical order, so that the first is the default baseline.
    /// </summary>
    /// <param name="table">The table, for messages.</param>
    /// <param name="column">A column of labels.</param>
    /// <param name="rows">The complete rows of positive weight.</param>
    /// <param name="isForced">
    /// Whether the user has declared the column categorical, even if it looks like identifiers.
    /// </param>
    public static string[] Of(Table table, TableColumn column, int[] rows, bool isForced)
    {
        var counts = new int[column.Labels.Length];
        var lastRows = new int[counts.Length];
        foreach (int row in rows)
        {
            int label = (int)column.Values.Span[row];
            counts[label]++;
            lastRows[label] = row;
        }

        IEnumerable<string> present = column.Labels.Where((_, label) => counts[label] > 0);
        string[] levels =
        [
            .. present.Order(StringComparer.OrdinalIgnoreCase).ThenBy(label => label, StringComparer.Ordinal),
        ];
        RequireCategories(table, column, levels, rows.Length, isForced);

        // A slip in typing a label makes a category of its own, and so changes the model.
        foreach (string[] alike in LookAlikes.Among(levels).Take(MaxListedLevels))
        {
            string listed = string.Join(" and ", alike.Select(Quote));
            table.Note(column.Index, $"{listed} look alike, but are taken as different labels.");
        }

        IEnumerable<int> singletons = Enumerable.Range(0, counts.Length).Where(label => counts[label] == 1);
        foreach (int label in singletons.Take(MaxNotesOfOneKind))
        {
            string text = Quote(column.Labels[label]);
            int line = table.Line(lastRows[label]);
            table.Note(column.Index, $"{text} occurs only on line {line}, so that row is fitted exactly.");
        }

        if (levels.Length == 1)
        {
            table.Note(column.Index, $"every row has {Quote(levels[0])}, so it explains nothing.");
        }

        return levels;
    }

    /// <summary>
    /// For each label, finds the index of the level with the same text, or else of one that is the same number written
    /// in another way (4 and 4.0). The index is −1 if there is neither.
    /// </summary>
    public static int[] Find(string[] levels, string[] labels)
    {
        Dictionary<string, int> byText = IndexBy(levels, level => level);
        Dictionary<string, int>? byNumber = null;
        var indices = new int[labels.Length];
        for (int k = 0; k < labels.Length; k++)
        {
            if (!byText.TryGetValue(labels[k], out indices[k]))
            {
                byNumber ??= IndexBy(levels, TableColumn.KeyOfNumber);
                indices[k] = byNumber.GetValueOrDefault(TableColumn.KeyOfNumber(labels[k]), -1);
            }
        }

        return indices;
    }

    /// <summary>Quotes the first few of some names, for a message.</summary>
    public static string List(string[] levels) =>
        string.Join(", ", levels.Take(MaxListedLevels).Select(Quote)) + (levels.Length > MaxListedLevels ? ", …" : "");

    /// <summary>Refuses too many levels, or nearly one for each row, which would fit anything.</summary>
    private static void RequireCategories(Table table, TableColumn column, string[] levels, int rows, bool isForced)
    {
        bool isOverLimit = levels.Length > TableLimits.MaxLevels;
        bool isNearlyUnique =
            (levels.Length > MaxLevelsOfTinyTable && levels.Length >= IdentifierLevelsPerRow * rows)
            || (levels.Length > MaxLevelsOfSmallTable && levels.Length > rows / 2);
        if (isOverLimit || (isNearlyUnique && !isForced))
        {
            string name = Quote(column.Name);
            string alternative = isOverLimit ? "" : $", or give --categorical {name} to get an indicator for each";
            throw table.Error(
                $"column {name} is text with {levels.Length} different values in {rows} rows,",
                $"such as {Quote(levels[0])}. Leave it out with --columns{alternative}."
            );
        }
    }

    /// <summary>Maps each key to the index of the first level that has it.</summary>
    private static Dictionary<string, int> IndexBy(string[] levels, Func<string, string> key)
    {
        Dictionary<string, int> indices = [];
        for (int k = 0; k < levels.Length; k++)
        {
            indices.TryAdd(key(levels[k]), k);
        }

        return indices;
    }
}
