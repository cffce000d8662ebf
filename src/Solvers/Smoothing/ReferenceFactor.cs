using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The Cholesky factor R of a system's Gram matrix, in double and in a form that BLAS can use. Unlike a preconditioner,
/// it must be accurate in itself. So the Gram matrix is formed in double-double if double would lose too much.
/// </summary>
internal sealed class ReferenceFactor : IDisposable
{
    // With a larger distortion than this, a factor from a Gram matrix in double is not kept.
    private const double MaxDistortionInDouble = 1e-10;

    // A column whose distance from the span of the others is below this counts as dependent.
    private const double RankTolerance = 1e-14;

    private readonly NativeBuffer<double> memory;
    private readonly double[] work;

    private ReferenceFactor(int n, SolveResources resources)
    {
        memory = resources.Own(resources.Memory.Allocate<double>((long)n * n));
        work = Charged.Array<double>(n);
        R = memory.AsPanel(n, n);
        Order = Enumerable.Range(0, n).ToChargedArray();
    }

    /// <summary>R, in its upper triangle.</summary>
    public Panel<double> R { get; }

    /// <summary>The column of the system that each column of R belongs to.</summary>
    public int[] Order { get; private set; }

    /// <summary>The usual size of ‖R⁻ᵀGR⁻¹ − I‖, for the Gram matrix G.</summary>
    public double Distortion { get; private set; }

    /// <summary>Factors a system, or returns null if it is rank-deficient.</summary>
    public static ReferenceFactor? TryOf(ScaledSystem system)
    {
        var factor = new ReferenceFactor(system.Columns, system.Resources);
        return factor.TryFactorInDouble(system) || factor.TryFactorInDoubleDouble(system) ? factor : null;
    }

    /// <summary>Adds G⁻¹g to x, and returns the energy norm of that change, ‖R⁻ᵀg‖.</summary>
    public double AddSolution(ReadOnlySpan<double> g, MultiwordVector x)
    {
        for (int k = 0; k < work.Length; k++)
        {
            work[k] = g[Order[k]];
        }

        double norm = Solve(work);
        for (int k = 0; k < work.Length; k++)
        {
            x.AddToEntry(Order[k], work[k]);
        }

        return norm;
    }

    public void Dispose() => memory.Dispose();

    /// <summary>Sets v ← R⁻¹R⁻ᵀv, and returns ‖R⁻ᵀv‖.</summary>
    private double Solve(Span<double> v)
    {
        for (int k = 0; k < v.Length; k++)
        {
            v[k] = (v[k] - VectorMath.Dot<double>(R.Column(k)[..k], v[..k])) / R[k, k];
        }

        double norm = VectorMath.Norm<double>(v);
        for (int k = v.Length - 1; k >= 0; k--)
        {
            v[k] /= R[k, k];
            VectorMath.Axpby<double>(-v[k], R.Column(k)[..k], 1, v[..k]);
        }

        return norm;
    }

    private bool TryFactorInDouble(ScaledSystem system)
    {
        system.Resources.Reporter.CountSweeps();
        using (GramMatrix gram = system.Matrix.Gram(Arithmetic.Double, b: null))
        {
            gram.Doubles.Slice(0, 0, R.Rows, R.Rows).CopyTo(R);
        }

        if (!system.Resources.Backend.For<double>().TryFactorCholesky(R))
        {
            return false;
        }

        Distortion = RoundoffOfOrder() * Math.Pow(EstimateInverseNorm(system.Resources), 2);
        return Distortion <= MaxDistortionInDouble;
    }

    private bool TryFactorInDoubleDouble(ScaledSystem system)
    {
        int n = R.Rows;
        system.Resources.Reporter.CountSweeps();
        using GramMatrix gram = system.Matrix.Gram(Arithmetic.DoubleDouble, b: null);
        using var cholesky = new PivotedCholesky(gram, Charged.Array<int>(n), RankTolerance, n, system.Resources);
        system.Resources.Cancellation.ThrowIfCancellationRequested();
        if (cholesky.Rank < n)
        {
            return false;
        }

        // That factor is lower triangular, and holds the reciprocals of its diagonal.
        Order = cholesky.Permutation;
        for (int j = 0; j < n; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                R[i, j] = i == j ? 1 / cholesky.Lower[j, j].Head : cholesky.Lower[j, i].Head;
            }
        }

        Distortion = RoundoffOfOrder() * EstimateInverseNorm(system.Resources);
        return true;
    }

    /// <summary>The usual relative error of a sum of n terms, whose roundings add up like random ones.</summary>
    private double RoundoffOfOrder() => Math.Sqrt(R.Rows + 16) * ArithmeticFacts.DoubleRoundoff;

    /// <summary>‖R⁻¹‖, by a few steps of the power method, and at least 1.</summary>
    private double EstimateInverseNorm(SolveResources resources)
    {
        const int Steps = 3;
        resources.Random(RandomUse.NormEstimate).FillNormal<double>(0, 1, work);
        double norm = 0;
        for (int step = 0; step < Steps; step++)
        {
            VectorMath.Normalize<double>(work);
            norm = Solve(work);
        }

        return Math.Max(1, norm);
    }
}
