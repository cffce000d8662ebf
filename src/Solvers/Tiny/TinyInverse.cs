using NativeLsir.Emulation;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using Lanes = NativeLsir.Kernels.Simd.Lanes256<double>;
using Numbers = NativeLsir.Kernels.Precisions.TwoWords<NativeLsir.Kernels.Simd.Lanes256<double>>;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// The inverse M = VᵀD⁻¹V of a small Gram matrix G, in double-double and on the stack. It comes from the factorisation
/// G = LDLᵀ, with V = L⁻¹, so U = VᵀD^(−1/2) is the inverse of G's Cholesky factor.
/// </summary>
/// <remarks>
/// There is no pivoting. With dⱼ = √Gⱼⱼ, sⱼ = √Mⱼⱼ and ν = Σ dⱼsⱼ, rounding leaves ‖UᵀGU − I‖ ≤ <see cref="Roundoff"/>
/// × ν². Rows are padded with zeros to whole registers, and are worked on a register at a time.
/// </remarks>
internal readonly unsafe ref struct TinyInverse
{
    private readonly int n;
    private readonly int stride;

    // V and Vᵀ, by rows. The second holds the upper triangle of G while that is being factored.
    private readonly MultiwordPointer<double> lower;
    private readonly MultiwordPointer<double> upper;

    // 1/Dᵢ, and a vector for intermediate results.
    private readonly MultiwordPointer<double> reciprocals;
    private readonly MultiwordPointer<double> work;

    public TinyInverse(int n, scoped ref StackArena arena)
    {
        this.n = n;
        stride = StrideOf(n);
        lower = arena.TakeVector(n * stride, words: 2);
        upper = arena.TakeVector(n * stride, words: 2);
        reciprocals = arena.TakeVector(n, words: 2);
        work = arena.TakeVector(n, words: 2);
        RowNorms = arena.Take(n);
        new Span<double>(lower.First, (int)(RowNorms - lower.First)).Clear();
    }

    /// <summary>sⱼ = √Mⱼⱼ, the length of row j of U.</summary>
    public double* RowNorms { get; }

    /// <summary>
    /// The relative rounding error of factoring G, inverting L and applying M. It has five parts, each bounded like an
    /// inner product of n + 2 terms. Three cost 20u² a term: the factorisation, and the inversion of L, which counts
    /// twice because V appears twice in M. The other two are the products in <see cref="Apply"/>, which do not
    /// renormalise between terms, and cost up to (12 + 2n)u² a term.
    /// </summary>
    public double Roundoff => ((3 * 20) + (2 * (12 + (2 * n)))) * (n + 2) * Arithmetic.DoubleDouble.UnitRoundoff();

    /// <summary>The doubles that the constructor takes from its arena.</summary>
    public static int ArenaLength(int n) => (4 * StackArena.Padded(n * StrideOf(n))) + (5 * StackArena.Padded(n));

    /// <summary>Factors and inverts G. Returns false if a pivot is not positive.</summary>
    /// <param name="gram">The upper triangle of G, packed as <see cref="SmallGram"/> does.</param>
    /// <param name="condition">An estimate of √κ(G), which is usually within a factor of 1.5.</param>
    [MethodImpl(AggressiveOptimization)]
    public bool TryFactor(MultiwordPointer<double> gram, out double condition)
    {
        double normOfGram = Unpack(gram);
        condition = double.NaN;
        if (!TryEliminate())
        {
            return false;
        }

        Transpose();
        condition = Math.Sqrt(normOfGram * MeasureInverse());
        return true;
    }

    /// <summary>result ← Mv, and returns ‖Uᵀv‖. Only two words of v are read.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    public double Apply(MultiwordPointer<double> v, MultiwordPointer<double> result)
    {
        // work ← D⁻¹Vv, where Vv is a combination of the rows of Vᵀ.
        Lanes squares = default;
        for (int first = 0; first < n; first += Lanes.Count)
        {
            Numbers product = Combine(upper + first, v, 0, Math.Min(n, first + Lanes.Count));
            Numbers divided = Numbers.MultiplyAdd(product, Numbers.Load(reciprocals, first), default).Normalize();
            Lanes.AddProduct(ref squares, product.Head, divided.Head);
            divided.Store(work, first);
        }

        for (int first = 0; first < n; first += Lanes.Count)
        {
            Combine(lower + first, work, first, n).Store(result, first);
        }

        return Math.Sqrt(SumOfLanes(squares));
    }

    /// <summary>Writes row j of the upper triangular U to rows[j], which must hold zeros beforehand.</summary>
    public void GetFactor(MultiwordVector[] rows)
    {
        for (int i = 0; i < n; i++)
        {
            DoubleDouble root = DoubleDouble.Sqrt(At(reciprocals, i));
            for (int j = 0; j <= i; j++)
            {
                rows[j][i] = At(lower, (i * stride) + j) * root;
            }
        }
    }

    private static int StrideOf(int n) => (n + Lanes.Count - 1) & -Lanes.Count;

    [MethodImpl(AggressiveInlining)]
    private static DoubleDouble At(MultiwordPointer<double> vector, nint index) =>
        new(vector.First[index], vector.Second[index]);

    [MethodImpl(AggressiveInlining)]
    private static double SumOfLanes(Lanes lanes)
    {
        lanes += lanes.Swap(2);
        return (lanes + lanes.Swap(1)).First;
    }

    /// <summary>
    /// Estimates the largest eigenvalue of a positive definite matrix as Σλ²/Σλ, which is its squared Frobenius norm
    /// over its trace. That is exact if one eigenvalue dominates or all are equal, and is never too small by more than
    /// a factor of (1 + √n)/2.
    /// </summary>
    private static double LargestEigenvalue(double sumOfSquares, double trace) => sumOfSquares / trace;

    /// <summary>Copies G to <see cref="upper"/>, sets V = I, and returns an estimate of ‖G‖.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private double Unpack(MultiwordPointer<double> gram)
    {
        double trace = 0;
        double squares = 0;
        nint packed = 0;
        for (nint j = 0; j < n; j++)
        {
            double columnSquares = 0;
            for (nint i = 0; i <= j; i++, packed++)
            {
                upper.First[(i * stride) + j] = gram.First[packed];
                upper.Second[(i * stride) + j] = gram.Second[packed];
                columnSquares += gram.First[packed] * gram.First[packed];
            }

            // An entry off the diagonal stands for two.
            double diagonal = gram.First[packed - 1];
            trace += diagonal;
            squares += (2 * columnSquares) - (diagonal * diagonal);
            lower.First[(j * stride) + j] = 1;
        }

        return LargestEigenvalue(squares, trace);
    }

    /// <summary>Gaussian elimination on [G I], which leaves V where I was.</summary>
    /// <remarks>
    /// Entries just left of G's diagonal share a register with it. What they come to hold is never used.
    /// </remarks>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private bool TryEliminate()
    {
        MultiwordPointer<double> gramRows = upper;
        MultiwordPointer<double> inverseRows = lower;
        MultiwordPointer<double> multipliers = work;
        nint length = stride;
        for (nint k = 0; k < n; k++)
        {
            nint pivotRow = k * length;
            if (!(gramRows.First[pivotRow + k] > 0))
            {
                return false;
            }

            // By symmetry, the entry to eliminate in row i is entry i of the pivot row.
            DoubleDouble reciprocal = DoubleDouble.Reciprocal(At(gramRows, pivotRow + k));
            (reciprocals.First[k], reciprocals.Second[k]) = reciprocal;
            var minusReciprocal = new Numbers(Lanes.Broadcast(-reciprocal.Head), Lanes.Broadcast(-reciprocal.Tail));
            for (nint j = (k + 1) & -Lanes.Count; j < length; j += Lanes.Count)
            {
                Numbers entries = Numbers.Load(gramRows, pivotRow + j);
                Numbers.MultiplyAdd(minusReciprocal, entries, default).Normalize().Store(multipliers, j);
            }

            for (nint i = k + 1; i < n; i++)
            {
                Numbers multiplier = Numbers.Broadcast(multipliers, i);
                AddRow(gramRows, multiplier, pivotRow, i * length, i & -Lanes.Count, length);
                AddRow(inverseRows, multiplier, pivotRow, i * length, 0, k + 1);
            }
        }

        return true;
    }

    /// <summary>
    /// Adds factor × the row at offset <paramref name="from"/> to the row at offset <paramref name="to"/>, in the
    /// registers that cover columns first to end − 1.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private static void AddRow(
        MultiwordPointer<double> matrix,
        Numbers factor,
        nint from,
        nint to,
        nint first,
        nint end
    )
    {
        for (nint j = first; j < end; j += Lanes.Count)
        {
            Numbers sum = Numbers.MultiplyAdd(factor, Numbers.Load(matrix, from + j), Numbers.Load(matrix, to + j));
            sum.Normalize().Store(matrix, to + j);
        }
    }

    /// <summary>Writes Vᵀ over what is left of G.</summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Transpose()
    {
        upper.Word(0, 2 * (int)upper.Stride).Clear();
        for (nint i = 0; i < n; i++)
        {
            for (nint j = 0; j <= i; j++)
            {
                upper.First[(j * stride) + i] = lower.First[(i * stride) + j];
                upper.Second[(j * stride) + i] = lower.Second[(i * stride) + j];
            }
        }
    }

    /// <summary>
    /// Forms M in double, a row at a time, for the <see cref="RowNorms"/>. Returns an estimate of ‖M‖.
    /// </summary>
    [MethodImpl(AggressiveOptimization | NoInlining)]
    private double MeasureInverse()
    {
        double trace = 0;
        Lanes squares = default;
        for (nint i = 0; i < n; i++)
        {
            for (nint first = 0; first < n; first += Lanes.Count)
            {
                Lanes entries = default;
                for (nint k = Math.Max(i, first); k < n; k++)
                {
                    double* row = lower.First + (k * stride);
                    Lanes.AddProduct(
                        ref entries,
                        Lanes.Broadcast(row[i] * reciprocals.First[k]),
                        Lanes.Load(row + first)
                    );
                }

                entries.Store(work.First + first);
                Lanes.AddProduct(ref squares, entries, entries);
            }

            trace += work.First[i];
            RowNorms[i] = Math.Sqrt(work.First[i]);
        }

        return LargestEigenvalue(SumOfLanes(squares), trace);
    }

    /// <summary>
    /// Σ factorsₖ × row k of a matrix, for k from first to end − 1, in one register's width of columns.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private Numbers Combine(MultiwordPointer<double> matrix, MultiwordPointer<double> factors, nint first, nint end)
    {
        Numbers sum = default;
        for (nint k = first; k < end; k++)
        {
            sum = Numbers.MultiplyAdd(Numbers.Broadcast(factors, k), Numbers.Load(matrix, k * stride), sum);
        }

        return sum.Normalize();
    }
}
