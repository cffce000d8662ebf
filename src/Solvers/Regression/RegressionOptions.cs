namespace NativeLsir;

/// <summary>The terms of a linear model, and what to compute beside its coefficients.</summary>
public sealed record RegressionOptions
{
    /// <summary>Whether there is a constant term. Ridge does not penalise it. The default is true.</summary>
    public bool Intercept { get; init; } = true;

    /// <summary>The highest power of each predictor. The default is 1.</summary>
    public int Degree { get; init; } = 1;

    /// <summary>A highest power for each predictor, in place of <see cref="Degree"/>. Zero leaves a predictor out.</summary>
    public IReadOnlyList<int>? Degrees { get; init; }

    /// <summary>Whether to compute the covariance and the standard errors. That costs at most two products of the design with itself.</summary>
    public bool StandardErrors { get; init; }

    /// <summary>Weights, ridge and the solver's settings.</summary>
    public SolveOptions? Solve { get; init; }
}
