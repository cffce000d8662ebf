using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Vectors;
using Lanes = NativeLsir.Kernels.Simd.Lanes256<double>;

namespace NativeLsir.Solvers.Streaming;

/// <summary>
/// The state of a <see cref="RowAccumulator"/>: the Gram matrix G = [A b]ᵀW[A b] in triple-double, with a running bound
/// on its rounding errors. An update reads one instance and overwrites another, so it allocates nothing, and can be
/// abandoned at any point. An instance is for one thread at a time.
/// </summary>
internal sealed class RowSums
{
    /// <summary>The exponent of a column of zeros, which is below any other.</summary>
    public const int NoExponent = -4096;

    // Bounds on the error of one addition in triple-double, of a number or a product, relative to its terms, and on the
    // absolute error from whatever underflows in it. Both are safety margins: the first is about 700u³, and the second
    // is far above the subnormal range.
    private const double AdditionRoundoff = 1e-45;
    private const double UnderflowLoss = 1e-290;

    // The consistency check is made in double, and this margin keeps its own rounding from failing valid sums.
    private const double ConsistencyMargin = 1.000001;

    // Scratch with an entry for each column: the powers of two that convert it to new units, the scaled values being
    // added, and the consistency check's bounds on its norm and error. The first two are padded, so that whole
    // registers can be read from them.
    private readonly MultiwordVector factors;
    private readonly MultiwordVector scaled;
    private readonly double[] maxNorms;
    private readonly double[] errors;

    /// <summary>The sums of no rows.</summary>
    public RowSums(int order, CancellationToken cancellation = default)
    {
        Gram = new MultiwordVector[order];
        for (int j = 0; j < order; j++)
        {
            cancellation.ThrowIfCancellationRequested();
            Gram[j] = new MultiwordVector(j + 1);
        }

        Exponents = new int[order];
        Array.Fill(Exponents, NoExponent);
        ErrorBounds = new double[order];
        factors = new MultiwordVector(order, words: 1);
        scaled = new MultiwordVector(order, words: 1);
        maxNorms = new double[order];
        errors = new double[order];
    }

    /// <summary>
    /// The upper triangle of G: column j has entries 0 to j. Entry (i, j) is in units of
    /// 2^(Exponents[i] + Exponents[j]).
    /// </summary>
    public MultiwordVector[] Gram { get; }

    /// <summary>The power of two that each column of √W [A b] is divided by, to keep G in range.</summary>
    public int[] Exponents { get; }

    /// <summary>
    /// Entry (i, j) is wrong by at most √(ErrorBounds[i] × ErrorBounds[j]) of its units. By the Cauchy–Schwarz
    /// inequality, such bounds can be added when Gram matrices are.
    /// </summary>
    public double[] ErrorBounds { get; }

    /// <summary>The number of rows of positive weight.</summary>
    public long Rows { get; set; }

    /// <summary>Whether any rows have been subtracted.</summary>
    public bool HasRemovals { get; set; }

    /// <summary>
    /// The factor by which each new row multiplies the weights of all earlier ones. With 1, nothing fades.
    /// </summary>
    public double Forgetting { get; init; } = 1;

    /// <summary>The sum of the factors that the rows have faded to, which is their number if nothing fades.</summary>
    public double EffectiveRows =>
        Forgetting == 1 ? Rows : 2 * Math.Exp(HalfLogOfFading) * Math.Sinh(-HalfLogOfFading) / (1 - Forgetting);

    // For m rows and the forgetting factor f, the factors add up to (1 − fᵐ)/(1 − f). That numerator is formed from
    // half of log fᵐ, so that it does not cancel for f near 1.
    private double HalfLogOfFading => Math.Max(-100, Rows * Math.Log(Forgetting) / 2);

    /// <summary>The order of G: one more than the number of columns of A.</summary>
    public int Order => Exponents.Length;

