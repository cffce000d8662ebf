namespace NativeLsir.Curves.Evaluation;

/// <summary>How the rows of a fit are weighted.</summary>
internal enum Weighting
{
    None,

    /// <summary>Each residual is multiplied by the square root of its weight.</summary>
    Weights,

    /// <summary>Each residual is divided by its known standard deviation.</summary>
    Deviations,
}

/// <summary>Which of the <see cref="CompiledModel"/>s of a formula is meant.</summary>
/// <param name="Weighting">How rows are weighted.</param>
/// <param name="HasExtremeUnits">Whether derivatives are formed in the slower way that is safe in any units.</param>
/// <param name="IsDifferenceGiven">Whether y − f is read from the data, where it has been computed more precisely.</param>
internal readonly record struct ModelVariant(
    Weighting Weighting,
    bool HasExtremeUnits = false,
    bool IsDifferenceGiven = false
);
