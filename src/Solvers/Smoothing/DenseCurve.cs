using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The cross-validation score of a dense problem, from one factorisation at the reference ridge μ. Each score then
/// takes O(n) operations. This is the basis of Demmler and Reinsch, which diagonalises the data and the penalty
/// together.
/// </summary>
/// <remarks>
/// Let RᵀR = ÂᵀWÂ + μLᵀL, and K = μR⁻ᵀLᵀLR⁻¹, with eigenvalues sᵢ from 0 to 1. Let x be the solution at μ, and hᵢ the
/// coordinates of μR⁻ᵀLᵀLx in the eigenvectors of K. At λ = tμ, with dᵢ = 1 − sᵢ + tsᵢ, coordinate i of Rx moves by
/// zᵢ = (1 − t)hᵢ/dᵢ, and
/// <code>
/// RSS(λ) = RSS(μ) + Σ zᵢ((1 − sᵢ)zᵢ − 2hᵢ),        m − tr H = m − n + Σ tsᵢ/dᵢ.
/// </code>
/// RSS(μ) and Lx come from a sweep in double-double, so a large offset in b costs no digits.
/// </remarks>
internal sealed class DenseCurve : CrossValidationCurve
{
    // The score is trusted while its terms are this many times their rounding errors.
    private const double Margin = 1e4;

    // The columns that a thread takes at a time in the products that form K.
    private const int PanelColumns = 128;

    private readonly double[] eigenvalues;
    private readonly double[] coordinates;
    private readonly double residualSquares;
    private readonly int observations;

    // The error in an eigenvalue.
    private readonly double noise;

    private DenseCurve(ScaledSystem system, RightHandSide b, int observations, ReferenceFactor factor)
    {
        this.observations = observations;
        noise = factor.Distortion;
        SolveResources resources = system.Resources;
        int n = system.Columns;
        int top = b.Entries.Length;
        double[] residual = ResidualAtReference(system, b, factor);
        residualSquares = WeightedSquares(system, residual.AsSpan(0, top));

        // B = √μ R⁻ᵀLᵀ, so that K = BBᵀ. The residual of the penalty rows is −Lx.
        int penaltyRows = residual.Length - top;
        using NativeBuffer<double> memory = resources.Memory.Allocate<double>((long)n * penaltyRows);
        Panel<double> whitened = memory.AsPanel(n, penaltyRows);
        CopyPenaltyRows(system, top, factor.Order, whitened);
        DenseAlgebra<double> algebra = resources.Backend.For<double>();

        // A solve with Rᵀ keeps leading zeros, of which the identity and differences have many. They are skipped.
        int[] leadingZeros = Enumerable
            .Range(0, penaltyRows)
            .Select(k => whitened.Column(k).IndexOfAnyExcept(0) is int first and >= 0 ? first : n - 1)
            .ToChargedArray();
        ForPanels(penaltyRows, (double)n * n, resources, (start, count) =>
        {
            int skipped = leadingZeros.Skip(start).Take(count).Min();
            algebra.SolveUpperTransposed(
                factor.R.Slice(skipped, skipped, n - skipped, n - skipped),
                whitened.Slice(skipped, start, n - skipped, count)
            );
        });
        coordinates = Charged.Array<double>(n);
        for (int k = 0; k < penaltyRows; k++)
        {
            double entry = -system.Matrix.RootWeights![top + k] * residual[top + k];
            VectorMath.Axpby<double>(entry, whitened.Column(k), 1, coordinates);
        }

        // R is no longer needed, so its memory holds K.
        eigenvalues = EigenvaluesOfProduct(whitened, leadingZeros, factor.R, coordinates, resources);
    }

    public override (double Low, double High) Window => (Math.Log10(Margin * noise), -Math.Log10(Margin * noise));

    /// <summary>Makes the curve, or returns null if A and L have a null vector in common.</summary>
    public static DenseCurve? TryOf(RidgeFamily family, ScaledSystem system)
    {
        var b = RightHandSide.Of(family.Job, system, system.Resources.Team);
        using ReferenceFactor? factor = ReferenceFactor.TryOf(system);
        return factor is null ? null : new DenseCurve(system, b, family.Observations, factor);
    }

    [MethodImpl(AggressiveOptimization)]
    public override double Score(double t)
    {
        double squares = residualSquares;
        double errorOfSquares = residualSquares;
        double freedom = observations - eigenvalues.Length;
        double errorOfFreedom = 0;
        for (int i = 0; i < eigenvalues.Length; i++)
        {
            double s = eigenvalues[i];
            double reciprocal = 1 / (1 - s + (t * s));
            double z = (1 - t) * coordinates[i] * reciprocal;
            squares += z * (((1 - s) * z) - (2 * coordinates[i]));
            errorOfSquares += z * z;
            freedom += t * s * reciprocal;
            errorOfFreedom += t * reciprocal * reciprocal;
        }

        bool isTrusted = squares >= Margin * noise * errorOfSquares && freedom > Margin * noise * errorOfFreedom;
        return isTrusted || t == 1 ? squares / (freedom * freedom) : double.NaN;
    }