    /// <summary>A copy that shares no memory with these sums.</summary>
    public RowSums Copy()
    {
        var copy = new RowSums(Order)
        {
            Rows = Rows,
            HasRemovals = HasRemovals,
            Forgetting = Forgetting,
        };
        Exponents.CopyTo(copy.Exponents, 0);
        ErrorBounds.CopyTo(copy.ErrorBounds, 0);
        for (int j = 0; j < Order; j++)
        {
            copy.Gram[j].Set(Gram[j]);
        }

        return copy;
    }

    /// <summary>Makes these the sums of no rows.</summary>
    public void Clear(CancellationToken cancellation)
    {
        foreach (MultiwordVector column in Gram)
        {
            cancellation.ThrowIfCancellationRequested();
            column.Clear();
        }

        Array.Fill(Exponents, NoExponent);
        Array.Clear(ErrorBounds);
        Rows = 0;
        HasRemovals = false;
    }

    /// <summary>
    /// Sets these sums to held + sign × batch, for a sign of 1 or −1. Each column takes the larger of its two
    /// exponents.
    /// </summary>
    public void SetToSum(RowSums held, RowSums batch, int sign, CancellationToken cancellation)
    {
        Clear(cancellation);
        for (int j = 0; j < Order; j++)
        {
            Exponents[j] = Math.Max(held.Exponents[j], batch.Exponents[j]);
        }

        Rows = held.Rows + (sign * batch.Rows);
        HasRemovals = held.HasRemovals || batch.HasRemovals || sign < 0;
        Include(held, 1, cancellation);
        Include(batch, sign, cancellation);
    }

    /// <summary>
    /// Sets these sums to forgetting × held + sign × weight × vvᵀ, for one row v of [A b] and a sign of 1 or −1. The
    /// row must be finite, and the weight finite and positive.
    /// </summary>
    public void SetToSum(
        RowSums held,
        ReadOnlySpan<double> row,
        double weight,
        int sign,
        CancellationToken cancellation
    )
    {
        // A power of four moves from the weight into the row, exactly, and leaves the weight between 1 and 4.
        int weightExponent = Math.ILogB(weight) >> 1;
        double scaledWeight = Math.ScaleB(weight, -2 * weightExponent);
        for (int j = 0; j < Order; j++)
        {
            cancellation.ThrowIfCancellationRequested();

            // The exponent rises if it must, to keep the scaled entry below 1.
            int ofRow = row[j] == 0 ? NoExponent : Math.ILogB(row[j]) + 1 + weightExponent;
            Exponents[j] = Math.Max(Forgetting == 1 ? held.Exponents[j] : held.FadedExponent(j), ofRow);
            double factor = VectorMath.PowerOfTwo(held.Exponents[j] - Exponents[j]);
            double entry = Math.ScaleB(row[j], weightExponent - Exponents[j]);
            factors.Storage[j] = factor;
            scaled.Storage[j] = entry;
            SetColumn(j, held.Gram[j], DoubleDouble.TwoProduct(sign * scaledWeight, entry));

            // The diagonals of the two terms bound their other entries. A column of zeros stays free of error.
            double heldDiagonal = Math.Abs(held.Gram[j].Head[j]);
            double ofHeld = Forgetting * (held.ErrorBounds[j] + (AdditionRoundoff * heldDiagonal));
            double ofProduct = AdditionRoundoff * scaledWeight * entry * entry;
            bool isZero = ofHeld == 0 && row[j] == 0;
            ErrorBounds[j] = isZero ? 0 : (ofHeld * factor * factor) + ofProduct + UnderflowLoss;
        }

        Rows = held.Rows + sign;
        HasRemovals = held.HasRemovals || sign < 0;
    }

