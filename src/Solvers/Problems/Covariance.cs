namespace NativeLsir;

/// <summary>
/// The covariance of x for unit noise: C = (AᵀWA)⁻¹, or C AᵀWA C with C = (AᵀWA + Λ)⁻¹ under a ridge. It comes from A itself,
/// never from a sketch. Entries that are not determined are NaN.
/// </summary>
internal sealed class Covariance
{
    // The relative error of a variance that is accepted.
    private const double Accuracy = 1e-14;

    // Entry (i, j) is stored over 2^(exponents[i] + exponents[j]), so that it cannot overflow.
    private readonly double[,] scaled;
    private readonly int[] exponents;

    /// <summary>With nothing determined yet.</summary>
    public Covariance(int order)
    {
        scaled = new double[order, order];
        exponents = new int[order];
        System.Runtime.InteropServices.MemoryMarshal.CreateSpan(ref scaled[0, 0], scaled.Length).Fill(double.NaN);
    }

    public Covariance(ScaledSystem system)
        : this(system.Columns) =>
        exponents = Array.ConvertAll(system.Scales.Exponents, exponent => -exponent - system.WeightExponent);

    /// <summary>For noise of the given standard deviation.</summary>
    public double[] StandardErrors(double deviation) => [.. exponents.Select((exponent, j) => Math.ScaleB(deviation * Math.Sqrt(scaled[j, j]), exponent))];

    /// <summary>Likewise.</summary>
    [MethodImpl(AggressiveOptimization)]
    public double[,] ToMatrix(double deviation)
    {
        double[] factors = Array.ConvertAll(exponents, exponent => Math.ScaleB(deviation, exponent));
        var matrix = new double[factors.Length, factors.Length];
        for (int j = 0; j < factors.Length; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                matrix[i, j] = matrix[j, i] = factors[i] * scaled[i, j] * factors[j];
            }
        }

        return matrix;
    }

    /// <summary>Fills in the entries for a factor's columns, but for some that take part in a dependency.</summary>
    public void Determine(PreconditionerLadder ladder, int[] except)
    {
        ScaledSystem system = ladder.Problem.System;
        system.Context.Memory.Require(MemoryModel.Covariance(system.Data.Rows, system.Data.Columns, system.Context.Team), "the covariance");
        using DoubleDoubleMatrix? spread = FromGram(ladder) ?? FromPreconditioned(ladder.Measure.R, system);
        int[] places = [.. Enumerable.Range(0, spread?.Columns ?? 0).Where(j => Array.BinarySearch(except, system.DataColumn(j)) < 0)];
        foreach (int j in places)
        {
            foreach (int i in places)
            {
                scaled[system.DataColumn(i), system.DataColumn(j)] = spread![i, j].Head;
            }
        }
    }

    /// <summary>Inverts the Gram matrix that R came from, if there is one and κ² leaves enough of its digits.</summary>
    private static DoubleDoubleMatrix? FromGram(PreconditionerLadder ladder)
    {
        (Factor factor, ScaledSystem system) = (ladder.Measure, ladder.Problem.System);
        if (factor.StartRoundoff is null || !(factor.NoiseRatio <= 2 * Accuracy))
        {
            return null;
        }

        using DoubleDoubleMatrix? ofData = system.Penalties is null ? null : ladder.Problem.Reduced.CopyGram(withPenalties: false);
        DoubleDoubleMatrix spread = Sandwich(factor.R, null, ofData, system.Context);

        // The errors go by the size of C, which a ridge can leave far above the result.
        double share = system.Penalties is null ? 0 : Math.Min(1, VectorMath.Dot<double>(system.DataNorms, system.DataNorms));
        if (Enumerable.Range(0, spread.Columns).All(j => 2 * factor.NoiseRatio * share * Math.Pow(factor.Norms.RowBound(j), 2) <= Accuracy * spread[j, j].Head))
        {
            return spread;
        }

        spread.Dispose();
        return null;
    }

    /// <summary>With U = R⁻¹, Z = ÂU is well conditioned, so its Gram matrix H loses nothing, and C = UH⁻¹Uᵀ.</summary>
    private static DoubleDoubleMatrix? FromPreconditioned(IFactor r, ScaledSystem system)
    {
        (SolveContext context, int n) = (system.Context, system.Columns);
        using DoubleDoubleMatrix transposed = MapColumns(null, n, context, column => r.SolveTransposed(column, Arithmetic.DoubleDouble));
        using var u = new DoubleDoubleMatrix(system.Data.Columns, n, context);
        using var penalized = new DoubleDoubleMatrix(system.Data.Columns, n, context);
        for (int i = 0; i < n; i++)
        {
            int row = system.DataColumn(i);
            for (int j = 0; j < n; j++)
            {
                u[row, j] = transposed[j, i];
                penalized[row, j] = u[row, j] * (system.Penalties?[row] ?? 0);
            }
        }

        using WideTile multiplier = WideTile.Of(u, context);
        multiplier.Normalize();
        DoubleDoubleMatrix ofData = WideGram.OfProduct(system.Data, multiplier);
        using DoubleDoubleMatrix? withPenalties = system.Penalties is null ? null : u.TransposedTimes(penalized, context);
        withPenalties?.Add(ofData);
        using InverseFactor? second = InverseFactor.TryOf(withPenalties ?? ofData, n, context);
        bool isSound = second is not null && VectorMath.Norm<double>(second.RowLengths) < 1e6;
        return isSound ? Sandwich(second!, transposed, withPenalties is null ? null : ofData, context) : null;
    }

    /// <summary>XᵀH⁻¹X for H = RᵀR, or XᵀH⁻¹MH⁻¹X if there is a middle M. A null X is the identity.</summary>
    private static DoubleDoubleMatrix Sandwich(IFactor r, DoubleDoubleMatrix? x, DoubleDoubleMatrix? middle, SolveContext context)
    {
        using DoubleDoubleMatrix half = MapColumns(x, r.Order, context, column =>
        {
            r.SolveTransposed(column, Arithmetic.DoubleDouble);
            if (middle is not null)
            {
                r.Solve(column, Arithmetic.DoubleDouble);
            }
        });
        using DoubleDoubleMatrix? product = middle?.TransposedTimes(half, context);
        return half.TransposedTimes(product ?? half, context);
    }

    /// <summary>Applies a change to a copy of each column of a square matrix, or of the identity.</summary>
    private static DoubleDoubleMatrix MapColumns(DoubleDoubleMatrix? source, int order, SolveContext context, Action<WordVector> change)
    {
        DoubleDoubleMatrix result = context.Own(new DoubleDoubleMatrix(order, order, context));
        context.Team.Run(order, context.Team.WorkersFor((double)order * order * order), (j, _) =>
        {
            WordVector column = WordVector.Unit(order, j);
            source?.GetColumn(j, column);
            change(column);
            result.SetColumn(j, column);
        });
        return result;
    }
}
