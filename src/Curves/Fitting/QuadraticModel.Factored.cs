using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>The <see cref="QuadraticModel"/> in one precision.</summary>
/// <param name="n">The number of parameters.</param>
/// <param name="tolerance">A pivot counts as zero below this fraction of its column's squared length.</param>
internal sealed class QuadraticModel<T>(int n, double tolerance) : QuadraticModel(n)
    where T : struct, IScalar<T>
{
    // A by rows, g, and the squared lengths of the columns of J.
    private readonly T[] matrix = new T[n * n];
    private readonly T[] gradient = new T[n];
    private readonly double[] squaredLengths = new double[n];

    // The factorisation A = LDLᵀ. The basis lists the free, independent parameters in the order in which they were
    // factored, and the rank counts them. Row i of L, and entry i of 1/D and of the work vectors, are for parameter
    // basis[i].
    private readonly int[] basis = new int[n];
    private readonly T[] lower = new T[n * n];
    private readonly T[] inversePivots = new T[n];
    private readonly T[] work = new T[n];
    private readonly T[] secondWork = new T[n];
    private int rank;

    [MethodImpl(AggressiveOptimization)]
    public override void Load(Linearization at, Curvature? curvature = null)
    {
        int n = gradient.Length;
        ReadOnlySpan<DoubleDouble> gram = at.Sums.AsSpan(1 + n);
        for (int j = 0, packed = 0; j < n; j++)
        {
            for (int k = 0; k <= j; k++, packed++)
            {
                T entry = curvature is null ? T.Of(gram[packed]) : T.Of(gram[packed]) - T.Of(curvature.Sums[packed]);
                matrix[(j * n) + k] = entry;
                matrix[(k * n) + j] = entry;
            }

            gradient[j] = T.Of(at.Gradient(j));
            squaredLengths[j] = gram[packed - 1].Head;
            Damping[j] = 0;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Factor(ReadOnlySpan<int> order)
    {
        int n = gradient.Length;
        rank = 0;
        IsIndefinite = false;
        HasDependent = false;
        foreach (int j in order)
        {
            if (Roles[j] == Role.Held)
            {
                continue;
            }

            // Forward substitution gives this row of LD, and from that comes the row of L.
            Gather(j, work);
            Forward(work);
            Span<T> row = lower.AsSpan(rank * n, rank);

            // The pivot is Aⱼⱼ + damping − Σ Lⱼᵢ²Dᵢ. IScalar has no addition, so the damping is negated and subtracted.
            T pivot = matrix[(j * n) + j] - T.Of(-Damping[j]);
            for (int i = 0; i < row.Length; i++)
            {
                row[i] = work[i] * inversePivots[i];
                pivot -= row[i] * work[i];
            }

            double negligible =
                tolerance * (T.IsDoubleDouble ? SquaredSizeOfCancellingTerms(j, row) : squaredLengths[j]);
            bool isIndependent = pivot.Head > negligible;
            Roles[j] = isIndependent ? Role.Free : Role.Dependent;
            HasDependent |= !isIndependent;
            IsIndefinite |= !(pivot.Head >= -negligible);
            if (isIndependent)
            {
                basis[rank] = j;
                inversePivots[rank++] = T.Reciprocal(pivot);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override void Solve()
    {
        for (int i = 0; i < rank; i++)
        {
            work[i] = gradient[basis[i]];
            Step[basis[i]] = 0;
        }

        // Move the steps of the held and dependent parameters to the right-hand side. The free ones are now 0.
        for (int j = 0; j < Step.Length; j++)
        {
            for (int i = 0; i < rank && Step[j] != 0; i++)
            {
                work[i] -= matrix[(j * Step.Length) + basis[i]] * T.Of(Step[j]);
            }
        }

        Substitute(work);
        for (int i = 0; i < rank; i++)
        {
            Step[basis[i]] = work[i].Head;
        }
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Decrease()
    {
        // q = δᵀ((g − Aδ) + g). IScalar has no addition, so −q is accumulated, and adding g is written as − (0 − g).
        T sum = default;
        for (int j = 0; j < Step.Length; j++)
        {
            if (Step[j] != 0)
            {
                sum -= T.Of(Step[j]) * (UndampedSlope(j) - (default(T) - gradient[j]));
            }
        }

        return -sum.Head;
    }

    public override double Slope(int j) => UndampedSlope(j).Head - (Damping[j] * Step[j]);

    [MethodImpl(AggressiveOptimization)]
    public override double InverseForm(ReadOnlySpan<double> v)
    {
        for (int i = 0; i < rank; i++)
        {
            work[i] = T.Of(v[basis[i]]);
        }

        Forward(work);
        return SquaresOverPivots(work);
    }

    [MethodImpl(AggressiveOptimization)]
    public override void GetInverseNorms(Span<double> norms)
    {
        norms.Clear();
        for (int i = 0; i < rank; i++)
        {
            ColumnOfInverse(i, work);
            norms[basis[i]] = Math.Sqrt(SquaresOverPivots(work));
        }
    }

    public override double TraceOfInverseTimesGram(Linearization at)
    {
        double trace = 0;
        for (int k = 0; k < rank; k++)
        {
            for (int i = 0; i < rank; i++)
            {
                work[i] = T.Of(at.Gram(basis[i], basis[k]));
            }

            Substitute(work);
            trace += work[k].Head;
        }

        return trace;
    }

    public override void GetInverseFactor(Span<DoubleDouble> factor)
    {
        factor.Clear();
        for (int k = 0; k < rank; k++)
        {
            secondWork[k] = T.Of(DoubleDouble.Sqrt(inversePivots[k].Value));
        }

        for (int i = 0; i < rank; i++)
        {
            ColumnOfInverse(i, work);
            for (int k = i; k < rank; k++)
            {
                factor[(basis[i] * Step.Length) + k] = (work[k] * secondWork[k]).Value;
            }
        }
    }

    public override void GetDependency(int j, Span<double> coefficients)
    {
        Gather(j, work);
        Substitute(work);
        coefficients.Clear();
        for (int i = 0; i < rank; i++)
        {
            coefficients[basis[i]] = work[i].Head;
        }
    }

    /// <summary>
    /// ‖Jⱼ‖² + Σ cᵢ²‖Jᵢ‖², where Σ cᵢJᵢ is the combination of the earlier columns that is nearest to column j. These
    /// are the terms that cancel in the pivot, so its rounding error is relative to their size. The pivot divided by
    /// this estimates the square of the smallest singular value of those columns, scaled to unit length.
    /// </summary>
    private double SquaredSizeOfCancellingTerms(int j, ReadOnlySpan<T> row)
    {
        row.CopyTo(secondWork);
        Backward(secondWork);
        double size = squaredLengths[j];
        for (int i = 0; i < rank; i++)
        {
            size += secondWork[i].Head * secondWork[i].Head * squaredLengths[basis[i]];
        }

        return size;
    }

    /// <summary>
    /// Entry j of g − Aδ. Terms with a step of 0 are skipped, since the entries of A for a fixed parameter may be NaN.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private T UndampedSlope(int j)
    {
        double[] step = Step;
        ReadOnlySpan<T> row = matrix.AsSpan(j * step.Length, step.Length);
        T slope = gradient[j];
        for (int k = 0; k < step.Length; k++)
        {
            slope = step[k] == 0 ? slope : slope - (row[k] * T.Of(step[k]));
        }

        return slope;
    }

    /// <summary>v ← the entries of column j of A for the basis.</summary>
    [MethodImpl(AggressiveInlining)]
    private void Gather(int j, T[] v)
    {
        for (int i = 0; i < rank; i++)
        {
            v[i] = matrix[(j * v.Length) + basis[i]];
        }
    }

    /// <summary>v ← column i of L⁻¹.</summary>
    [MethodImpl(AggressiveInlining)]
    private void ColumnOfInverse(int i, T[] v)
    {
        for (int k = 0; k < rank; k++)
        {
            v[k] = T.Of(k == i ? 1 : 0);
        }

        Forward(v);
    }

    /// <summary>vᵀD⁻¹v, which is wᵀA⁻¹w for v = L⁻¹w.</summary>
    [MethodImpl(AggressiveInlining)]
    private double SquaresOverPivots(T[] v)
    {
        double sum = 0;
        for (int i = 0; i < rank; i++)
        {
            sum += v[i].Head * v[i].Head * inversePivots[i].Head;
        }

        return sum;
    }

    /// <summary>v ← (LDLᵀ)⁻¹v.</summary>
    [MethodImpl(AggressiveInlining)]
    private void Substitute(T[] v)
    {
        Forward(v);
        for (int i = 0; i < rank; i++)
        {
            v[i] *= inversePivots[i];
        }

        Backward(v);
    }

    /// <summary>v ← L⁻¹v.</summary>
    [MethodImpl(AggressiveInlining)]
    private void Forward(T[] v)
    {
        for (int i = 1; i < rank; i++)
        {
            ReadOnlySpan<T> row = lower.AsSpan(i * v.Length, i);
            T sum = v[i];
            for (int k = 0; k < row.Length; k++)
            {
                sum -= row[k] * v[k];
            }

            v[i] = sum;
        }
    }

    /// <summary>v ← L⁻ᵀv.</summary>
    [MethodImpl(AggressiveInlining)]
    private void Backward(T[] v)
    {
        for (int i = rank - 1; i > 0; i--)
        {
            ReadOnlySpan<T> row = lower.AsSpan(i * v.Length, i);
            T factor = v[i];
            for (int k = 0; k < row.Length; k++)
            {
                v[k] -= row[k] * factor;
            }
        }
    }
}
