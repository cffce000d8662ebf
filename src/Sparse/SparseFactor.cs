namespace NativeLsir.Sparse;

/// <summary>
/// R = Mₖ ⋯ M₁TPᵀ, for a sparse triangle T and an order P. Each M = (I ± zzᵀ)^½ adds a row to Â or takes one away, at the cost
/// of one dense vector and no fill. Solves are in the factor's own arithmetic, which suffices wherever the factor itself does.
/// </summary>
internal sealed unsafe class SparseFactor<T, TScalars>(FrontTree tree, SolveContext context) : IFactor
    where T : unmanaged
    where TScalars : IScalars<T>
{
    private readonly NativeBuffer<T> entries = context.Memory.Allocate<T>(tree.Entries);

    // M⁻¹ = I − share × zzᵀ.
    private readonly List<(T[] Z, T Share)> updates = [];

    public int Order => tree.Order.Length;

    /// <summary>Those of T.</summary>
    public T* Entries => entries.First;

    /// <summary>RᵀR ← RᵀR ± aaᵀ for a row a, unless that leaves less than a share of some direction.</summary>
    public bool TryUpdate(WordVector row, int sign, double leastShare)
    {
        SolveTransposed(row, TScalars.Arithmetic);
        T[] z = Load(row, order: null);
        fixed (T* first = z)
        {
            DoubleDouble left = 1 + (sign * TScalars.Widen(TScalars.Dot(first, first, Order)));
            if (!(left.Head > leastShare))
            {
                return false;
            }

            updates.Add((z, TScalars.Narrow(sign / (left + DoubleDouble.Sqrt(left)))));
            return true;
        }
    }

    public void Solve(WordVector x, Arithmetic arithmetic, TeamSubstitution? team = null)
    {
        T[] values = Load(x, order: null);
        fixed (T* v = values, scratch = new T[tree.Widest])
        {
            for (int k = updates.Count - 1; k >= 0; k--)
            {
                Apply(updates[k], v);
            }

            SubstituteBack(v, scratch);
        }

        Unload(values, x, tree.Order);
    }

    public void SolveTransposed(WordVector x, Arithmetic arithmetic, TeamSubstitution? team = null)
    {
        T[] values = Load(x, tree.Order);
        fixed (T* v = values, scratch = new T[tree.Widest])
        {
            SubstituteForward(v, scratch);
            foreach ((T[], T) update in updates)
            {
                Apply(update, v);
            }
        }

        Unload(values, x, order: null);
    }

    public void Dispose() => entries.Dispose();

    [MethodImpl(AggressiveOptimization)]
    private static T[] Load(WordVector x, int[]? order)
    {
        T[] values = GC.AllocateUninitializedArray<T>(x.Length);
        for (int k = 0; k < values.Length; k++)
        {
            int j = order?[k] ?? k;
            values[k] = TScalars.Narrow(x.Words > 1 && typeof(T) != typeof(double) ? x[j] : x.Storage[j]);
        }

        return values;
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Unload(T[] values, WordVector x, int[]? order)
    {
        x.Truncate(1);
        for (int k = 0; k < values.Length; k++)
        {
            int j = order?[k] ?? k;
            (x.Storage[j], double tail) = TScalars.Widen(values[k]);
            if (tail != 0 && x.Words > 1)
            {
                x.Word(1)[j] = tail;
            }
        }
    }

    private void Apply((T[] Z, T Share) update, T* v)
    {
        fixed (T* z = update.Z)
        {
            TScalars.SubtractMultiple(TScalars.Multiply(update.Share, TScalars.Dot(z, v, Order)), z, v, Order);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void SubstituteForward(T* v, T* part)
    {
        foreach (Front front in tree.Fronts)
        {
            int order = Gather(front, v, part);
            T* row = entries.First + front.Offset;
            for (int i = 0; i < front.Pivots; row += order - i++)
            {
                part[i] = TScalars.Divide(part[i], row[0]);
                TScalars.SubtractMultiple(part[i], row + 1, part + i + 1, order - i - 1);
            }

            for (int j = 0; j < order; j++)
            {
                v[front.Columns[j]] = part[j];
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void SubstituteBack(T* v, T* part)
    {
        for (int index = tree.Fronts.Count - 1; index >= 0; index--)
        {
            Front front = tree.Fronts[index];
            int order = Gather(front, v, part);
            T* row = entries.First + front.Offset + front.Entries;
            for (int i = front.Pivots - 1; i >= 0; i--)
            {
                row -= order - i;
                v[front.First + i] = part[i] = TScalars.Divide(TScalars.Subtract(part[i], TScalars.Dot(row + 1, part + i + 1, order - i - 1)), row[0]);
            }
        }
    }

    [MethodImpl(AggressiveInlining)]
    private static int Gather(Front front, T* v, T* part)
    {
        for (int j = 0; j < front.Columns.Length; j++)
        {
            part[j] = v[front.Columns[j]];
        }

        return front.Columns.Length;
    }
}
