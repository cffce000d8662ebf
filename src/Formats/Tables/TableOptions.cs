namespace NativeLsir.Formats;

/// <summary>What the caller knows of a table. The reader works out whatever is null, or says which flag would settle it.</summary>
internal sealed record TableOptions
{
    /// <summary>A space stands for any run of spaces and tabs.</summary>
    public char? Delimiter { get; init; }

    public char? DecimalMark { get; init; }

    public Encoding? Encoding { get; init; }

    public bool? HasHeader { get; init; }

    /// <summary>Lines to pass over at the top.</summary>
    public int SkipLines { get; init; }

    /// <summary>A column that the header is expected to name.</summary>
    public string? ExpectedName { get; init; }

    /// <summary>Is told of each guess or omission that the user should know of.</summary>
    public Action<string> Note { get; init; } = _ => { };
}

internal static class TableLimits
{
    public const int MostBytes = 1_000_000_000;
    public const int MostColumns = 20_000;
    public const int LongestLine = InputFile.LongestLine;

    /// <summary>Indicator columns from one text column.</summary>
    public const int MostLevels = 2000;
}
