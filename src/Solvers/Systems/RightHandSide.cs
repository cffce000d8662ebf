using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// A scaled right-hand side b̂ = b / 2ᵉ, where e brings ‖√W b̂‖ near 1. The caller's b is read in place, and reads as
/// zero in rows of weight zero.
/// </summary>
/// <param name="Entries">b̂.</param>
/// <param name="Norm">‖√W b̂‖, over all processes.</param>
/// <param name="PlainNorm">‖b̂‖, over all processes.</param>
internal sealed record RightHandSide(CallerVector Entries, double Norm, double PlainNorm)
{
    // A norm between these is well clear of underflow and overflow, so it has all its digits.
    private const double MinSafeNorm = 1e-280;
    private const double MaxSafeNorm = 1e280;

    /// <summary>The e in b̂ = b / 2ᵉ.</summary>
    public int Exponent => Entries.Exponent;

    /// <summary>
    /// The job's <see cref="Dense.LinearTerm"/> in the units of the gradient, or null if it has none.
    /// </summary>
    public MultiwordVector? LinearTerm { get; private init; }

    /// <summary>A bound on the norm of the error in that term.</summary>
    public double LinearTermError { get; private init; }

    /// <summary>
    /// Checks and scales several right-hand sides. They are shared among the threads, except under MPI, where all
    /// processes must take them in the same order.
    /// </summary>
    public static RightHandSide[] OfAll(RightHandSideJob[] jobs, ScaledSystem system)
    {
        SolveResources resources = system.Resources;
        if (jobs.Length == 1 || resources.Peers is not null)
        {
            return Charged.ConvertAll(jobs, job => Of(job, system, resources.Team));
        }

        var sides = Charged.Array<RightHandSide>(jobs.Length);
        var oneThread = new WorkerTeam(1, resources.Cancellation);
        resources.Team.ForEach(jobs.Length, operationsEach: system.Data.Rows, k =>
            sides[k] = Of(jobs[k], system, oneThread)
        );
        return sides;
    }

    /// <summary>Checks that b is finite in the rows of positive weight, and measures and scales it.</summary>
    public static RightHandSide Of(RightHandSideJob job, ScaledSystem system, WorkerTeam team) =>
        Measure(job, system, team).With(job.LinearTerm, system);

    /// <summary>This right-hand side with a linear term, which is converted to its units.</summary>
    public RightHandSide With(LinearTerm? term, ScaledSystem system)
    {
        if (term is null)
        {
            return this;
        }

        var scaled = new MultiwordVector(system.Columns);
        double error = 0;
        for (int j = 0; j < scaled.Length; j++)
        {
            int exponent = term.Exponents[j] - system.Scales.Exponents[j] - Exponent - (2 * system.WeightExponent);
            scaled.SetEntry(j, term.Values, j, exponent);
            error = double.Hypot(error, Math.ScaleB(term.Errors[j], exponent));
        }

        return this with
        {
            LinearTerm = scaled,
            LinearTermError = error,
        };
    }

    private static RightHandSide Measure(RightHandSideJob job, ScaledSystem system, WorkerTeam team)
    {
        RowWeights? weights = system.Data.Weights;
        CallerVector b = weights is { HasZeros: true } ? job.B with { Mask = weights.Values } : job.B;
        double NormOf(CallerVector vector, double[]? roots) =>
            system.Matrix.ReduceOverProcesses(LongVectors.Norm(vector, roots, team), double.Hypot);

        double localNorm = LongVectors.Norm(b, null, team);
        if (!double.IsFinite(localNorm))
        {
            job.RequireFinite(b.Mask);
        }

        // First b is scaled by its plain norm. A norm near either end of the range of double has lost digits, or
        // overflowed, so it is measured again after the scaling.
        double plain = system.Matrix.ReduceOverProcesses(localNorm, double.Hypot);
        b = b with { Exponent = ColumnScales.NearestExponent(Math.Min(plain, double.MaxValue)) };
        bool isAccurate = plain is 0 or (> MinSafeNorm and < MaxSafeNorm);
        plain = isAccurate ? Math.ScaleB(plain, -b.Exponent) : NormOf(b, null);
        if (weights is null)
        {
            return new RightHandSide(b, plain, plain);
        }

        // The weighted norm can then be measured safely, and it decides the final scale.
        double weighted = NormOf(b, weights.Roots);
        int shift = ColumnScales.NearestExponent(weighted);
        b = b with { Exponent = b.Exponent + shift };
        return new RightHandSide(b, Math.ScaleB(weighted, -shift), Math.ScaleB(plain, -shift));
    }
}
