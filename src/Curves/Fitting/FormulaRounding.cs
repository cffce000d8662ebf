using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>The model of the rounding errors in a formula's sums, and the accuracy that its fit must reach.</summary>
internal static class FormulaRounding
{
    /// <summary>
    /// The error that is allowed in a parameter before it is rounded. That adds u, and the promise is 4u.
    /// </summary>
    public const double Tolerance = 2 * ArithmeticFacts.DoubleRoundoff;

    /// <summary>The relative error that is allowed in the residuals and the covariance.</summary>
    public const double ToleranceOfStatistics = 1e-11;

    /// <summary>A reported error is multiplied by this, which covers the rounding of the estimate itself.</summary>
    public const double ErrorMargin = 1.001;

    /// <summary>The elementary functions err by a few u in double.</summary>
    public const double RoundoffInDouble = 2 * ArithmeticFacts.DoubleRoundoff;

    /// <summary>They err by up to 2⁻¹⁰⁰ in double-double.</summary>
    public const double RoundoffInDoubleDouble = 64 * ArithmeticFacts.DoubleRoundoff * ArithmeticFacts.DoubleRoundoff;

    /// <summary>
    /// Each of the <see cref="Formulas.Differentiator.RoundingTerms"/> stands for a chain of products, of about this
    /// many roundings.
    /// </summary>
    public const double RoundingsInTerm = 8;

    /// <summary>
    /// Underflow costs up to the smallest subnormal number, which is the roundoff of a term this large.
    /// </summary>
    public const double SizeOfUnderflow = 1e-292;

    /// <summary>
    /// From this squared norm of a column of J up to the next, its products are far inside double's range.
    /// </summary>
    public const double MinSquaredNorm = 1e-80;

    /// <inheritdoc cref="MinSquaredNorm"/>
    public const double MaxSquaredNorm = 1e80;

    /// <summary>
    /// The roundings in a term and in a sum of such terms over some rows. Those of the sum grow like the root of its
    /// length, which is shortened by summing a tile at a time.
    /// </summary>
    public static double RoundingsInSum(int rows) => RoundingsInTerm + Math.Sqrt(rows / 16.0);
}
