using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Storage;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// Checks that the minimum-norm solution of an <see cref="UnderdeterminedProblem"/> with dependent rows still fits b.
/// If it does not, it is replaced by the equilibrated solution: the least-squares solution that minimises ‖D⁻¹x‖, where
/// D scales the columns of A to norms near 1.
/// </summary>
/// <remarks>
/// <see cref="BasicSolution"/> explains how a minimum-norm solution can spoil the fit. Its remedy needs a choice of
/// independent columns, and so a factor of order n, for which there may be no room when n is much larger than m. The
/// equilibrated solution needs only a factor of order m. No basic solution has a smaller ‖D⁻¹x‖, so it magnifies the
/// rounding of the data no more than independent columns alone would. The test is our own: <see cref="FitComparison"/>.
/// </remarks>
internal sealed class EquilibratedSolution
{
    private readonly ScaledSystem system;
    private readonly Dependencies dependencies;
    private readonly MatrixFacts facts;
    private readonly SolveContext context;

    // D. It ignores the sizes of the weights, as the rank test of an underdetermined matrix does.
    private readonly ColumnScales scales;

    // The problem for a copy of AD. It is prepared on first need, and serves all right-hand sides.
    private Problem? equilibrated;

    /// <param name="stored">A, and not its transpose.</param>
    /// <param name="objective">The caller's weights. There must be no ridge.</param>
    /// <param name="dependencies">The dependencies among the rows of A.</param>
    /// <param name="facts">The rank and condition number of A, as they are reported to the caller.</param>
    /// <param name="working">The precision of the result.</param>
    /// <param name="context">The context of the present solve, which owns all that is made.</param>
    public EquilibratedSolution(
        StoredMatrix stored,
        Objective objective,
        Dependencies dependencies,
        MatrixFacts facts,
        Arithmetic working,
        SolveContext context
    )
    {
        this.dependencies = dependencies;
        this.facts = facts;
        this.context = context;
        system = ScaledSystem.Open(stored, objective, context.Options.ToAccuracy(working), context.Resources);
        scales = new ColumnNorms(system.PlainNorms, system.Scales.Exponents).ToScales();
    }

    /// <summary>
    /// Returns the minimum-norm solution or the equilibrated one, and leaves its residual in the job.
    /// </summary>
    /// <param name="minimumNorm">The minimum-norm solution, whose residual the job holds.</param>
    /// <param name="job">The right-hand side that it is for.</param>
    public Answer Choose<T>(Answer minimumNorm, RightHandSideJob job)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        var b = RightHandSide.Of(job, system, system.Resources.Team);
        FitNorms minimumNormFit = NormsOf(minimumNorm, job, b);
        double threshold = FitComparison.ReferenceNormThreshold(minimumNormFit.SolutionNorm, b);
        if (!(threshold > 0) || !FitComparison.HasUnevenScales(scales))
        {
            return minimumNorm;
        }

        // The second solve gets a residual of its own, since the first may yet be kept.
        double[] residual = Charged.Array<double>(job.B.Length);
        RightHandSideJob trial = job with { Residual = new CallerVector<double>(residual) };
        equilibrated ??= PrepareEquilibrated();
        Answer scaledReference = equilibrated.FindAnswers<T>([trial], context)[0];
        Answer reference = InCallersUnits(scaledReference, equilibrated.Facts.Rank);
        FitNorms referenceFit = NormsOf(reference, trial, b);
        bool hasLargeTerms = !(threshold <= referenceFit.SolutionNorm);
        if (!hasLargeTerms || !FitComparison.IsSpoilt(minimumNormFit, referenceFit, b, dependencies, system.Working))
        {
            return minimumNorm;
        }

        job.Residual.Write(0, 0, residual);
        if (system.Data.Weights is { HasZeros: true })
        {
            WriteResidualOfZeroWeightRows(reference, job);
        }

        return reference;
    }

    /// <summary>The copy has zeros in the rows of weight zero, so their residual has to come from A itself.</summary>
    private void WriteResidualOfZeroWeightRows(Answer answer, RightHandSideJob job)
    {
        var x = new MultiwordVector(answer.X.Length);
        x.Set<double>(answer.X);
        ZeroWeightRows.WriteResidual(system.Data, system.Objective, job, x, Arithmetic.DoubleDouble, system.Resources);
    }

    /// <summary>
    /// Copies AD and factors it. Its columns have equal norms, so solving with it never calls for a further copy.
    /// </summary>
    private Problem PrepareEquilibrated()
    {
        StoredMatrix copy = system.Data.Copy(scales, system.Data.Weights, context.Resources);
        var workload = new ExpectedWorkload(RightSides: 1);
        Problem? byRows = UnderdeterminedProblem.TryPrepare(copy, system.Objective, system.Working, workload, context);
        return byRows ?? TallProblem.Of(copy, system.Objective, system.Working, workload, context);
    }

    /// <summary>Turns a solution y for AD into the solution x = Dy for A, which has the same residual.</summary>
    private Answer InCallersUnits(Answer scaled, int rank)
    {
        double[] Unscale(double[] entries) =>
            entries.Select((entry, j) => Math.ScaleB(entry, -scales.Exponents[j])).ToChargedArray();
        double[] x = Unscale(scaled.X);

        // ‖δx‖ ≤ ‖D‖‖δy‖: at worst, the whole error lies in the entry for the shortest column.
        double scaledError = scaled.SolutionError * VectorMath.Norm<double>(scaled.X);
        double error = Math.ScaleB(scaledError, -scales.MinExponent);
        return scaled with
        {
            X = x,
            Tails = null,
            ErrorBounds = Unscale(scaled.ErrorBounds),
            SolutionError = Assessment.RelativeError(error, VectorMath.Norm<double>(x)),
            IsBasic = true,
            Facts = facts with { Rank = rank },
        };
    }

    /// <summary>‖x̂‖ and ‖√W r̂‖ for an answer in the caller's units, whose residual the job holds.</summary>
    private FitNorms NormsOf(Answer answer, RightHandSideJob job, RightHandSide b)
    {
        double[] scaledX = answer
            .X.Select((entry, j) => Math.ScaleB(entry, system.Scales.Exponents[j] - b.Exponent))
            .ToChargedArray();
        RowWeights? weights = system.Data.Weights;
        CallerVector scaledResidual = job.Residual with { Exponent = b.Exponent, Mask = weights?.Values };
        double solutionNorm = VectorMath.Norm<double>(scaledX);
        double residualNorm = LongVectors.Norm(scaledResidual, weights?.Roots, system.Resources.Team);
        return new FitNorms(solutionNorm, residualNorm);
    }
}
