using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// The design matrix of a regression, with its columns scaled. It is never stored: each block is formed from the
/// predictors when the solver asks for it. The powers of a predictor are in double-double, so this matrix gives their
/// heads, and its <see cref="Tail"/> gives their tails.
/// </summary>
/// <param name="predictors">
/// The caller's predictors. One that is a linear term is scaled as that term is. One that has powers is not scaled.
/// </param>
/// <param name="terms">Which term each column holds.</param>
/// <param name="powers">A generator of powers for each polynomial among the terms.</param>
/// <param name="penaltyRows">
/// Unscaled rows below the observations, from <see cref="PolynomialBasis.PenaltyRows"/>. There may be none.
/// </param>
/// <param name="scales">The scale of each column of the design matrix.</param>
/// <param name="weights">The weights of the observations and then of the penalty rows, or null for none.</param>
internal sealed class DesignMatrix(
    StoredMatrix predictors,
    ModelTerms terms,
    PredictorPowers[] powers,
    DoubleDouble[,] penaltyRows,
    ColumnScales scales,
    RowWeights? weights
) : StoredMatrix(predictors.Rows + penaltyRows.GetLength(0), scales, weights, predictors.Resources)
{
    // Scratch for exact rows, which only one thread reads from any one instance.
    private ExactSum? exactSum;

    public override bool IsRowMajor => predictors.IsRowMajor;

    public override MatrixTraits Traits => TraitsOfFormedTiles(gainsFromCopy: true);

    public override RowBlockMatrix? Tail =>
        IsTail || powers.Length == 0
            ? null
            : field ??= new DesignMatrix(predictors, terms, powers, penaltyRows, Scales, Weights) { IsTail = true };

    /// <summary>
    /// A bound on the relative error of a computed power. It is 0 up to the square of a double, which double-double
    /// holds exactly. Each further product, and each product of a centred variable, may err by 4u² (u = 2⁻⁵³).
    /// </summary>
    public override double EntryError =>
        MaxDegree <= 2 && !terms.IsCentered ? 0 : 4 * MaxDegree * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>
    /// The doubles that <see cref="CopyExactRow"/> writes for each entry. A product of k doubles is exactly a sum of k
    /// doubles, and a power takes at least two, for its head and its tail.
    /// </summary>
    public override int ExactWords => powers.Length == 0 ? 1 : Math.Max(2, MaxDegree);

    private int MaxDegree { get; } = powers.Length == 0 ? 1 : powers.Max(polynomial => polynomial.Group.Count);

    /// <summary>Whether this matrix gives the tails of the entries, in place of their heads.</summary>
    private bool IsTail { get; init; }

    public override void CopyBlock<T>(int row, int column, Block<T> destination)
    {
        int observed = Math.Clamp(predictors.Rows - row, 0, destination.Rows);
        for (int i = observed; i < destination.Rows; i++)
        {
            for (int j = 0; j < destination.Columns; j++)
            {
                DoubleDouble entry = penaltyRows[row + i - predictors.Rows, column + j];
                double word = IsTail ? entry.Tail : entry.Head;
                destination[i, j] = T.CreateTruncating(Math.ScaleB(word, -Scales.Exponents[column + j]));
            }
        }

        if (observed > 0)
        {
            CopyObservations(row, column, destination.SliceRows(0, observed));
        }
    }

    public override unsafe void CopyExactRow(int row, Span<double> words)
    {
        words.Clear();
        base.CopyExactRow(row, words);
        if (Tail is null)
        {
            return;
        }

        fixed (double* tails = words[Columns..])
        {
            Tail.CopyBlock(row, 0, new Block<double>(tails, 1, Columns, Columns, isRowMajor: true));
        }

        // A row of weight zero may hold NaN or overflow, and then has no exact value.
        if (EntryError == 0 || row >= predictors.Rows || !double.IsFinite(VectorMath.LargestMagnitude<double>(words)))
        {
            return;
        }

        exactSum ??= new ExactSum();
        foreach (PredictorPowers polynomial in powers)
        {
            polynomial.WriteExactly(predictors, row, words, Columns, exactSum);
        }
    }

    public override (ColumnNorms Plain, ColumnNorms Weighted) Measure(RowWeights? weights, SolveResources resources)
    {
        var scan = new DesignColumnScan(predictors, terms, powers, penaltyRows);
        (ColumnNorms plain, ColumnNorms weighted) = predictors.Measure(weights, resources);
        ColumnNorms weightedTerms = scan.OfTerms(weighted, weights, resources);
        if (weights is null)
        {
            return (weightedTerms, weightedTerms);
        }

        // The unweighted norms still leave out the penalty rows, and those of weight zero.
        return (scan.OfTerms(plain, weights.ObservationMask(), resources), weightedTerms);
    }

    public override StoredMatrix WithScales(ColumnScales scales, RowWeights? weights, SolveResources resources)
    {
        // Predictors that are terms themselves are scaled as they are copied.
        var exponents = Charged.Array<int>(predictors.Columns);
        foreach (TermGroup group in terms.Groups.Where(group => !group.IsPolynomial))
        {
            Array.Copy(scales.Exponents, group.Column, exponents, group.Predictor, group.Count);
        }

        StoredMatrix scaledPredictors = predictors.WithScales(new ColumnScales(exponents), null, resources);
        return new DesignMatrix(scaledPredictors, terms, powers, penaltyRows, scales, weights);
    }

    /// <summary>
    /// The transpose of a dense copy of the design matrix, for an underdetermined model, which has few rows. It is null
    /// if the model has powers, since a copy in double would lose their tails.
    /// </summary>
    public override StoredMatrix? Transpose(SolveResources resources)
    {
        if (terms.HasPowers)
        {
            return null;
        }

        // Measuring refuses values that are not finite, with a message that names the caller's column.
        predictors.Measure(null, resources);
        resources.Memory.Reserve((double)sizeof(double) * Rows * Columns, "the matrix of the model's terms");
        NativeBuffer<double> memory = resources.Own(resources.Memory.Allocate<double>((long)Rows * Columns));
        Block<double> copy = memory.AsPanel(Rows, Columns);
        using RowBlockMatrix unscaled = Unscaled(resources);
        unscaled.CopyBlock(0, 0, copy);
        return new DenseMatrix<double>(copy, resources).Transpose(resources);
    }

    public override void Dispose()
    {
        base.Dispose();
        predictors.Dispose();
    }

    protected override ColumnNorms MeasureWeighted(RowWeights? weights, SolveResources resources) =>
        Measure(weights, resources).Weighted;

    private void CopyObservations<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (IsTail)
        {
            destination.Clear();
        }
        else
        {
            CopyLinearTerms(row, column, destination);
        }

        foreach (PredictorPowers polynomial in powers)
        {
            for (int top = 0; top < destination.Rows; top += PredictorPowers.RunLength)
            {
                int height = Math.Min(PredictorPowers.RunLength, destination.Rows - top);
                CopyPowers(polynomial, row + top, column, destination.SliceRows(top, height));
            }
        }
    }

    /// <summary>Fills those columns of a block that hold the intercept or a predictor as it is.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void CopyLinearTerms<T>(int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        if (terms.HasIntercept && column == 0)
        {
            T scaledOne = T.CreateTruncating(Scales.Factors[0]);
            for (int i = 0; i < destination.Rows; i++)
            {
                destination[i, 0] = scaledOne;
            }
        }

        foreach (TermGroup group in terms.Groups)
        {
            int first = Math.Max(column, group.Column);
            int end = Math.Min(column + destination.Columns, group.Column + group.Count);
            if (!group.IsPolynomial && first < end)
            {
                int firstPredictor = group.Predictor + first - group.Column;
                Block<T> part = destination.Slice(0, first - column, destination.Rows, end - first);
                predictors.CopyBlock(row, firstPredictor, part);
            }
        }
    }

    /// <summary>
    /// Fills those columns of a block that hold the powers of one predictor. Each power comes from the one before it,
    /// so the lower powers are formed even if the block starts after them.
    /// </summary>
    [SkipLocalsInit]
    [MethodImpl(AggressiveOptimization)]
    private void CopyPowers<T>(PredictorPowers polynomial, int row, int column, Block<T> destination)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        TermGroup group = polynomial.Group;
        int end = Math.Min(column + destination.Columns, group.Column + group.Count);
        if (end <= Math.Max(column, group.Column))
        {
            return;
        }

        Span<DoubleDouble> variable = stackalloc DoubleDouble[destination.Rows];
        Span<DoubleDouble> power = stackalloc DoubleDouble[destination.Rows];
        Span<double> words = stackalloc double[destination.Rows];
        polynomial.Begin(predictors, row, variable, power);
        for (int j = group.Column; j < end; j++)
        {
            if (j > group.Column)
            {
                PredictorPowers.RaiseDegree(power, variable);
            }

            if (j < column)
            {
                continue;
            }

            for (int i = 0; i < words.Length; i++)
            {
                words[i] = IsTail ? power[i].Tail : power[i].Head;
            }

            // Undo the scaling of the variable, and apply that of the column.
            int degree = j - group.Column + 1;
            VectorMath.ScaleByPowerOfTwo(words, (degree * polynomial.Exponent) - Scales.Exponents[j]);
            for (int i = 0; i < words.Length; i++)
            {
                destination[i, j - column] = T.CreateTruncating(words[i]);
            }
        }
    }
}