    /// <summary>
    /// The first column that shows G not to be the Gram matrix of any rows, or null if none does. A Gram matrix has
    /// |Gᵢⱼ| ≤ √(GᵢᵢGⱼⱼ), and is zero if there are no rows; both are checked to within the error bound. That is
    /// necessary for G to be positive semidefinite, but not sufficient.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public int? FindInconsistentColumn()
    {
        for (int j = 0; j < Order; j++)
        {
            // An upper bound on the column's norm. A negative diagonal gives NaN, which fails the test below.
            ReadOnlySpan<double> column = Gram[j].Head;
            double diagonal = Rows == 0 ? 0 : column[j];
            double maxNorm = Math.Sqrt(diagonal + ErrorBounds[j]);
            double error = Math.Sqrt(ErrorBounds[j]);
            maxNorms[j] = maxNorm;
            errors[j] = error;
            for (int i = 0; i < column.Length; i++)
            {
                double limit = ConsistencyMargin * ((maxNorms[i] * maxNorm) + (errors[i] * error));
                if (!(Math.Abs(column[i]) <= limit))
                {
                    return j;
                }
            }
        }

        return null;
    }

    /// <summary>
    /// An exponent that suits a column whose sums are fading. It falls with them, so that they do not underflow when
    /// the data shrink, or a column stays zero for long.
    /// </summary>
    private int FadedExponent(int j)
    {
        double size = Math.Max(Gram[j].Head[j], ErrorBounds[j]);
        int fall = size > 0 ? Math.Min(0, Math.ILogB(size) / 2) : 0;
        return Math.Max(NoExponent, Exponents[j] + fall);
    }

    /// <summary>
    /// Sets column j to the held one, faded and converted to the new units, plus the scaled row times a multiplier.
    /// Entries 0 to j of the factors and of the scaled row must be in place.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private unsafe void SetColumn(int j, MultiwordVector held, DoubleDouble multiplier)
    {
        var times = new ThreeWords<Lanes>(Lanes.Broadcast(multiplier.Head), Lanes.Broadcast(multiplier.Tail), default);
        Lanes ofColumn = Lanes.Broadcast(factors.Storage[j]);
        Lanes forgetting = Lanes.Broadcast(Forgetting);
        bool fades = Forgetting != 1;
        nint stride = held.Stride;
        fixed (double* from = held.Storage)
        fixed (double* to = Gram[j].Storage)
        fixed (double* ofRows = factors.Storage)
        fixed (double* row = scaled.Storage)
        {
            // The last register runs on into the padding. What it leaves there is never read as an entry.
            for (nint i = 0; i <= j; i += Lanes.Count)
            {
                Lanes factor = Lanes.Load(ofRows + i) * ofColumn;
                Lanes first = Lanes.Load(from + i) * factor;
                Lanes second = Lanes.Load(from + stride + i) * factor;
                Lanes third = Lanes.Load(from + (2 * stride) + i) * factor;
                var earlier = new ThreeWords<Lanes>(first, second, third);
                earlier = fades ? ThreeWords<Lanes>.MultiplyAdd(forgetting, earlier, default).Normalize() : earlier;
                var sum = ThreeWords<Lanes>.MultiplyAdd(Lanes.Load(row + i), times, earlier);
                sum.Normalize().Store(new(to, stride), i);
            }
        }
    }

    /// <summary>
    /// Adds sign × part to these sums in place, after converting it to their units, and extends the error bound.
    /// </summary>
    private void Include(RowSums part, int sign, CancellationToken cancellation)
    {
        for (int j = 0; j < Order; j++)
        {
            cancellation.ThrowIfCancellationRequested();
            double factor = VectorMath.PowerOfTwo(part.Exponents[j] - Exponents[j]);
            factors.Head[j] = factor;
            Span<double> terms = scaled.Head[..(j + 1)];
            for (int word = 0; word < MultiwordVector.MaxWords; word++)
            {
                part.Gram[j].Word(word).CopyTo(terms);
                VectorMath.Multiply<double>(terms, factors.Head[..(j + 1)]);
                Gram[j].Add<double>(terms, sign * factor);
            }

            double error = part.ErrorBounds[j] + (AdditionRoundoff * Math.Abs(part.Gram[j].Head[j]));
            ErrorBounds[j] += error == 0 ? 0 : (error * factor * factor) + UnderflowLoss;
        }
    }
}
