namespace NativeLsir;

/// <summary>The distribution of the s × m matrix Ω that compresses A.</summary>
public enum SketchKind
{
    /// <summary>ζ = 8 entries ±1/√ζ in each column. Its cost hardly depends on s.</summary>
    SparseSign,

    /// <summary>Independent N(0, 1/s) entries. It costs 2smn operations, more than a QR of A.</summary>
    Gaussian,

    /// <summary>Ω = I: A itself is factored.</summary>
    None,
}
