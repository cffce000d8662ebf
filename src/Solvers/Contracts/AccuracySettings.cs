using NativeLsir.Emulation;

namespace NativeLsir.Solvers.Contracts;

/// <summary>How accurate a solution must be, and when A counts as rank-deficient.</summary>
/// <param name="Working">The precision of the caller's data and of the result. Its unit roundoff is u.</param>
/// <param name="RankTolerance">
/// A is rank-deficient if σmin / σmax is below this, once its columns are scaled to equal length.
/// </param>
/// <param name="Componentwise">
/// Whether each entry of x is refined to a relative error of 2u, and not just x as a whole to 4u.
/// </param>
/// <param name="TargetFactor">
/// Multiplies the error at which refinement stops. It is below 1 where the caller needs the digits of x beyond double.
/// </param>
internal readonly record struct AccuracySettings(
    Arithmetic Working,
    double RankTolerance,
    bool Componentwise,
    double TargetFactor
)
{
    // The rank test of the general solver cuts within a factor of about 3 of its tolerance, so this keeps well clear.
    private const double RankMargin = 8;

    /// <summary>
    /// A solver without a rank test may take A to have full rank up to this condition number of its scaled columns.
    /// </summary>
    public double MaxConditionOfFullRank => 1 / (RankMargin * RankTolerance);

    /// <summary>
    /// The rank tolerance of a caller who sets none: about 17u in single, and 90u in double. Rounding the entries of a
    /// rank-deficient matrix leaves it singular values of the order of u, so the tolerance is a round number safely
    /// above that.
    /// </summary>
    public static double DefaultRankTolerance(Arithmetic working) => working == Arithmetic.Single ? 1e-6 : 1e-14;
}
