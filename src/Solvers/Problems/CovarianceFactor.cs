using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Constraints;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// A factor U of the inverse of G = ÂᵀWÂ + Λ, where Λ is the scaled ridge. It has UᵀGU = I to nearly the precision of
/// double, and is held in double-double. So UUᵀ = G⁻¹, from which covariances are made, and the rows of ÂU give
/// leverages and robust standard errors.
/// </summary>
/// <remarks>
/// U starts as R⁻¹. An R that was only meant as a preconditioner, from a sketch or in low precision, is not accurate
/// enough. It is then corrected against A itself by a step of Cholesky QR: R₂ᵀR₂ = UᵀGU, and U ← UR₂⁻¹. This is the
/// second step of CholeskyQR2 (Fukaya, Nakatsukasa, Yanagisawa and Yamamoto, "CholeskyQR2: a simple and
/// communication-avoiding algorithm for computing a tall-skinny QR factorization on a large-scale parallel system",
/// ScalA 2014). If A is rank-deficient, all of this is for the basic columns.
/// </remarks>
/// <param name="System">All columns of Â.</param>
/// <param name="Transposed">Uᵀ, which is zero in the columns outside the basis. The system's resources own it.</param>
internal sealed record CovarianceFactor(ScaledSystem System, DoubleDoubleMatrix Transposed)
{
    /// <summary>
    /// The relative error that is accepted in a variance, which is at most ‖UᵀGU − I‖. It is a choice: about 90u.
    /// </summary>
    public const double VarianceTolerance = 1e-14;

    // If ‖R₂⁻¹‖_F reaches this, ÂR⁻¹ was too far from orthonormal for one step to be trusted. The step magnifies the
    // rounding in UᵀGU by the square of that norm. The limit is a safety margin, and not derived.
    private const double MaxCorrectionNorm = 1e6;

    /// <summary>The columns that take part in a dependency, in ascending order. They have no variance.</summary>
    public int[] UndeterminedColumns { get; init; } = [];

    /// <summary>The number of columns of U. That is the rank of A, unless U is for a subset of the columns.</summary>
    public int Rank => Transposed.Rows;

    /// <summary>Returns U, or null if A is too ill-conditioned for it to be accurate.</summary>
    /// <param name="whole">All columns of Â.</param>
    /// <param name="builder">Holds the factor of all columns, or of a basis among them.</param>
    public static CovarianceFactor? TryOf(ScaledSystem whole, FactorBuilder builder)
    {
        ScaledSystem basis = builder.Problem.System;
        Factor factor = builder.ForErrorBounds;
        if (basis.DependsOnRaisedWeights(factor.Norms.InverseNormBound))
        {
            return null;
        }

        SolveResources resources = basis.Resources;
        double bytes = MemoryModel.Covariance(whole.Data.Rows, whole.Columns, resources.Team);
        resources.Memory.Require(bytes, "the covariance");

        // U starts as the columns of the identity that select the basis.
        DoubleDoubleMatrix transposed = resources.Own(new DoubleDoubleMatrix(basis.Columns, whole.Columns, resources));
        for (int j = 0; j < basis.Columns; j++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            transposed[j, basis.DataColumn(j)] = 1;
        }

        var u = new CovarianceFactor(whole, transposed);
        u.MultiplyByInverse(factor.R);

        // Only an R from the Gram matrix in double-double has a StartRoundoff. Its RoundingRatio is twice its bound on
        // ‖R⁻ᵀGR⁻¹ − I‖.
        bool isAccurateAlready = factor.StartRoundoff is not null && factor.RoundingRatio <= 2 * VarianceTolerance;
        return isAccurateAlready || u.TryCorrect() ? u : null;
    }

