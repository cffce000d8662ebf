using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The cross-validation score of plain ridge with fewer rows than columns, from the m × m matrix G = √W AAᵀ√W / μ. With
/// its eigenvalues gᵢ, and the coordinates cᵢ of √W b in its eigenvectors, the score at λ = tμ is
/// <code>
/// Σ (cᵢ/(gᵢ + t))² / (Σ 1/(gᵢ + t))².
/// </code>
/// </summary>
internal sealed class DualCurve : CrossValidationCurve
{
    private readonly double[] eigenvalues;
    private readonly double[] coordinates;

    /// <summary>Makes the curve, from the transpose of A. No weight may be zero.</summary>
    public DualCurve(RidgeFamily family, StoredMatrix transposed, double reference, AccuracySettings accuracy)
    {
        SolveResources resources = transposed.Resources;
        var system = ScaledSystem.Open(transposed, Objective.Plain, accuracy, resources);
        int m = family.Rows;
        double[] factors = Charged.Array<double>(m);
        coordinates = Charged.Array<double>(m);
        family.Job.RequireFinite(weights: null);
        family.Job.B.Read(0, 0, coordinates);
        VectorMath.Normalize<double>(coordinates);
        for (int i = 0; i < m; i++)
        {
            double root = Math.Sqrt(family.Unpenalized.Weights?[i] ?? 1);
            int exponent = system.Scales.Exponents[i] + family.Unpenalized.WeightExponent;
            factors[i] = Math.ScaleB(root / Math.Sqrt(reference), exponent);
            coordinates[i] *= root;
        }

        resources.Reporter.CountSweeps();
        using GramMatrix gram = system.Matrix.Gram(Arithmetic.Double, b: null);
        Panel<double> g = gram.Doubles.Slice(0, 0, m, m);
        double trace = Enumerable.Range(0, m).Sum(i => factors[i] * g[i, i] * factors[i]);
        for (int j = 0; j < m; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                g[i, j] *= factors[i] * factors[j] / trace;
            }
        }

        double[] ofUnitTrace = SymmetricSpectrum.Of(g, coordinates, resources.Team);
        eigenvalues = Charged.ConvertAll(ofUnitTrace, value => trace * Math.Max(0, value));

        // Below this, the errors of the eigenvalues would show in the score. Above it, they are all negligible beside
        // t.
        Window = (Math.Log10(trace) - 13, Math.Log10(trace) + 9);
    }

    public override (double Low, double High) Window { get; }

    public override double Score(double t)
    {
        double squares = 0;
        double freedom = 0;
        for (int i = 0; i < eigenvalues.Length; i++)
        {
            double left = t / (eigenvalues[i] + t);
            squares += left * coordinates[i] * (left * coordinates[i]);
            freedom += left;
        }

        return squares / (freedom * freedom);
    }
}
