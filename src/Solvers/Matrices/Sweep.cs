namespace NativeLsir;

/// <summary>
/// The products of one pass: t = Addend ± Â·X, and Gradient = ÂᵀWt. What is null is left out; vectors of length m need no slack.
/// </summary>
internal readonly record struct Sweep
{
    public WordVector? X { get; init; }

    /// <summary>Whether Â·X is subtracted.</summary>
    public bool Subtracts { get; init; }

    public WordVector? Addend { get; init; }

    /// <summary>Receives t. It may be the addend itself.</summary>
    public WordVector? Image { get; init; }

    /// <summary>Multiplied by ÂᵀW in place of t.</summary>
    public WordVector? GradientOf { get; init; }

    /// <summary>It may be X itself.</summary>
    public WordVector? Gradient { get; init; }

    /// <summary>Where the matrix's first row lies in the vectors of length m.</summary>
    public int Offset { get; init; }

    /// <summary>The rows to take, in a sweep that has only X and Gradient. It is the same for all sweeps of a pass.</summary>
    public RowPart Part { get; init; }

    /// <summary>r = b − Âx and g = ÂᵀWr.</summary>
    public static Sweep Residual(WordVector b, WordVector x, WordVector? r, WordVector? g) =>
        new() { Addend = b, X = x, Subtracts = true, Image = r, Gradient = g };
}
