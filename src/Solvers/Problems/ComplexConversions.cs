using System.Runtime.InteropServices;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Problems;

/// <summary>Converts options, right-hand sides and results between a complex problem and real ones.</summary>
/// <remarks>
/// A complex A is solved as a real matrix of 2m rows and 2n columns, in which the entry a + ib is the block
/// [a −b; b a], and vectors alternate real and imaginary parts. With a real A and a complex b, the real and the
/// imaginary part of b are two separate right-hand sides.
/// </remarks>
internal static class ComplexConversions
{
    // The memory that converting one result takes. Each row has a complex entry of r. Each column has a complex entry
    // of x, a pair of real error bounds, and the bound that is made of that pair.
    private const int BytesPerRow = 16;
    private const int BytesPerColumn = 16 + 16 + 8;

    /// <summary>Refuses the options that only real data can have.</summary>
    public static void RequireOffered(SolveOptions? options)
    {
        Input.Require(options?.IsConstrained != true, $"Bounds and constraints are not offered with complex data.");
        options?.RequireNoExtension("with complex data");
    }

    /// <summary>
    /// Checks that b has one finite entry for each row; a row of weight zero may hold anything. This is done before the
    /// conversion, so that a message gives the row as the caller numbers it.
    /// </summary>
    public static void RequireRightSide(ReadOnlySpan<Complex> b, int rows, string name, double[]? weights)
    {
        Input.Require(b.Length == rows, $"{name} has {b.Length} entries, but A has {rows} rows.");
        for (int i = 0; i < b.Length; i++)
        {
            // Weights of the wrong length are refused later.
            bool hasZeroWeight = i < weights?.Length && weights[i] == 0;
            Input.Require(
                hasZeroWeight || Complex.IsFinite(b[i]),
                $"{name} has {b[i]} at row {i} (counting from 0). Every entry must be finite."
            );
        }
    }

    /// <summary>Checks each of several right-hand sides with <see cref="RequireRightSide"/>.</summary>
    public static void RequireRightSides(IReadOnlyList<Complex[]> rightSides, int rows, double[]? weights)
    {
        ArgumentNullException.ThrowIfNull(rightSides);
        foreach ((int k, Complex[] b) in rightSides.Index())
        {
            string name = rightSides.Count == 1 ? "b" : FormattableString.Invariant($"Right-hand side {k}");
            RequireRightSide(b, rows, name, weights);
        }
    }

    /// <summary>
    /// Starts the caller's memory limit before the real solve, with room set aside for converting its results. Returns
    /// null if there is no limit to start.
    /// </summary>
    public static MemoryScope? OpenMemoryScope(SolveOptions? options, double m, double n, int rightSides) =>
        options.OpenMemoryScope(setAside: rightSides * ((BytesPerRow * m) + (BytesPerColumn * n)));

    /// <summary>Splits b into two vectors: its real part, and then its imaginary part.</summary>
    public static double[][] SplitParts(Complex[] b) =>
        [Charged.ConvertAll(b, z => z.Real), Charged.ConvertAll(b, z => z.Imaginary)];

    /// <summary>
    /// Checks the options of a complex problem, and returns those for its real form of 2m rows and 2n columns. Each
    /// weight is repeated, and a sketch gets twice the rows. Null, for the defaults, stays null.
    /// </summary>
    public static SolveOptions? ToRealOptions(SolveOptions? options, ComplexMatrixView a)
    {
        RequireOffered(options);
        if (options is null)
        {
            return null;
        }

        double[]? repeatedWeights = null;
        if (options.Weights is { } weights)
        {
            // This is called for its checks, whose messages should give the rows as the caller numbers them.
            WeightRange.Of(weights, a.Rows);
            repeatedWeights = Enumerable.Range(0, 2 * weights.Length).Select(i => weights[i / 2]).ToChargedArray();
        }

        return options with
        {
            Weights = repeatedWeights,
            SketchRows = 2 * options.SketchRows,
            PartsPerEntry = 2,
        };
    }

    /// <summary>The result for a complex A, from that of its real form.</summary>
    public static LeastSquaresResult<Complex> FromInterleaved(LeastSquaresResult<double> real)
    {
        static Complex[] Pair(double[] parts) => MemoryMarshal.Cast<double, Complex>(parts).ToChargedArray();
        return new LeastSquaresResult<Complex>(Pair(real.X), Pair(real.Residual), real.Backend)
        {
            Status = real.Status,
            SolutionErrorEstimate = real.SolutionErrorEstimate,
            ResidualErrorEstimate = real.ResidualErrorEstimate,
            ErrorBounds = Charged.ConvertAll(Pair(real.ErrorBounds), Complex.Abs),
            ResidualNorm = real.ResidualNorm,
            WeightedResidualNorm = real.WeightedResidualNorm,
            Ridge = real.Ridge,

            // The real form has each singular value twice. If the tolerance falls between a pair, it counts as kept.
            Rank = (real.Rank + 1) / 2,
            IsMinimumNorm = real.IsMinimumNorm,
            DependentColumns = real.DependentColumns.Select(column => column / 2).ToAscendingSet(),
            ConditionEstimate = real.ConditionEstimate,
            Iterations = real.Iterations,
            Sweeps = real.Sweeps,
        };
    }

    /// <summary>
    /// The result for a real A and a complex b, from the results for the real and the imaginary part of b. The relative
    /// error of the whole is at most the larger of theirs.
    /// </summary>
    public static LeastSquaresResult<Complex> FromParts(
        LeastSquaresResult<double> real,
        LeastSquaresResult<double> imaginary
    )
    {
        static Complex[] Pair(double[] first, double[] second) =>
            Enumerable.Range(0, first.Length).Select(i => new Complex(first[i], second[i])).ToChargedArray();
        Complex[] x = Pair(real.X, imaginary.X);
        Complex[] residual = Pair(real.Residual, imaginary.Residual);
        return new LeastSquaresResult<Complex>(x, residual, real.Backend)
        {
            Status = imaginary.Status == SolveStatus.NotConverged ? imaginary.Status : real.Status,
            SolutionErrorEstimate = Math.Max(real.SolutionErrorEstimate, imaginary.SolutionErrorEstimate),
            ResidualErrorEstimate = Math.Max(real.ResidualErrorEstimate, imaginary.ResidualErrorEstimate),
            ErrorBounds = real.ErrorBounds.Zip(imaginary.ErrorBounds, double.Hypot).ToChargedArray(),
            ResidualNorm = double.Hypot(real.ResidualNorm, imaginary.ResidualNorm),
            WeightedResidualNorm = double.Hypot(real.WeightedResidualNorm, imaginary.WeightedResidualNorm),
            Ridge = real.Ridge,
            Rank = real.Rank,
            IsMinimumNorm = real.IsMinimumNorm && imaginary.IsMinimumNorm,
            DependentColumns = real.DependentColumns,
            ConditionEstimate = real.ConditionEstimate,
            Iterations = real.Iterations,
            Sweeps = real.Sweeps,
        };
    }
}
