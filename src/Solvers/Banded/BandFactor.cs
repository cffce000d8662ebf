using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Solvers.Banded;

/// <summary>
/// A banded R = SU, where U is upper triangular with a unit diagonal and S is diagonal. Row j is stored from its
/// diagonal on: 1/Sⱼⱼ, and then the entries of U. Solves use the factor's own arithmetic, whichever is asked for.
/// </summary>
/// <remarks>
/// Each step of a substitution waits for the one before it. Keeping S apart takes its product out of that chain.
/// </remarks>
internal sealed unsafe class BandFactor<T, TScalars> : IFactor
    where T : unmanaged
    where TScalars : IScalars<T>
{
    // Loops check for cancellation once in this many rows.
    private const int RowsBetweenChecks = 1 << 14;

    // There are a width's rows of zeros before the first row and after the last, so that no loop has a special end.
    private readonly NativeBuffer<T> entries;
    private readonly int width;

    /// <summary>Makes a band of zeros, to which the caller adds the upper triangle of a symmetric matrix.</summary>
    public BandFactor(int order, int width, SolveResources resources)
    {
        Order = order;
        this.width = width;
        entries = resources.Memory.Allocate<T>((order + (2L * width)) * width);
        entries.ClearFresh();
    }

    public int Order { get; }

    public DoubleDouble? LogDeterminant
    {
        get
        {
            DoubleDouble sum = 0;
            for (int j = 0; j < Order; j++)
            {
                sum -= DoubleDouble.RoughLog(TScalars.ToDoubleDouble(*Row(j)));
            }

            return sum;
        }
    }

    /// <summary>The address of entry (j, j). The rest of that row follows it.</summary>
    [MethodImpl(AggressiveInlining)]
    public T* Row(int j) => entries.First + ((j + (nint)width) * width);

    /// <summary>
    /// Overwrites the symmetric matrix with its factor, and returns the columns whose pivots were raised.
    /// </summary>
    /// <param name="minPivot">A pivot, before its square root is taken, is raised unless it is above this.</param>
    /// <param name="raise">What is added to such a pivot, or to 0 if the pivot is negative.</param>
    /// <param name="cancellation">Cancels the call.</param>
    [MethodImpl(AggressiveOptimization)]
    public List<int> Factor(double minPivot, double raise, CancellationToken cancellation)
    {
        List<int> raised = [];
        T one = TScalars.FromDoubleDouble(1);
        for (int j = 0; j < Order; j++)
        {
            if (j % RowsBetweenChecks == 0)
            {
                cancellation.ThrowIfCancellationRequested();
            }

            T* row = Row(j);
            T pivot = row[0];
            double size = TScalars.ToDoubleDouble(pivot).Head;
            if (!(size > minPivot))
            {
                raised.AddCharged(j);
                pivot = TScalars.Add(size > 0 ? pivot : default, TScalars.FromDoubleDouble(raise));
            }

            T reciprocal = TScalars.Divide(one, pivot);
            for (int k = 1; k < width; k++)
            {
                T multiplier = TScalars.Multiply(row[k], reciprocal);
                T* below = row + (k * width);
                for (int l = k; l < width; l++)
                {
                    below[l - k] = TScalars.Subtract(below[l - k], TScalars.Multiply(multiplier, row[l]));
                }

                row[k] = multiplier;
            }

            row[0] = TScalars.Sqrt(reciprocal);
        }

        return raised;
    }

    [MethodImpl(AggressiveOptimization)]
    public void Solve(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null)
    {
        team?.Cancellation.ThrowIfCancellationRequested();
        Substitute(x, first: Order - 1, direction: -1);
    }

    [MethodImpl(AggressiveOptimization)]
    public void SolveTransposed(MultiwordVector x, Arithmetic arithmetic, ParallelSubstitution? team = null)
    {
        team?.Cancellation.ThrowIfCancellationRequested();
        Substitute(x, first: 0, direction: 1);
    }

    /// <summary>Sets x ← RᵀRx = UᵀS²Ux, in double.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void MultiplyByGram(Span<double> x)
    {
        static double Head(T entry) => TScalars.ToDoubleDouble(entry).Head;

        // Entry j of S²Ux needs x from j on, and entry j of the product with Uᵀ needs it up to j. So both are in place.
        for (int j = 0; j < x.Length; j++)
        {
            T* row = Row(j);
            double sum = x[j];
            for (int k = Math.Min(width, x.Length - j) - 1; k > 0; k--)
            {
                sum += Head(row[k]) * x[j + k];
            }

            x[j] = sum / (Head(row[0]) * Head(row[0]));
        }

        for (int j = x.Length - 1; j > 0; j--)
        {
            double sum = x[j];
            for (int k = Math.Min(width - 1, j); k > 0; k--)
            {
                sum += Head(Row(j - k)[k]) * x[j - k];
            }

            x[j] = sum;
        }
    }

    public void Dispose() => entries.Dispose();

    /// <summary>
    /// Solves with Rᵀ from the first row down for a direction of 1, or with R from the last row up for −1. The entries
    /// that were just found are kept in a ring on the stack, and the very last in a register.
    /// </summary>
    [MethodImpl(AggressiveInlining)]
    private void Substitute(MultiwordVector x, int first, int direction)
    {
        // A power of two that is above any width.
        const int RingLength = 64;
        T* ring = stackalloc T[RingLength];
        new Span<T>(ring, RingLength).Clear();
        bool hasTails = x.Words > 1 && typeof(T) != typeof(double);
        int bandWidth = width;

        // Going down, the entries of U that are needed lie in a column. Going up, they lie in a row.
        nint spacing = direction > 0 ? 1 - bandWidth : 1;
        T latest = default;
        fixed (double* heads = x.Storage)
        {
            double* tails = heads + x.Stride;
            T* row = Row(first);
            for (int count = 0, j = first; count < Order; count++, j += direction)
            {
                T value = TScalars.FromDoubleDouble(new DoubleDouble(heads[j], hasTails ? tails[j] : 0));
                value = direction > 0 ? value : TScalars.Multiply(value, row[0]);
                for (int k = bandWidth - 1; k > 1; k--)
                {
                    value = TScalars.Subtract(
                        value,
                        TScalars.Multiply(row[k * spacing], ring[(count - k) & (RingLength - 1)])
                    );
                }

                latest = bandWidth > 1 ? TScalars.Subtract(value, TScalars.Multiply(row[spacing], latest)) : value;
                ring[count & (RingLength - 1)] = latest;
                DoubleDouble solved = TScalars.ToDoubleDouble(
                    direction > 0 ? TScalars.Multiply(latest, row[0]) : latest
                );
                heads[j] = solved.Head;
                if (hasTails)
                {
                    tails[j] = solved.Tail;
                }

                row += direction * bandWidth;
            }
        }

        x.Truncate(hasTails ? 2 : 1);
    }
}
