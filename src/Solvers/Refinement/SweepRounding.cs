using NativeLsir.Emulation;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Refinement;

/// <summary>
/// Bounds on the rounding errors of a sweep that forms r̂ = b̂ − Âx̂ and g = ÂᵀWr̂ in extra precision. They make up the
/// rounding floor of an <see cref="Assessment"/>. docs/error-bound.md sets them out, and says which are worst cases and
/// which take the errors to be random.
/// </summary>
internal readonly struct SweepRounding
{
    /// <summary>
    /// A bound on what underflow can take from the double-double matrix product, and from a norm that comes from a sum
    /// of squares. It is near the square root of the smallest normal double, below which squares lose digits.
    /// </summary>
    public const double CoarseUnderflowLoss = 1e-155;

    // What underflow can take from any other sweep of the scaled problem is far less than this.
    private const double UnderflowLoss = 1e-200;

    // An inner product of n terms errs by up to about n roundoffs. This many more allow for b̂, for the weights, and
    // for operations on several words, which err by more than one roundoff.
    private const int ExtraResidualRoundoffs = 8;

    // The constants below are safety margins chosen by trial; the accuracy sweeps test them.

    // An operation in triple-double is taken to err by this many units of 2⁻¹⁵⁹, and by one more for each column.
    private const int TripleDoubleRoundoffs = 64;

    // The error of an entry of g, in roundoffs of ‖column‖ ‖√W r̂‖, where the errors of a sum are random. See
    // SystematicRoundoffs for sums in which they are not.
    private const double GradientRoundoffs = 23;

    // The error of the penalty rows' part of g, in roundoffs of triple-double, which those rows always use.
    private const double PenaltyRoundoffs = 16;

    // About how much larger the bounds are for the double-double matrix product than for ordinary double-double.
    private const double BlockedErrorRatio = 100;

    private readonly ScaledSystem system;

    public SweepRounding(ScaledSystem system)
    {
        this.system = system;
        WeightedFrobeniusNorm = VectorMath.Norm<double>(system.WeightedNorms);
        PlainFrobeniusNorm =
            system.PlainNorms == system.WeightedNorms
                ? WeightedFrobeniusNorm
                : VectorMath.Norm<double>(system.PlainNorms);
    }

    /// <summary>The Frobenius norm of √W Â, without the penalty rows.</summary>
    public double WeightedFrobeniusNorm { get; }

    /// <summary>The Frobenius norm of Â, without weights or penalty rows.</summary>
    public double PlainFrobeniusNorm { get; }

    /// <summary>The fastest double-double arithmetic for a sweep with this many vectors.</summary>
    public static Arithmetic ArithmeticFor(int vectors) =>
        vectors >= CostModel.MinRightSidesInBlock ? Arithmetic.BlockedDoubleDouble : Arithmetic.DoubleDouble;

    /// <summary>
    /// A rough size of a sweep's rounding errors, which predicts how the rounding floor changes with the arithmetic.
    /// Only ratios of these values mean anything, and no bound rests on them.
    /// </summary>
    public double TypicalError(Arithmetic arithmetic) =>
        (arithmetic == Arithmetic.BlockedDoubleDouble ? BlockedErrorRatio : 1) * Roundoff(arithmetic);

    /// <summary>Bounds on ‖√W δ‖ and on ‖δ‖, where δ is the rounding error of the computed r̂.</summary>
    /// <param name="arithmetic">The arithmetic of the sweep.</param>
    /// <param name="x">The heads of x̂.</param>
    /// <param name="b">b̂, or null for zero.</param>
    public (double Weighted, double Plain) OfResidual(Arithmetic arithmetic, ReadOnlySpan<double> x, RightHandSide? b)
    {
        double weighted = OfResidual(arithmetic, x, b?.Norm ?? 0, system.WeightedNorms, WeightedFrobeniusNorm);
        bool isUnweighted = system.PlainNorms == system.WeightedNorms;
        double plain = isUnweighted
            ? weighted
            : OfResidual(arithmetic, x, b?.PlainNorm ?? 0, system.PlainNorms, PlainFrobeniusNorm);
        return (weighted, plain);
    }

    /// <summary>ε, the relative error that is assumed of one operation of a sweep.</summary>
    public double Roundoff(Arithmetic arithmetic) =>
        arithmetic.UnitRoundoff()
        * (arithmetic == Arithmetic.TripleDouble ? TripleDoubleRoundoffs + system.Columns : 1)
        * system.ErrorGrowth;

    /// <summary>
    /// A bound on the norm of the error made in forming g from the computed r̂. Its main term is a multiple of
    /// ε ‖√W Â‖_F ‖√W r̂‖.
    /// </summary>
    /// <param name="arithmetic">The arithmetic of the sweep.</param>
    /// <param name="sums">The sums of squares of r̂, from that sweep.</param>
    public double OfGradient(Arithmetic arithmetic, SweepSums sums)
    {
        double residualNorm = Math.Sqrt(sums.Weighted) + CoarseUnderflowLoss;
        double ofData;
        if (arithmetic == Arithmetic.BlockedDoubleDouble)
        {
            // Processes that share a problem must get the same bound, so it is for all their rows.
            double rows = system.Resources.Peers is null ? system.Data.Rows : system.Matrix.TotalRows;
            double roundoff = DoubleDoubleGram.Roundoff(rows, system.Data.Weights is not null);
            ofData = (roundoff * system.ErrorGrowth * WeightedFrobeniusNorm * residualNorm) + CoarseUnderflowLoss;
        }
        else
        {
            // Systematic errors are allowed for in one direction: that of a column of the greatest length, √2.
            double random = GradientRoundoffs * WeightedFrobeniusNorm;
            double systematic = SystematicRoundoffs() * Math.Min(WeightedFrobeniusNorm, Math.Sqrt(2));
            ofData = (random + systematic) * Roundoff(arithmetic) * residualNorm;
        }

        double ofPenalties = PenaltyRoundoffs * Roundoff(Arithmetic.TripleDouble) * Math.Sqrt(sums.Penalty);

        // Weights that were raised by up to ΔW, to avoid underflow, change g by at most ΔW ‖Â‖_F ‖r̂‖.
        double ofWeights =
            system.WeightError == 0 ? 0 : system.WeightError * PlainFrobeniusNorm * Math.Sqrt(sums.Plain);
        return ofData + ofPenalties + ofWeights + UnderflowLoss;
    }

    /// <summary>
    /// The error of an entry of g, in roundoffs of ‖column‖ ‖√W r̂‖, where a constant column meets long runs of equal
    /// residuals. Each addition then makes the same error, so the errors add up and do not cancel.
    /// </summary>
    /// <remarks>
    /// A sweep sums up to 1024 rows before it moves to triple-double, and each row can add a fixed fraction of a
    /// roundoff. Where a vector lane sums k terms of a column before it renormalises, its tail grows k-fold, and the
    /// error of each term with it. The two divisors are a quarter below the least that was measured on such data.
    /// </remarks>
    private double SystematicRoundoffs()
    {
        const double RowsForEachRoundoff = 2.5;
        const double TailGrowthDivisor = 24;
        const int BitsInDouble = 64;

        double rows = Math.Min(system.Matrix.TotalRows, TileSweeper<double>.RowsPerExtendedSum);
        double lanes = (int)system.Resources.Width / BitsInDouble;

        // A row-major matrix is summed down its columns only after a tile has been transposed. Processes that
        // share a problem may store their rows differently, but must get the same bound.
        bool isRowMajor = system.CallersRows.IsRowMajor && system.Resources.Peers is null;
        double rowsInRun = isRowMajor ? Math.Min(rows, DenseSweeper<double, double>.TransposedTileRows) : rows;
        double termsInLane = rowsInRun / lanes;
        return (rows / RowsForEachRoundoff) + (rows / lanes * termsInLane / TailGrowthDivisor);
    }

    /// <summary>
    /// The usual bound for inner products of length n, taken over all rows: (n + 8) ε (‖b̂‖ + Σ |x̂ⱼ| ‖column j‖), with
    /// allowances for underflow. The norms that are passed are either all weighted or all plain.
    /// </summary>
    private double OfResidual(
        Arithmetic arithmetic,
        ReadOnlySpan<double> x,
        double bNorm,
        double[] columnNorms,
        double matrixNorm
    )
    {
        double terms = bNorm;
        double underflowScale = 1;
        for (int j = 0; j < x.Length; j++)
        {
            terms += Math.Abs(x[j]) * columnNorms[j];
            underflowScale += Math.Abs(x[j]);
        }

        double ofSums = (ExtraResidualRoundoffs + x.Length) * Roundoff(arithmetic) * terms;
        double bound = ofSums + (UnderflowLoss * underflowScale);
        if (arithmetic != Arithmetic.BlockedDoubleDouble)
        {
            return bound;
        }

        // The errors of the double-double matrix product are relative to ‖row‖ ‖x̂‖, and not to the terms of the sum.
        double ofProduct = DoubleDoubleProduct.Roundoff(system.Data.Columns) * matrixNorm * VectorMath.Norm(x);
        return bound + ofProduct + (CoarseUnderflowLoss * (underflowScale + matrixNorm));
    }
}
