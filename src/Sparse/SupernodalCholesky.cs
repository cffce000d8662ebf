using NativeLsir.Interop;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Sparse;

/// <summary>
/// The numerical Cholesky factorisation RᵀR = ÂᵀWÂ + Λ, where Λ is the diagonal ridge penalty. It is supernodal and
/// right-looking, and works in the memory of R and two panels.
/// </summary>
/// <remarks>
/// One operation, R ← R ± PᵀP for a dense panel P, serves both stages. Assembly adds it for panels of rows of √W Â.
/// Elimination subtracts it for each finished supernode, which forms the Schur complement. For supernodal methods in
/// general, see Ng and Peyton, "Block sparse Cholesky algorithms on advanced uniprocessor computers", SIAM J. Sci.
/// Comput. 14 (1993).
/// </remarks>
internal sealed unsafe class SupernodalCholesky<T, TScalars> : IDisposable
    where T : unmanaged
    where TScalars : IScalars<T>
{
    private const int PanelRows = Supernode.MaxPivots;

    // A product of fewer multiplications than 20³ is left to plain loops, to save the overhead of a call. The value is
    // heuristic.
    private const int MinWorkForBlas = 8000;

    private readonly SymbolicFactor shape;
    private readonly T* entries;
    private readonly SolveResources resources;

    // The panel P, stored by columns with no gaps.
    private readonly NativeBuffer<T> panel;

    // A band of rows of PᵀP, stored by rows, and the position of each of its columns in the supernode that it updates.
    private readonly NativeBuffer<T> products;
    private readonly int[] positions;

    /// <summary>Allocates the panels.</summary>
    /// <param name="shape">The pattern of R.</param>
    /// <param name="entries">The storage for R, which must hold zeros.</param>
    /// <param name="resources">Supplies the memory, the BLAS and the cancellation token.</param>
    public SupernodalCholesky(SymbolicFactor shape, T* entries, SolveResources resources)
    {
        this.shape = shape;
        this.entries = entries;
        this.resources = resources;
        panel = resources.Memory.Allocate<T>((long)PanelRows * shape.MaxSupernodeColumns);
        products = resources.Memory.Allocate<T>((long)PanelRows * shape.MaxSupernodeColumns);
        positions = Charged.Array<int>(shape.MaxSupernodeColumns);
    }

    public void Dispose()
    {
        panel.Dispose();
        products.Dispose();
    }

    /// <summary>
    /// Writes the upper triangle of ÂᵀWÂ + Λ into the storage for R. The dense rows of Â are left out.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public void Assemble(NonzeroRows rows)
    {
        for (int pivot = 0; pivot < rows.Columns; pivot++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            Supernode node = shape.Nodes[shape.NodeOf[pivot]];
            int row = pivot - node.FirstPivot;
            entries[node.RowOrigin(row) + row] = TScalars.FromDoubleDouble(rows.Penalty(shape.Order[pivot]));
        }

        var groups = new RowGroups(rows, shape.PivotOf, PanelRows);
        while (groups.MoveNext())
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            int height = groups.Rows.Length;
            new Span<T>(panel.First, height * groups.Columns.Length).Clear();
            for (int i = 0; i < height; i++)
            {
                ReadOnlySpan<int> columns = rows.ColumnsOf(groups.Rows[i]);
                ReadOnlySpan<double> values = rows.ValuesOf(groups.Rows[i]);
                T rootWeight = TScalars.Sqrt(TScalars.FromDoubleDouble(rows.Weight(groups.Rows[i])));
                for (int k = 0; k < columns.Length; k++)
                {
                    nint index = (groups.PositionOf(columns[k]) * height) + i;
                    panel.First[index] = TScalars.Multiply(rootWeight, TScalars.FromDoubleDouble(values[k]));
                }
            }

            AddGram(panel.First, height, groups.Columns, subtracts: false);
        }
    }

    /// <summary>
    /// Overwrites the assembled matrix with its Cholesky factor. A pivot that is too small is <em>raised</em>, so the
    /// factorisation never breaks down. That has the effect of appending a multiple of a row of the identity to Â.
    /// </summary>
    /// <param name="minPivot">A pivot, before its square root is taken, is raised unless it is above this.</param>
    /// <param name="raise">What is added to such a pivot, or to 0 if the pivot is negative.</param>
    /// <returns>The columns of Â whose pivots were raised.</returns>
    [MethodImpl(AggressiveOptimization)]
    public List<int> Factor(double minPivot, double raise)
    {
        List<int> raised = [];
        foreach (Supernode node in shape.Nodes)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            CopyPanel(node, toFactor: false);

            // Factor the diagonal block, a column at a time: R₁₁ᵀR₁₁ = G₁₁.
            for (int j = 0; j < node.Pivots; j++)
            {
                T* column = panel.First + (j * node.Pivots);
                Substitute(column, j, node.Pivots);
                T pivot = TScalars.Subtract(column[j], TScalars.Dot(column, column, j));
                double size = TScalars.ToDoubleDouble(pivot).Head;
                if (!(size > minPivot))
                {
                    raised.AddCharged(shape.Order[node.FirstPivot + j]);
                    pivot = TScalars.Add(size > 0 ? pivot : default, TScalars.FromDoubleDouble(raise));
                }

                column[j] = TScalars.Sqrt(pivot);
            }

            // R₁₂ = R₁₁⁻ᵀG₁₂, and then G₂₂ ← G₂₂ − R₁₂ᵀR₁₂.
            T* offDiagonal = panel.First + (node.Pivots * node.Pivots);
            SubstituteAll(offDiagonal, node.Pivots, node.UpdatedColumns.Length);
            CopyPanel(node, toFactor: true);
            AddGram(offDiagonal, node.Pivots, node.UpdatedColumns, subtracts: true);
        }

        return raised;
    }

    private static bool PaysToCallBlas(long operations) => typeof(T) == typeof(double) && operations >= MinWorkForBlas;

    /// <summary>Copies a supernode from R, which is stored by rows, to the panel, or back again.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void CopyPanel(Supernode node, bool toFactor)
    {
        for (int i = 0; i < node.Pivots; i++)
        {
            T* row = entries + node.RowOrigin(i);
            T* panelRow = panel.First + i;
            for (nint j = i; j < node.Columns.Length; j++)
            {
                T* inPanel = panelRow + (j * node.Pivots);
                if (toFactor)
                {
                    row[j] = *inPanel;
                }
                else
                {
                    *inPanel = row[j];
                }
            }
        }
    }

    /// <summary>
    /// Forward substitution: column ← R₁₁⁻ᵀ column, where R₁₁ is the leading triangle of the given order in a panel of
    /// the given height.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void Substitute(T* column, int order, int height)
    {
        for (int i = 0; i < order; i++)
        {
            T* earlier = panel.First + (i * height);
            column[i] = TScalars.Divide(TScalars.Subtract(column[i], TScalars.Dot(earlier, column, i)), earlier[i]);
        }
    }

    /// <summary>
    /// Multiplies consecutive columns of the panel by R₁₁⁻ᵀ, where R₁₁ is its whole leading triangle.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void SubstituteAll(T* columns, int height, int count)
    {
        if (PaysToCallBlas((long)height * height * count))
        {
            var triangle = new Panel<double>((double*)panel.First, height, height, height);
            var rightHandSides = new Panel<double>((double*)columns, height, count, height);
            resources.Backend.For<double>().SolveUpperTransposed(triangle, rightHandSides);
            return;
        }

        for (nint j = 0; j < count; j++)
        {
            Substitute(columns + (j * height), height, height);
        }
    }

    /// <summary>
    /// R ← R ± PᵀP, where the columns of the panel P belong to the given pivots, in ascending order. PᵀP is formed a
    /// band of rows at a time, so that it needs no more room than a panel.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void AddGram(T* p, int height, ReadOnlySpan<int> columns, bool subtracts)
    {
        for (int top = 0; top < columns.Length; top += PanelRows)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            int band = Math.Min(PanelRows, columns.Length - top);
            MultiplyBand(p + ((nint)top * height), height, band, columns.Length - top);
            AddBand(band, columns[top..], subtracts);
        }
    }

    /// <summary>
    /// Writes the first <paramref name="band"/> rows of PᵀP to the products, for a P of the given height and width.
    /// Entries before the diagonal may be left out.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private void MultiplyBand(T* p, int height, int band, int width)
    {
        if (PaysToCallBlas((long)height * band * width))
        {
            var whole = new Panel<double>((double*)p, height, width, height);
            var transposedBand = new Panel<double>((double*)products.First, width, band, width);
            resources
                .Backend.For<double>()
                .MultiplyTransposed(1, whole, whole.SliceColumns(0, band), 0, transposedBand);
            return;
        }

        for (nint i = 0; i < band; i++)
        {
            for (nint j = i; j < width; j++)
            {
                products.First[(i * width) + j] = TScalars.Dot(p + (i * height), p + (j * height), height);
            }
        }
    }

    /// <summary>Scatters the band of products into R, adding or subtracting it.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void AddBand(int band, ReadOnlySpan<int> columns, bool subtracts)
    {
        int i = 0;
        while (i < band)
        {
            // Rows that fall in the same supernode share the positions of their columns.
            Supernode target = shape.Nodes[shape.NodeOf[columns[i]]];
            Locate(columns[i..], target.Columns, positions.AsSpan(i));
            while (i < band && columns[i] < target.FirstPivot + target.Pivots)
            {
                T* row = entries + target.RowOrigin(columns[i] - target.FirstPivot);
                T* terms = products.First + ((nint)i * columns.Length);
                for (int j = i; j < columns.Length; j++)
                {
                    T* entry = row + positions[j];
                    *entry = subtracts ? TScalars.Subtract(*entry, terms[j]) : TScalars.Add(*entry, terms[j]);
                }

                i++;
            }
        }
    }

    /// <summary>
    /// Finds the position of each wanted column in a list that has them all. Both lists ascend. Wanted columns mostly
    /// come in runs, so the next position is tried before any search.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private static void Locate(ReadOnlySpan<int> wanted, int[] among, Span<int> positions)
    {
        int next = 0;
        for (int j = 0; j < wanted.Length; j++)
        {
            if (among[next] != wanted[j])
            {
                next += among.AsSpan(next).IndexOf(wanted[j]);
            }

            positions[j] = next;
            next++;
        }
    }
}
