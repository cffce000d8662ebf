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
/// <param name="HasExtremeUnits">
/// Whether the data or the parameters are so large or small that the factors of a derivative must not be regrouped,
/// since a partial product could overflow or underflow. That is slower.
/// </param>
/// <param name="IsDifferenceGiven">
/// Whether y − f is read from two columns of the data, which the caller has filled from an evaluation in more than
/// double-double precision.
/// </param>
internal readonly record struct ModelVariant(
    Weighting Weighting,
    bool HasExtremeUnits = false,
    bool IsDifferenceGiven = false
);
