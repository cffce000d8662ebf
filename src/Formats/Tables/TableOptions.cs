using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>
/// What the caller knows of a table. The reader works out each setting that is null, or says which flag would settle
/// it.
/// </summary>
internal sealed record TableOptions
{
    /// <summary>The character between cells. A space stands for any run of spaces and tabs.</summary>
    public char? Delimiter { get; init; }

    public char? DecimalMark { get; init; }

    /// <summary>The encoding of the text. A byte-order mark in the file overrides it.</summary>
    public Encoding? Encoding { get; init; }

    public bool? HasHeader { get; init; }

    /// <summary>Lines to pass over at the top.</summary>
    public int SkipLines { get; init; }

    /// <summary>
    /// Lines to pass over at the bottom. Giving it, even as 0, turns off the search for footers and totals.
    /// </summary>
    public int? FooterLines { get; init; }

    /// <summary>
    /// The texts that mark a missing value, in place of the usual ones such as NA. An empty cell always does.
    /// </summary>
    public IReadOnlyList<string>? Missing { get; init; }

    /// <summary>
    /// How dates are written: a .NET pattern (dd/MM/yyyy), a strftime pattern (%d/%m/%Y) or an order (dmy).
    /// </summary>
    public string? DateFormat { get; init; }

    /// <summary>
    /// True if the rows are observations for a regression, and false if they are those of a matrix. Only observations
    /// are searched for rows of totals and means, a header of years, and markers such as -9999.
    /// </summary>
    public bool RowsAreObservations { get; init; }

    /// <summary>
    /// Names of columns that the caller will ask for. The header is a row that holds the first, and the most of the
    /// rest.
    /// </summary>
    public IReadOnlyList<string> ExpectedNames { get; init; } = [];

    /// <summary>Called with a message for each guess or omission that the user should know of.</summary>
    public Action<string> Note { get; init; } = _ => { };

    /// <summary>Called with a message for each value that is read as it stands, but is likely to be wrong.</summary>
    public Action<string> Warn { get; init; } = _ => { };

    /// <summary>Called with the fraction of the rows that have been converted. It may throw to cancel.</summary>
    public Action<double> OnProgress { get; init; } = _ => { };

    /// <summary>The limit on threads that convert cells. Null means one for each processor.</summary>
    public int? Threads { get; init; }
}

/// <summary>
/// Limits on tables, beyond which a file is refused with a message before it can exhaust memory. They are round
/// numbers, chosen by judgement.
/// </summary>
internal static class TableLimits
{
    /// <summary>The limit on a table's text, which is held in one array and indexed by int.</summary>
    public const int MaxBytes = 1_000_000_000;

    /// <summary>
    /// The limit on the columns of a table, and on the predictors of a model that is factored as dense.
    /// </summary>
    public const int MaxColumns = 20_000;

    /// <summary>The limit on the bytes in a line, and in a quoted cell.</summary>
    public const int MaxLineBytes = InputFile.MaxLineBytes;

    /// <summary>The limit on the distinct labels in one text column.</summary>
    public const int MaxLevels = 1_000_000;

    /// <summary>A text column with more labels than this gets no standard errors for its indicators.</summary>
    public const int MaxLevelsWithErrors = 2000;
}