    /// <summary>b̂ − Âx̂ at the solution for μ, followed by the same for the penalty rows.</summary>
    private static double[] ResidualAtReference(ScaledSystem system, RightHandSide b, ReferenceFactor factor)
    {
        var x = new MultiwordVector(system.Columns);
        var gradient = new MultiwordVector(system.Columns);
        var residual = new MultiwordVector(Charged.Array<double>(system.Matrix.Rows));
        var sums = new SweepSums();
        system.Matrix.Run(Arithmetic.Double, new Sweep { GradientOf = b.Entries, Gradient = gradient });

        // Corrections go on until they are negligible beside the residual. Mostly the first solution is good enough.
        const int MaxCorrections = 5;
        factor.AddSolution(gradient.Head, x);
        for (int count = 0; count < MaxCorrections; count++)
        {
            system.Matrix.Run(
                Arithmetic.DoubleDouble,
                Sweep.Residual(b.Entries, x, residual, gradient) with
                {
                    Sums = sums,
                }
            );
            double correction = factor.AddSolution(gradient.Head, x);
            if (correction <= Margin * factor.Distortion * Math.Sqrt(sums.Weighted + sums.Penalty))
            {
                break;
            }
        }

        return residual.Storage;
    }

    /// <summary>rᵀWr over the observations, in the system's units.</summary>
    private static double WeightedSquares(ScaledSystem system, ReadOnlySpan<double> residual)
    {
        if (system.Objective.Errors is { } errors)
        {
            return Math.Pow(Math.ScaleB(VectorMath.Norm<double>(errors.Whiten(residual)), -system.WeightExponent), 2);
        }

        return SweepSums.Of(residual, system.Data.Weights, row: 0).Weighted;
    }

    /// <summary>Writes each row of √μ L as a column, with its entries in the order of the factor's columns.</summary>
    private static void CopyPenaltyRows(ScaledSystem system, int top, int[] order, Panel<double> transposed)
    {
        if (system.Penalties is { } penalties)
        {
            transposed.Clear();
            for (int k = 0; k < order.Length; k++)
            {
                transposed[k, order[k]] = Math.Sqrt(penalties.Head[order[k]]);
            }

            return;
        }

        system.Data.CopyWeightedBlock(top, 0, ((Block<double>)transposed).Transpose());
        double[] row = Charged.Array<double>(order.Length);
        for (int i = 0; i < transposed.Columns; i++)
        {
            Span<double> column = transposed.Column(i);
            column.CopyTo(row);
            for (int k = 0; k < order.Length; k++)
            {
                column[k] = row[order[k]];
            }
        }
    }

    /// <summary>
    /// Returns the eigenvalues of BBᵀ. It overwrites the product, and replaces v by its coordinates in the
    /// eigenvectors.
    /// </summary>
    private static double[] EigenvaluesOfProduct(
        Panel<double> b,
        int[] leadingZeros,
        Panel<double> product,
        double[] v,
        SolveResources resources
    )
    {
        using NativeBuffer<double> memory = resources.Memory.Allocate<double>((long)b.Rows * b.Columns);
        Panel<double> transposed = memory.AsPanel(b.Columns, b.Rows);
        BlockCopy.Copy<double, double>(((Block<double>)b).Transpose(), Charged.Filled(b.Rows, 1.0), transposed);
        DenseAlgebra<double> algebra = resources.Backend.For<double>();
        ForPanels(b.Rows, (double)b.Rows * b.Columns, resources, (start, count) =>
        {
            // Each block of rows takes only the columns of B that reach it.
            for (int row = 0; row < start + count; row += PanelColumns)
            {
                int rows = Math.Min(PanelColumns, start + count - row);
                int depth = Math.Max(1, Array.FindLastIndex(leadingZeros, zeros => zeros < row + rows) + 1);
                algebra.MultiplyTransposed(
                    1,
                    transposed.Slice(0, row, depth, rows),
                    transposed.Slice(0, start, depth, count),
                    0,
                    product.Slice(row, start, rows, count)
                );
            }
        });
        double[] values = SymmetricSpectrum.Of(product, v, resources.Team);
        return Charged.ConvertAll(values, value => Math.Clamp(value, 0, 1));
    }

    /// <summary>
    /// Visits panels of columns on all useful threads, the last first, since those can be the longest.
    /// </summary>
    private static void ForPanels(int columns, double operationsEach, SolveResources resources, Action<int, int> visit)
    {
        int panels = Partition.Count(columns, PanelColumns);
        resources.Team.Run(panels, resources.Team.WorkersFor(operationsEach * columns / 8), (task, _) =>
        {
            (int start, int count) = Partition.Piece(columns, PanelColumns, panels - 1 - task);
            visit(start, count);
        });
    }
}
