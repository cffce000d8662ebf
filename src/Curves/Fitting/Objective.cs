using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Fitting;

/// <summary>The sum of squares that a fit minimises. The search knows a model and its data only through this.</summary>
internal abstract class Objective
{
    /// <summary>Units and the scale stay within 2 to plus or minus this power.</summary>
    protected const int MaxExponent = 1000;

    /// <summary>The number of residuals that count.</summary>
    public abstract int Rows { get; }

    /// <summary>The power of two by which all residuals are multiplied, so that their squares stay in range.</summary>
    public abstract double Scale { get; }

    /// <summary>The norm of the weighted and scaled observations, which sets the size of the rounding in r.</summary>
    public abstract double DataNorm { get; }

    /// <summary>The error that is allowed in a converged parameter, relative to its size or standard error.</summary>
    public abstract double Tolerance { get; }

    /// <summary>
    /// Where the model passes through the data, a parameter that is truly 0 has no size and no standard error to be
    /// measured against. It counts as accurate if its error changes the scaled residuals by less than this in norm.
    /// </summary>
    public abstract double NegligibleError { get; }

    /// <summary>The relative error that is allowed in the residuals and the covariance of a converged fit.</summary>
    public abstract double ToleranceOfStatistics { get; }

    /// <summary>
    /// Whether the model itself can be evaluated in double-double, or only the sums can be formed in it.
    /// </summary>
    public abstract bool HasExtraPrecision { get; }

    /// <summary>
    /// Whether the curvature must be formed at every point, since nothing bounds how fast it goes stale.
    /// </summary>
    public virtual bool NeedsFreshCurvature => false;

    /// <summary>A column of J depends on others if it lies within this fraction of its length of their span.</summary>
    public abstract double RankTolerance { get; }

    /// <summary>
    /// The power of two just below a magnitude, as a unit or a scale. It is 1 for zero, NaN and infinity.
    /// </summary>
    public static double PowerOfTwoNear(double value) =>
        value != 0 && double.IsFinite(value)
            ? VectorMath.PowerOfTwo(Math.Clamp(Math.ILogB(value), -MaxExponent, MaxExponent))
            : 1;

    /// <summary>The roundoff by which the noise of a <see cref="Curvature"/> is multiplied, with a margin.</summary>
    public abstract double Roundoff(Detail detail);

    /// <summary>
    /// Forms the sums at the <see cref="Linearization.Point"/>, and the curvature too if one is given. Returns false if
    /// any is not finite.
    /// </summary>
    public abstract bool TryLinearize(Linearization at, Detail detail, Curvature? curvature = null);

    /// <summary>
    /// Has the next linearisation, which must be at this point, use residuals of far more than double-double precision.
    /// Returns the factor by which their rounding is then smaller, or 1 if that cannot be done.
    /// </summary>
    public virtual double SharpenResiduals(ReadOnlySpan<DoubleDouble> point) => 1;

    /// <summary>Says why the sums are not finite at the start of a fit, naming the row.</summary>
    public abstract string DescribeFault(ReadOnlySpan<DoubleDouble> point);

    /// <summary>
    /// Whether the residuals are no more than a few times what rounding the data to double would leave.
    /// </summary>
    public bool IsExactFit(Linearization at, bool[] isFixed) =>
        Math.Sqrt(at.ChiSquared) <= 4 * RoughNoise(at, isFixed, Detail.Double);

    /// <summary>An estimate of the rounding error in r, which is good enough to end a search.</summary>
    public double RoughNoise(Linearization at, bool[] isFixed, Detail detail)
    {
        double terms = DataNorm;
        for (int j = 0; j < isFixed.Length; j++)
        {
            terms += isFixed[j] ? 0 : at.ColumnNorm(j) * Math.Abs(at.Point[j].Head / at.Units[j]);
        }

        return Roundoff(detail) * terms;
    }
}
