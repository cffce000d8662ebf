using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Sparse;

/// <summary>
/// A sparse R, in the product form R = Mₖ ⋯ M₁UPᵀ. U is the supernodal Cholesky factor, and the permutation P is the
/// order of elimination. Each Mᵢ is a rank-one update or downdate, which costs one dense vector and no fill.
/// </summary>
/// <remarks>
/// For a row a, RᵀR ± aᵀa = Rᵀ(I ± zzᵀ)R with z = R⁻ᵀaᵀ. So M is the symmetric square root of I ± zzᵀ. With its
/// eigenvalue μ = 1 ± ‖z‖², the inverse is M⁻¹ = I − czzᵀ, where c = ±1/(μ + √μ). Solves use the factor's own
/// arithmetic, whichever is asked for: that suffices wherever the factor itself does.
/// </remarks>
internal sealed unsafe class SparseFactor<T, TScalars>(SymbolicFactor shape, SolveResources resources) : IFactor
    where T : unmanaged
    where TScalars : IScalars<T>
{
    private readonly NativeBuffer<T> entries = Zeros(shape.Entries, resources);

    // The z and c of M₁ to Mₖ.
    private readonly List<(T[] Z, T Coefficient)> updates = [];

    // log det(Mₖ ⋯ M₁).
    private DoubleDouble logOfUpdates;

    public int Order => shape.Order.Length;

    public DoubleDouble? LogDeterminant
    {
        get
        {
            DoubleDouble sum = logOfUpdates;
            foreach (Supernode node in shape.Nodes)
            {
                for (int i = 0; i < node.Pivots; i++)
                {
                    sum += DoubleDouble.RoughLog(TScalars.ToDoubleDouble(entries.First[node.RowOrigin(i) + i]));
                }
            }

            return sum;
        }
    }

    /// <summary>The entries of U, laid out as <see cref="Supernode"/> describes. They start as zeros.</summary>
    public T* Entries => entries.First;

    /// <summary>
    /// RᵀR ← RᵀR + sign × aᵀa, unless the result would be too near singular. Returns whether R was changed.
    /// </summary>
    /// <param name="row">The row a, which is overwritten.</param>
    /// <param name="sign">1 to add the row, or −1 to remove it.</param>
    /// <param name="minEigenvalue">
    /// R is changed only if μ is above this. For a removal, μ is the smallest fraction of ‖Rx‖² that is left for any x.
    /// </param>
    public bool TryUpdate(MultiwordVector row, int sign, double minEigenvalue)
    {
        SolveTransposed(row, TScalars.Arithmetic);
        T[] z = Charged.Array<T>(Order);
        fixed (T* first = z)
        {
            Load(row, order: null, first);
            DoubleDouble squaredNorm = TScalars.ToDoubleDouble(TScalars.Dot(first, first, Order));
            DoubleDouble eigenvalue = 1 + (sign * squaredNorm);
            if (!(eigenvalue.Head > minEigenvalue))
            {
                return false;
            }

            DoubleDouble coefficient = sign / (eigenvalue + DoubleDouble.Sqrt(eigenvalue));
            logOfUpdates += DoubleDouble.RoughLog(eigenvalue) / 2;
            updates.Add((z, TScalars.FromDoubleDouble(coefficient)));
            return true;
        }
    }

    public void Solve(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null)
    {
        team?.Cancellation.ThrowIfCancellationRequested();
        using NativeBuffer<T> work = Scratch();
        Load(x, order: null, work.First);
        for (int k = updates.Count - 1; k >= 0; k--)
        {
            ApplyInverse(updates[k], work.First);
        }

        SubstituteBack(work.First, work.First + Order);
        Unload(work.First, shape.Order, x);
    }

    public void SolveTransposed(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null)
    {
        team?.Cancellation.ThrowIfCancellationRequested();
        using NativeBuffer<T> work = Scratch();
        Load(x, shape.Order, work.First);
        SubstituteForward(work.First, work.First + Order);
        foreach ((T[], T) update in updates)
        {
            ApplyInverse(update, work.First);
        }

        Unload(work.First, order: null, x);
    }

    public void Dispose() => entries.Dispose();

    private static NativeBuffer<T> Zeros(long length, SolveResources resources)
    {
        NativeBuffer<T> buffer = resources.Memory.Allocate<T>(length);
        buffer.ClearFresh();
        return buffer;
    }

    /// <summary>values[k] ← x[order[k]], in the factor's arithmetic. A null order is the identity.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Load(MultiwordVector x, int[]? order, T* values)
    {
        bool readsTails = x.Words > 1 && typeof(T) != typeof(double);
        for (int k = 0; k < x.Length; k++)
        {
            int j = order?[k] ?? k;
            values[k] = TScalars.FromDoubleDouble(readsTails ? x[j] : x.Storage[j]);
        }
    }

    /// <summary>x[order[k]] ← values[k], with its tail if x has room for one. A null order is the identity.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Unload(T* values, int[]? order, MultiwordVector x)
    {
        x.Truncate(1);
        for (int k = 0; k < x.Length; k++)
        {
            int j = order?[k] ?? k;
            (double head, double tail) = TScalars.ToDoubleDouble(values[k]);
            x.Storage[j] = head;
            if (tail != 0 && x.Words > 1)
            {
                x.Word(1)[j] = tail;
            }
        }
    }

    /// <summary>
    /// Room for a vector, and after it for one supernode's part of it. Solves may run concurrently, so each has its
    /// own.
    /// </summary>
    private NativeBuffer<T> Scratch() => new((long)Order + shape.MaxSupernodeColumns);

    /// <summary>v ← M⁻¹v = v − c(zᵀv)z.</summary>
    private void ApplyInverse((T[] Z, T Coefficient) update, T* v)
    {
        fixed (T* z = update.Z)
        {
            T multiple = TScalars.Multiply(update.Coefficient, TScalars.Dot(z, v, Order));
            TScalars.SubtractMultiple(multiple, z, v, Order);
        }
    }

    /// <summary>v ← U⁻ᵀv. Each supernode works on a contiguous copy of its part of v.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void SubstituteForward(T* v, T* part)
    {
        foreach (Supernode node in shape.Nodes)
        {
            int width = Gather(node, v, part);
            T* row = entries.First + node.Offset;
            for (int i = 0; i < node.Pivots; i++)
            {
                part[i] = TScalars.Divide(part[i], row[0]);
                TScalars.SubtractMultiple(part[i], row + 1, part + i + 1, width - i - 1);
                row += width - i;
            }

            for (int j = 0; j < width; j++)
            {
                v[node.Columns[j]] = part[j];
            }
        }
    }

    /// <summary>v ← U⁻¹v. Each supernode works on a contiguous copy of its part of v.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void SubstituteBack(T* v, T* part)
    {
        for (int index = shape.Nodes.Count - 1; index >= 0; index--)
        {
            Supernode node = shape.Nodes[index];
            int width = Gather(node, v, part);
            T* row = entries.First + node.Offset + node.Entries;
            for (int i = node.Pivots - 1; i >= 0; i--)
            {
                row -= width - i;
                T known = TScalars.Dot(row + 1, part + i + 1, width - i - 1);
                T solved = TScalars.Divide(TScalars.Subtract(part[i], known), row[0]);
                part[i] = solved;
                v[node.FirstPivot + i] = solved;
            }
        }
    }

    /// <summary>Copies the entries of v in a supernode's columns to its part, and returns their number.</summary>
    [MethodImpl(AggressiveInlining)]
    private static int Gather(Supernode node, T* v, T* part)
    {
        for (int j = 0; j < node.Columns.Length; j++)
        {
            part[j] = v[node.Columns[j]];
        }

        return node.Columns.Length;
    }
}
