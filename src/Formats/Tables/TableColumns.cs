using static NativeLsir.Formats.BadFileException;

namespace NativeLsir.Formats;

/// <summary>A column of numbers, in which NaN is missing, or of labels, in which null is.</summary>
internal sealed record TableColumn(int Index, string Name, double[]? Numbers, string?[]? Labels)
{
    public bool IsMissing(int row) => Numbers is null ? Labels![row] is null : double.IsNaN(Numbers[row]);
}

/// <summary>Decides which columns hold numbers and with what decimal mark, and reads them.</summary>
internal static class TableColumns
{
    /// <param name="table">The table.</param>
    /// <param name="columns">Those to read. Only they are checked.</param>
    /// <param name="isText">True or false for a column that must be text or numbers; null to go by its cells.</param>
    public static TableColumn[] Read(Table table, IReadOnlyList<int> columns, Func<int, bool?> isText)
    {
        Census[] counts = [.. columns.Select(column => new Census(table, column))];
        Census[] numeric = [.. counts.Where(census => !(isText(census.Column) ?? census.LooksLikeText))];
        Array.ForEach(numeric, census => census.RequireNumbers(mayBeText: isText(census.Column) is null));
        char mark = DecimalMark(table, numeric);
        return Array.ConvertAll(counts, census => numeric.Contains(census)
            ? new TableColumn(census.Column, table.Names[census.Column], census.Numbers(mark), null)
            : new TableColumn(census.Column, table.Names[census.Column], null, census.Labels()));
    }

    private static char DecimalMark(Table table, Census[] numeric)
    {
        (int Row, int Column)? First(CellKind kind) => numeric.Select(census => (Row: Array.IndexOf(census.Kinds, kind), census.Column)).Where(cell => cell.Row >= 0).Cast<(int, int)?>().Min();
        string Shown((int Row, int Column) cell) => Quote(table[cell.Row, cell.Column].ToString());
        ((int Row, int Column)? point, (int Row, int Column)? comma) = (First(CellKind.Point), First(CellKind.Comma));
        if (table.Options.DecimalMark is { } given)
        {
            return (given == '.' ? comma : point) is { } misfit
                ? throw table.CellError(misfit.Row, misfit.Column, $"{Shown(misfit)} is not a number with --decimal {(given == '.' ? "point" : "comma")}.")
                : given;
        }

        if (point is { } first && comma is { } second)
        {
            throw table.CellError(second.Row, second.Column, $"{Shown(second)} has a decimal comma, but {Shown(first)} on line {table.Line(first.Row)} has a decimal point. Use one or the other.");
        }

        // Semicolons come from locales in which 1.234 may well be a whole number.
        (int Row, int Column)? doubtful = First(CellKind.CommaOrGrouped) ?? (table.Delimiter == ';' ? First(CellKind.PointOrGrouped) : null);
        return comma is not null ? ','
            : point is null && doubtful is { } cell ? throw table.CellError(cell.Row, cell.Column, $"{Shown(cell)} could have a decimal mark or a thousands separator. Give --decimal point or --decimal comma.")
            : '.';
    }

    private sealed class Census(Table table, int column)
    {
        public int Column => column;

        public CellKind[] Kinds { get; } = [.. Enumerable.Range(0, table.Rows).Select(row => NumberText.Classify(table[row, column]))];

        /// <summary>Words outnumber numbers, in all and in variety, and are not themselves numbers with a unit.</summary>
        public bool LooksLikeText
        {
            get
            {
                int[] words = RowsOf(kind => kind == CellKind.Text), numbers = words.Length == 0 ? [] : RowsOf(NumberText.IsNumber);
                return words.Length > numbers.Length && Variety(words) >= Variety(numbers) && !words.All(row => NumberText.IsDecoratedNumber(table[row, column]));
            }
        }

        public void RequireNumbers(bool mayBeText)
        {
            int row = Array.FindIndex(Kinds, kind => kind is CellKind.Text or CellKind.Infinite);
            if (row >= 0)
            {
                string advice = mayBeText ? $" Correct it, leave it empty if it is missing, or give --categorical {Quote(table.Names[column])}." : "";
                throw Kinds[row] == CellKind.Text ? Error(row, $"is not a number.{advice}") : Error(row, "is not finite.");
            }
        }

        public double[] Numbers(char mark) => [.. Kinds.Select((kind, row) =>
            !kind.IsNumber() ? double.NaN : NumberText.Parse(table[row, column], mark) is var value && double.IsFinite(value) ? value : throw Error(row, "is too large for double precision."))];

        public string?[] Labels()
        {
            // One string for each label, however many rows repeat it.
            HashSet<string>.AlternateLookup<ReadOnlySpan<char>> seen = new HashSet<string>(StringComparer.Ordinal).GetAlternateLookup<ReadOnlySpan<char>>();
            string? Shared(ReadOnlySpan<char> cell)
            {
                seen.Add(cell);
                return seen.TryGetValue(cell, out string? label) ? label : null;
            }

            return [.. Kinds.Select((kind, row) => kind == CellKind.Missing ? null : Shared(table[row, column]))];
        }

        private int[] RowsOf(Func<CellKind, bool> matches) => [.. Enumerable.Range(0, Kinds.Length).Where(row => matches(Kinds[row]))];

        private int Variety(int[] rows) => rows.Select(row => table[row, column].ToString()).Distinct().Take(TableLimits.MostLevels).Count();

        private BadFileException Error(int row, string cause) => table.CellError(row, column, $"{Quote(table[row, column].ToString())} {cause}");
    }
}
