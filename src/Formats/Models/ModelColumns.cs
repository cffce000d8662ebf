namespace NativeLsir.Formats.Models;

/// <summary>
/// The user's description of a regression: which columns of a table play which part. A column is given by its name, or
/// by its number counted from 1.
/// </summary>
/// <param name="Target">The column of the response.</param>
internal sealed record ModelColumns(string Target)
{
    /// <summary>The columns of the predictors, or null for every column that plays no other part.</summary>
    public string[]? Predictors { get; init; }

    /// <summary>The column of the rows' weights, if there is one.</summary>
    public string? Weights { get; init; }

    /// <summary>The column of the rows' known standard deviations, in place of weights, if there is one.</summary>
    public string? Sigma { get; init; }

    /// <summary>The column whose labels group the rows for cluster-robust standard errors, if there is one.</summary>
    public string? Cluster { get; init; }

    /// <summary>The names that the table's header should hold, with the target first. They help to find it.</summary>
    public string[] ExpectedNames =>
        [
            Target,
            .. (Predictors ?? [])
                .Concat(Categorical)
                .SelectMany(list => list.Split(',', StringSplitOptions.TrimEntries)),
            .. new[] { Weights, Sigma, Cluster }.OfType<string>(),
        ];

    /// <summary>Columns to take as text, whatever they hold.</summary>
    public string[] Categorical { get; init; } = [];

    /// <summary>Choices of the level that gets no indicator in a text column, each written NAME=LEVEL.</summary>
    public string[] Baselines { get; init; } = [];

    /// <summary>
    /// Whether the model has a constant term. Without one, every level of the first text column gets an indicator.
    /// </summary>
    public bool HasIntercept { get; init; } = true;

    /// <summary>The degree of the polynomial that is fitted in each column of numbers.</summary>
    public int Degree { get; init; } = 1;
}
