namespace NativeLsir.Sparse;

/// <summary>
/// Cholesky of ÂᵀWÂ + Λ by Duff and Reid's multifrontal method. Each front sums its rows of Â and what its children have left,
/// in a dense upper triangle, and eliminates its pivots. A pivot that is too small is raised, as if by a row of the identity.
/// </summary>
internal sealed unsafe class Multifrontal<T, TScalars>(CountedRows rows, FrontTree tree, double smallestPivot, double raise, SolveContext context)
    where T : unmanaged
    where TScalars : IScalars<T>
{
    private const int PanelRows = 96;
    private const int LeastWorkForBlas = 20_000;

    private readonly int[] local = new int[rows.Columns];
    private readonly T[]?[] updates = new T[tree.Fronts.Count][];

    /// <summary>The columns of Â whose pivots were raised.</summary>
    public List<int> Raised { get; } = [];

    /// <summary>Writes R, row after row, each from its diagonal on.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Factor(T* entries)
    {
        Pattern rowsOfPivot = RowsByFirstPivot();
        using NativeBuffer<T> work = context.Memory.Allocate<T>((long)tree.Widest * tree.Widest);
        for (int index = 0; index < tree.Fronts.Count; index++)
        {
            context.Cancellation.ThrowIfCancellationRequested();
            Front front = tree.Fronts[index];
            Assemble(front, rowsOfPivot, work.First);
            Eliminate(front, work.First);
            Store(front, work.First, entries + front.Offset);
            updates[index] = Remainder(front, work.First);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void Store(Front front, T* dense, T* to)
    {
        nint order = front.Columns.Length;
        for (int i = 0; i < front.Pivots; i++)
        {
            for (nint j = i; j < order; j++)
            {
                *to++ = dense[(j * order) + i];
            }
        }
    }

    /// <summary>What is left of the other columns, as a packed triangle.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static T[] Remainder(Front front, T* dense)
    {
        (nint order, int rest) = (front.Columns.Length, front.Rest.Length);
        T[] packed = GC.AllocateUninitializedArray<T>(checked((int)Front.EntriesOf(rest, rest)));
        for (int j = 0, done = 0; j < rest; done += ++j)
        {
            new Span<T>(dense + ((front.Pivots + j) * order) + front.Pivots, j + 1).CopyTo(packed.AsSpan(done));
        }

        return packed;
    }

    private Pattern RowsByFirstPivot()
    {
        int[] firsts = new int[rows.Count];
        for (int row = 0; row < firsts.Length; row++)
        {
            firsts[row] = rows.Columns;
            foreach (int column in rows.SparseColumnsOf(row))
            {
                firsts[row] = Math.Min(firsts[row], tree.Places[column]);
            }
        }

        return Pattern.Grouped(rows.Columns + 1, rows.Count, row => firsts.AsSpan(row, 1));
    }

    [MethodImpl(AggressiveOptimization)]
    private void Assemble(Front front, Pattern rowsOfPivot, T* dense)
    {
        nint order = front.Columns.Length;
        for (int j = 0; j < order; j++)
        {
            local[front.Columns[j]] = j;
            new Span<T>(dense + (j * order), j + 1).Clear();
        }

        for (int k = 0; k < front.Pivots; k++)
        {
            dense[(k * order) + k] = TScalars.Add(dense[(k * order) + k], TScalars.Narrow(rows.Penalty(tree.Order[front.First + k])));
            foreach (int row in rowsOfPivot[front.First + k])
            {
                AddRow(row, dense, order);
            }

            for (int child = tree.FirstChild(front.First + k); child >= 0; child = tree.NextSibling(child))
            {
                AddChild(child, dense, order);
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddRow(int row, T* dense, nint order)
    {
        ReadOnlySpan<int> columns = rows.ColumnsOf(row);
        ReadOnlySpan<double> values = rows.ValuesOf(row);
        for (int p = 0; p < columns.Length; p++)
        {
            T weighted = TScalars.Narrow(DoubleDouble.Product(rows.Weight(row), values[p]));
            int first = local[tree.Places[columns[p]]];
            for (int q = 0; q <= p; q++)
            {
                int second = local[tree.Places[columns[q]]];
                T* entry = dense + (Math.Max(first, second) * order) + Math.Min(first, second);
                *entry = TScalars.Add(*entry, TScalars.Multiply(weighted, TScalars.Narrow(values[q])));
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddChild(int child, T* dense, nint order)
    {
        ReadOnlySpan<int> rest = tree.Fronts[child].Rest;
        T[] packed = updates[child]!;
        updates[child] = null;
        for (int j = 0, next = 0; j < rest.Length; j++)
        {
            T* column = dense + (local[rest[j]] * order);
            for (int i = 0; i <= j; i++)
            {
                T* entry = column + local[rest[i]];
                *entry = TScalars.Add(*entry, packed[next++]);
            }
        }
    }

    private void Eliminate(Front front, T* dense)
    {
        int order = front.Columns.Length;
        if (typeof(T) != typeof(double) || (long)front.Pivots * order * order < LeastWorkForBlas)
        {
            EliminateByDots(dense, order, order, front.Pivots, front.First);
            return;
        }

        DenseAlgebra<double> algebra = context.Backend.For<double>();
        var whole = new Panel<double>((double*)dense, order, order, order);
        for (int start = 0; start < front.Pivots; start += PanelRows)
        {
            context.Cancellation.ThrowIfCancellationRequested();
            int count = Math.Min(PanelRows, front.Pivots - start), end = start + count;
            EliminateByDots(dense + ((nint)start * order) + start, order, count, count, front.First + start);
            Panel<double> beside = whole.Slice(start, end, count, order - end);
            algebra.SolveUpperTransposed(whole.Slice(start, start, count, count), beside);
            algebra.Gram(-1, beside, 1, whole.Slice(end, end, order - end, order - end));
        }
    }

    /// <summary>Column by column: each entry loses the product of the parts of two columns that lie in the pivot rows above it.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void EliminateByDots(T* dense, nint stride, int order, int pivots, int firstPivot)
    {
        for (int j = 0; j < order; j++)
        {
            context.Cancellation.ThrowIfCancellationRequested();
            T* column = dense + (j * stride);
            for (int i = 0; i <= j; i++)
            {
                T* other = dense + (i * stride);
                T rest = TScalars.Subtract(column[i], TScalars.Dot(other, column, Math.Min(i, pivots)));
                column[i] = i >= pivots ? rest : i < j ? TScalars.Divide(rest, other[i]) : Root(rest, firstPivot + j);
            }
        }
    }

    private T Root(T pivot, int place)
    {
        double size = TScalars.Widen(pivot).Head;
        if (size > smallestPivot)
        {
            return TScalars.Sqrt(pivot);
        }

        Raised.Add(tree.Order[place]);
        return TScalars.Sqrt(TScalars.Add(size > 0 ? pivot : default, TScalars.Narrow(raise)));
    }
}
