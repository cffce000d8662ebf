namespace NativeLsir.Formats.Tables;

/// <summary>
/// Tells whether a first row of numbers may be a header all the same, as pandas' <c>0,1,2</c> and an agency's
/// <c>country,1990,2000,2005</c> are. It must count up, and be unlike the rows below it.
/// </summary>
/// <remarks>The rules and their thresholds are our own, chosen by judgement.</remarks>
internal static class NumericHeader
{
    // Whole numbers in this range may be the years that head columns.
    private const int MinYear = 1800;
    private const int MaxYear = 2200;

    /// <summary>Whether a row may be such a header.</summary>
    /// <param name="cells">The row.</param>
    /// <param name="below">Some rows below it.</param>
    /// <param name="rowsAreObservations">False for a matrix, which may well start with 1, 2, 3 or with years.</param>
    public static bool IsPossible(string[] cells, string[][] below, bool rowsAreObservations)
    {
        // pandas leaves the cell above its row labels empty: ",0,1,2".
        bool hasEmptyCorner = cells[0].Length == 0;
        int?[] all = Array.ConvertAll(cells[(hasEmptyCorner ? 1 : 0)..], WholeNumber);
        bool CountsFrom(int first) => all.Length > 1 && all.Index().All(entry => entry.Item == first + entry.Index);
        if (!rowsAreObservations)
        {
            // pandas' numbering stands out if some row below has no whole number.
            static bool HasNoWholeNumber(string[] row) => row.All(cell => NumberText.Classify(cell) != CellKind.NoMark);
            return CountsFrom(0) && cells.Length > 2 && (hasEmptyCorner || below.Any(HasNoWholeNumber));
        }

        // Years may be unevenly spaced, and may stand among the names of text columns.
        int[] columns = [.. Enumerable.Range(0, cells.Length).Where(column => NumberText.IsValue(cells[column]))];
        int?[] numbers = Array.ConvertAll(columns, column => WholeNumber(cells[column]));
        bool isOrdered =
            Math.Abs(numbers.Zip(numbers.Skip(1), (p, q) => Nullable.Compare(p, q)).Sum()) == numbers.Length - 1;
        bool areYears = isOrdered && numbers.All(number => number is >= MinYear and <= MaxYear);
        if (!(CountsFrom(0) || (CountsFrom(1) && all.Length > 2) || areYears) || below.Length == 0)
        {
            return false;
        }

        double[] ValuesBelow(int column) =>
            [
                .. below
                    .Select(row => NumberText.ParseOrNaN(row.ElementAtOrDefault(column) ?? "", '.'))
                    .Where(double.IsFinite),
            ];
        double[][] values = Array.ConvertAll(columns, ValuesBelow);

        // Two numbers count up by chance more easily than three, so then both columns must be fractional.
        int minFractionalColumns = numbers.Length > 2 ? 1 : 2;
        return (hasEmptyCorner && numbers.Length > 1)
            || values.Count(IsMostlyFractional) >= minFractionalColumns
            || values.Where((column, k) => IsFarFrom(column, numbers[k]!.Value)).Any();
    }

    public static bool IsYear(string cell) => WholeNumber(cell) is >= MinYear and <= MaxYear;

    private static int? WholeNumber(string cell) =>
        int.TryParse(cell, NumberStyles.None, CultureInfo.InvariantCulture, out int number) ? number : null;

    /// <summary>Whether at least half of the values are not whole numbers.</summary>
    private static bool IsMostlyFractional(double[] values) =>
        values.Length > 0 && 2 * values.Count(value => !double.IsInteger(value)) >= values.Length;

    /// <summary>Whether a number is further from the range of three or more values than that range is long.</summary>
    private static bool IsFarFrom(double[] values, int number)
    {
        if (values.Length <= 2)
        {
            return false;
        }

        double min = values.Min();
        double max = values.Max();
        return Math.Max(min - number, number - max) > max - min;
    }
}