    /// <summary>
    /// Returns U for the directions along a face of the feasible set, or null if it has none, or is too
    /// ill-conditioned. With their basis Z, UUᵀ = Z(ZᵀGZ)⁻¹Zᵀ, which is the covariance of a fit under equality
    /// constraints.
    /// </summary>
    public static CovarianceFactor? TryOf(ScaledSystem whole, Face face)
    {
        int order = face.Factor.Independent.Length;
        if (order == 0)
        {
            return null;
        }

        SolveResources resources = whole.Resources;
        resources.Memory.Require(
            MemoryModel.Covariance(whole.Data.Rows, whole.Columns, resources.Team),
            "the covariance"
        );
        using var inverse = new DoubleDoubleMatrix(order, order, resources);
        int[] variables = face.Factor.CopyInverseTo(inverse);
        DoubleDoubleMatrix transposed = resources.Own(new DoubleDoubleMatrix(order, whole.Columns, resources));
        var direction = new MultiwordVector(whole.Columns, words: 2);
        for (int k = 0; k < order; k++)
        {
            // Column k of U = ZR⁻¹ has column k of R⁻¹ in the variables that move, and the basic ones follow from
            // those.
            resources.Cancellation.ThrowIfCancellationRequested();
            for (int i = 0; i < order; i++)
            {
                direction[variables[i]] = inverse[i, k];
            }

            face.Basis.Tableau.SetBasicEntries(direction, variables);
            for (int j = 0; j < whole.Columns; j++)
            {
                transposed[k, j] = direction[j];
            }
        }

        var u = new CovarianceFactor(whole, transposed);
        return u.TryCorrect() ? u : null;
    }

    /// <summary>Sets U ← UR⁻¹, by one solve with Rᵀ in double-double for each row of U.</summary>
    public void MultiplyByInverse(IFactor r)
    {
        WorkerTeam team = System.Resources.Team;
        int workers = team.WorkersFor((double)Transposed.Columns * Rank * Rank);
        MultiwordVector?[] scratch = Charged.Array<MultiwordVector?>(workers);
        team.Run(Transposed.Columns, workers, (j, worker) =>
        {
            scratch[worker] ??= new MultiwordVector(Rank);
            MultiwordVector row = scratch[worker]!;
            Transposed.GetColumn(j, row);
            r.SolveTransposed(row, Arithmetic.DoubleDouble);
            Transposed.SetColumn(j, row);
        });
    }

    /// <summary>Returns UᵀGU = (ÂU)ᵀW(ÂU) + UᵀΛU, in double-double and in one sweep.</summary>
    public DoubleDoubleMatrix TransformedGram()
    {
        SolveResources resources = System.Resources;
        using DoubleDoubleTile multiplier = DoubleDoubleTile.OfTranspose(Transposed, resources);
        multiplier.Normalize();
        DoubleDoubleMatrix gram = DoubleDoubleGram.OfProduct(System.Data, multiplier);
        if (System.Penalties is not { } penalties)
        {
            return gram;
        }

        using var u = new DoubleDoubleMatrix(System.Columns, Rank, resources);
        using var penaltiesTimesU = new DoubleDoubleMatrix(System.Columns, Rank, resources);
        for (int k = 0; k < Rank; k++)
        {
            resources.Cancellation.ThrowIfCancellationRequested();
            for (int j = 0; j < System.Columns; j++)
            {
                u[j, k] = Transposed[k, j];
                penaltiesTimesU[j, k] = u[j, k] * penalties[j];
            }
        }

        gram.Add(u.TransposedTimes(penaltiesTimesU, resources));
        return gram;
    }

    /// <summary>Corrects U against A itself. Returns false if it was too far off for one step to be trusted.</summary>
    private bool TryCorrect()
    {
        // ÂU is well conditioned, so forming its Gram matrix loses nothing.
        using InverseFactor? correction = InverseFactor.TryOf(TransformedGram(), Rank, System.Resources);
        if (correction is null || !(VectorMath.Norm<double>(correction.RowLengths) < MaxCorrectionNorm))
        {
            return false;
        }

        MultiplyByInverse(correction);
        return true;
    }
}
