using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Solves single problems of a batch by the general solver, or marks them as invalid. Several threads may call it at
/// once. Each solve runs on one thread, so that its answer does not depend on how many the batch has.
/// </summary>
internal sealed unsafe class GeneralFallback<T>(Batch<T> batch, SolveContext call)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly Lock gate = new();

    // A matrix that all problems share is factored once, when the first of them needs it.
    private Problem? shared;

    /// <summary>
    /// The options of one solve. It has no listener, logger or workspace, since those serve one thread at a time, and
    /// the statuses already say what a warning for each problem would.
    /// </summary>
    private SolveOptions Options =>
        field ??= call.Options with { Threads = 1, Progress = null, Logger = null, Workspace = null };

    public void Solve(int problem)
    {
        if (!IsValid(problem))
        {
            MarkInvalid(problem);
            return;
        }

        double[]? weights = batch.Weights.IsGiven
            ? new ReadOnlySpan<double>(batch.Weights[problem], batch.Rows).ToChargedArray()
            : null;
        SolveOptions options = weights is null ? Options : Options with { Weights = weights };
        using SolveContext context = call.ForPart(options);
        MatrixView<T> a = batch.MatrixOf(problem);
        RightHandSideJob job = a.CreateJob(new CallerVector<T>(batch.B[problem], batch.Rows));
        bool wantsCovariance = batch.StandardErrors != null;

        // The factor is always made without b, so that an answer does not depend on whether its matrix is shared.
        Problem prepared =
            batch.SharesWeightedMatrix && !wantsCovariance
                ? PrepareShared(a, options)
                : Problem.Prepare(a, new ExpectedWorkload(1, null, wantsCovariance), context);
        Answer answer = prepared.FindAnswers<T>([job], context)[0];
        LeastSquaresResult<T> result = Verdict.Deliver<T>(answer, job, answer.Facts ?? prepared.Facts, context);

        batch.Status[problem] = result.Status;
        result.X.CopyTo(batch.EntriesOf(batch.X, problem));
        if (batch.ErrorBounds != null)
        {
            Span<double> bounds = batch.EntriesOf(batch.ErrorBounds, problem);
            for (int j = 0; j < bounds.Length; j++)
            {
                // After a loss of rank the bounds are for a nearby matrix, which only the status can tell the caller.
                bool isUnexplained = result.DependentColumns.Count > 0 && result.Status != SolveStatus.RankDeficient;
                bounds[j] = isUnexplained ? double.PositiveInfinity : result.ErrorBounds[j];
            }
        }

        if (!batch.NeedsResiduals)
        {
            return;
        }

        // The norm is computed with the weights scaled to at most 1, so that it does not overflow or underflow unless
        // the standard errors do.
        int weightExponent = weights is null ? 0 : WeightRange.Of(weights, batch.Rows).Exponent;
        double norm = weights is null ? result.ResidualNorm : WeightedNorm(result.Residual, weights, weightExponent);
        if (batch.ResidualNorms != null)
        {
            batch.ResidualNorms[problem] = Math.ScaleB(norm, weightExponent);
        }

        if (wantsCovariance)
        {
            int degreesOfFreedom = batch.CountedRows(problem) - result.Rank;
            CovarianceFactor? factor = degreesOfFreedom > 0 ? prepared.TryFactorCovariance(answer, null) : null;
            double deviation = norm / Math.Sqrt(degreesOfFreedom);
            WriteStandardErrors(factor, deviation, batch.EntriesOf(batch.StandardErrors, problem));
        }
    }

    /// <summary>√(Σ wᵢrᵢ²) over 2^exponent, from the rows of positive weight.</summary>
    private static double WeightedNorm(T[] residual, double[] weights, int exponent)
    {
        double[] weighted = Charged.Array<double>(residual.Length);
        for (int i = 0; i < weighted.Length; i++)
        {
            double root = Math.ScaleB(Math.Sqrt(weights[i]), -exponent);
            weighted[i] = weights[i] == 0 ? 0 : root * double.CreateTruncating(residual[i]);
        }

        return VectorMath.Norm<double>(weighted);
    }

    /// <summary>
    /// The standard error of x̂ⱼ is the residual deviation times the length of row j of U, where UUᵀ = (ÂᵀWÂ)⁻¹. The
    /// scale of the column then brings it to the caller's units. That of the weights cancels.
    /// </summary>
    private static void WriteStandardErrors(CovarianceFactor? factor, double deviation, Span<double> errors)
    {
        for (int j = 0; j < errors.Length; j++)
        {
            if (factor is null || factor.UndeterminedColumns.Contains(j))
            {
                errors[j] = double.NaN;
                continue;
            }

            int exponent = factor.System.Scales.Exponents[j];
            errors[j] = Math.ScaleB(deviation * VectorMath.Norm<double>(factor.Transposed.HeadsOf(j)), -exponent);
        }
    }

    private Problem PrepareShared(MatrixView<T> a, SolveOptions options)
    {
        lock (gate)
        {
            // The plan is that for one right-hand side, so that it does not depend on the size of the batch.
            return shared ??= Problem.Prepare(a, new ExpectedWorkload(1), call.Resources.Own(call.ForPart(options)));
        }
    }

    /// <summary>
    /// Whether the weights are finite and not negative, some are positive, and their rows are finite.
    /// </summary>
    private bool IsValid(int problem)
    {
        bool hasCountedRow = false;
        for (int i = 0; i < batch.Rows; i++)
        {
            double weight = batch.Weights.IsGiven ? batch.Weights[problem][i] : 1;
            if (weight == 0)
            {
                continue;
            }

            // b is looked at first, since it is where a value is usually missing.
            var row = new ReadOnlySpan<T>(batch.A[problem] + ((nint)i * batch.Columns), batch.Columns);
            bool isSound = weight > 0 && double.IsFinite(weight) && T.IsFinite(batch.B[problem][i]);
            if (!isSound || !double.IsFinite(VectorMath.LargestMagnitude(row)))
            {
                return false;
            }

            hasCountedRow = true;
        }

        return hasCountedRow;
    }

    private void MarkInvalid(int problem)
    {
        batch.Status[problem] = SolveStatus.Invalid;
        batch.EntriesOf(batch.X, problem).Fill(T.NaN);
        batch.EntriesOf(batch.ErrorBounds, problem).Fill(double.NaN);
        batch.EntriesOf(batch.StandardErrors, problem).Fill(double.NaN);
        if (batch.ResidualNorms != null)
        {
            batch.ResidualNorms[problem] = double.NaN;
        }
    }
}
