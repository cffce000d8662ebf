using System.Diagnostics.CodeAnalysis;

namespace NativeLsir;

/// <summary>A floating-point precision for one step of a solve.</summary>
[SuppressMessage("Naming", "CA1720:Identifier contains type name", Justification = "These are the formats' names.")]
public enum Precision
{
    /// <summary>IEEE binary16, emulated. u = 2⁻¹¹.</summary>
    Half,

    /// <summary>bfloat16, emulated. u = 2⁻⁸.</summary>
    BFloat16,

    /// <summary>IEEE binary32. u = 2⁻²⁴.</summary>
    Single,

    /// <summary>IEEE binary64. u = 2⁻⁵³.</summary>
    Double,

    /// <summary>Double-double: u ≈ 2⁻¹⁰⁶, with double's exponent range. It is not IEEE binary128.</summary>
    Quad,
}

internal static class PrecisionConversion
{
    public static Arithmetic ToArithmetic(this Precision precision) => precision switch
    {
        Precision.Half => Arithmetic.Half,
        Precision.BFloat16 => Arithmetic.BFloat16,
        Precision.Single => Arithmetic.Single,
        Precision.Double => Arithmetic.Double,
        _ => Arithmetic.DoubleDouble,
    };

    /// <summary>The precision whose unit roundoff is about the square of a working precision's.</summary>
    public static Arithmetic Doubled(this Arithmetic working) => working == Arithmetic.Single ? Arithmetic.Double : Arithmetic.DoubleDouble;
}
