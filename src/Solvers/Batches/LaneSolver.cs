using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Solvers.Batches;

/// <summary>
/// Solves a group of small problems at once, with one in each lane of a vector register. It forms the normal equations
/// in double-double, refines their solution a fixed number of times, and bounds its error. Lanes never mix, and take
/// the same steps whatever the others hold, so a problem's answer does not depend on its neighbours.
/// </summary>
/// <remarks>
/// <para>
/// The bound is that of section 11 of docs/error-bound.md. G = AᵀWA + λI is the Gram matrix, and g = AᵀWb − Gx the
/// gradient. The bound is written with dⱼ for the norm of column j and sⱼ = √Mⱼⱼ for the approximate inverse M of G.
/// Let ν = Σ dⱼsⱼ, which lies between κ/√n and nκ. Rounding changes M from G⁻¹ by a relative η = 2(n + 2)uν² at most,
/// which must be small.
/// </para>
/// <para>
/// Entry j of the exact gradient is within εdⱼτ of the computed gⱼ, where ε is
/// <see cref="LaneGram{T, TLanes}.Roundoff"/> and τ is <see cref="LaneRefinement{T, TLanes}.Terms"/>. So the error e =
/// G⁻¹g has
/// </para>
/// <code>
/// ‖√W Ae‖ ≤ E = 1.1 (Σ sⱼ|gⱼ| + ετν),      |eⱼ| ≤ sⱼE,
/// </code>
/// <para>where the 1.1 covers η and the rounding of the bound itself. An equality adds terms of its own:
/// see <see cref="LaneEquality{TLanes}"/>.</para>
/// </remarks>
internal sealed unsafe class LaneSolver<T, TLanes> : IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    // The first solve and two corrections leave a relative error of about (uκ²)³. That is below u up to κ = 1e5, near
    // where the rounding of G itself becomes the limit.
    private const int Solves = 3;

    private const double Margin = 1.1;
    private const double MaxInverseError = 0.02;

    // The relative error of a standard error is about η², so this keeps 13 digits of them.
    private const double MaxInverseErrorForCovariance = 3e-7;

    // The smallest ‖x‖² that is accepted. Above it, (u‖x‖)² does not underflow, so squared errors can be compared.
    private const double MinSquares = 1e-260;

    private readonly LaneScratch scratch = new();
    private readonly Batch<T> batch;
    private readonly AccuracySettings accuracy;
    private readonly LaneGram<T, TLanes> gram;
    private readonly LaneInverse<TLanes> inverse;
    private readonly LaneActiveSet<TLanes> activeSet;
    private readonly LaneEquality<TLanes>? equality;
    private readonly LaneSearch<T, TLanes> search;
    private readonly LaneRefinement<T, TLanes> refinement;
    private readonly int n;

    // u for the caller's type, the ε of the remarks, and the largest ν that is accepted.
    private readonly double u;
    private readonly double epsilon;
    private readonly double maxNu;

    // One register each for ν, E and the residual norm, and the diagonal of G⁻¹.
    private readonly TLanes* nu;
    private readonly TLanes* energy;
    private readonly TLanes* residualNorm;
    private readonly TLanes* inverseDiagonal;

    public LaneSolver(Batch<T> batch, LaneConstraints constraints, SolveContext context)
    {
        this.batch = batch;
        accuracy = context.Options.ToAccuracy(ArithmeticFacts.Of<T>());
        n = batch.Columns;
        gram = new LaneGram<T, TLanes>(batch, context.Options.Ridge, scratch, context.Resources.Cancellation);
        inverse = new LaneInverse<TLanes>(n, scratch);
        activeSet = new LaneActiveSet<TLanes>(constraints.Box, n, scratch);
        equality = constraints.Equality is null ? null : new LaneEquality<TLanes>(constraints.Equality, n, scratch);
        search = new LaneSearch<T, TLanes>(gram, inverse, activeSet, equality, n, scratch);
        refinement = new LaneRefinement<T, TLanes>(gram, inverse, equality, n, scratch);
        nu = scratch.Allocate<TLanes>(1);
        energy = scratch.Allocate<TLanes>(1);
        residualNorm = scratch.Allocate<TLanes>(1);
        inverseDiagonal = scratch.Allocate<TLanes>(n);

        u = accuracy.Working.UnitRoundoff();
        epsilon = gram.Roundoff;
        double maxEta = batch.StandardErrors == null ? MaxInverseError : MaxInverseErrorForCovariance;
        double forInverse = Math.Sqrt(maxEta / (2 * (n + 2) * Arithmetic.Double.UnitRoundoff()));
        double forRank = accuracy.MaxConditionOfFullRank / Math.Sqrt(n);
        maxNu = Math.Min(forInverse, forRank);
    }

    /// <summary>The native memory that this solver holds.</summary>
    public long Bytes => scratch.Bytes;

    /// <summary>Solves some consecutive problems, of which there are no more than a register has lanes.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Solve(int first, int problems)
    {
        bool isMatrixNew = gram.Form(first, problems);
        if (activeSet.HasBounds)
        {
            search.Run(problems);
            inverse.Invert();
        }
        else if (isMatrixNew)
        {
            inverse.Factor(gram[0], gram.Stride, activeSet.IsFree);
            inverse.Invert();
            equality?.Prepare(inverse);
        }

        refinement.Start(activeSet.HoldsOnlyZeros ? null : activeSet.HeldValues);
        for (int solve = 0; solve < Solves; solve++)
        {
            refinement.Correct();
        }

        BoundError();
        if (batch.NeedsResiduals)
        {
            *residualNorm = gram.ResidualNorm(first, problems, refinement.X);
        }

        if (batch.StandardErrors != null && isMatrixNew)
        {
            for (int j = 0; j < n; j++)
            {
                inverseDiagonal[j] = refinement.InverseDiagonal(j);
            }
        }
    }

    /// <summary>
    /// Writes the outputs of one problem of the last group, if their errors are shown to be within the promised 4u.
    /// Otherwise it returns false, and may have written some of them.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public bool TryDeliver(int problem, int lane)
    {
        // Each test is written so that NaN fails it.
        bool isBZero = At(gram.Norms, n, lane) == 0 && batch.IsBZero(problem);
        bool isBInRange = isBZero || UnscaledRange.HasNorm(At(gram.Norms, n, lane));
        if (!isBInRange || !(At(nu, 0, lane) <= maxNu) || !TryWriteSolution(problem, lane, isBZero))
        {
            return false;
        }

        // Under a ridge, a problem with no row of positive weight has a solution, but a single solve refuses it.
        if (isBZero && batch.CountedRows(problem) == 0)
        {
            return false;
        }

        if (batch.NeedsResiduals && !TryWriteStatistics(problem, lane))
        {
            return false;
        }

        batch.Status[problem] = SolveStatus.Converged;
        return true;
    }

    /// <summary>
    /// A bound on the weighted norm of the error in one problem's residual. The residual is computed from x before x is
    /// rounded, so its error is at most E plus the rounding ετ of its own sums.
    /// </summary>
    public double ResidualError(int lane) => At(energy, 0, lane) + (epsilon * At(refinement.Terms, 0, lane));

    /// <summary>The variables of one problem that are held at a bound, in ascending order.</summary>
    public int[] HeldVariables(int lane)
    {
        Span<int> held = stackalloc int[n];
        int count = 0;
        for (int j = 0; j < n; j++)
        {
            held[count] = j;
            count += At(activeSet.IsFree, j, lane) == 0 ? 1 : 0;
        }

        return held[..count].ToChargedArray();
    }

    /// <summary>
    /// Estimates κ of one problem's free columns, as the largest of their norms times the Frobenius norm of their
    /// pseudoinverse.
    /// </summary>
    public double ConditionOfFreeColumns(int lane)
    {
        double longest = 0;
        double squares = 0;
        for (int j = 0; j < n; j++)
        {
            longest = double.MaxNative(longest, At(gram.Norms, j, lane) * At(activeSet.IsFree, j, lane));
            squares += At(inverse.RowNorms, j, lane) * At(inverse.RowNorms, j, lane);
        }

        return Math.Max(1, longest * Math.Sqrt(squares));
    }

    public void Dispose() => scratch.Dispose();

    /// <summary>Forms ν and E. Held variables have sⱼ = 0, and so add to neither.</summary>
    [MethodImpl(AggressiveOptimization)]
    private void BoundError()
    {
        TLanes nuSum = default;
        TLanes ofGradient = default;
        for (int j = 0; j < n; j++)
        {
            TLanes g = refinement.Gradient[j].Head;
            nuSum = TLanes.MultiplyAdd(gram.Norms[j], inverse.RowNorms[j], nuSum);
            ofGradient = TLanes.MultiplyAdd(Abs(g), inverse.RowNorms[j], ofGradient);
        }

        *nu = nuSum;
        TLanes ofRounding = TLanes.Broadcast(epsilon) * *refinement.Terms * nuSum;
        TLanes ofEquality = equality?.EnergyBound(inverse.RowNorms, epsilon) ?? default;
        *energy = TLanes.Broadcast(Margin) * (ofGradient + ofRounding + ofEquality);
    }

    /// <summary>Rounds x to the caller's type, and returns whether its error is then within 4u.</summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryWriteSolution(int problem, int lane, bool isBZero)
    {
        // Before its rounding, x may err by this many roundoffs: normwise, or in each entry if the caller asks for
        // that.
        const double NormwiseRoundoffs = 2;
        const double ComponentwiseRoundoffs = 0.9;

        // x is rounded to double, and then perhaps to float.
        const double RoundingRoundoffs = 1.001;

        T* x = batch.X + ((nint)problem * n);
        Span<double> bounds = batch.EntriesOf(batch.ErrorBounds, problem);
        double energyBound = At(energy, 0, lane);
        double terms = At(refinement.Terms, 0, lane);
        double squares = 0;
        double squaredErrors = 0;
        bool isSound = equality?.IsInRange(lane) ?? true;
        for (int j = 0; j < n; j++)
        {
            double value = HeadAt(refinement.X, j, lane);
            double error = At(inverse.RowNorms, j, lane) * energyBound;
            double norm = At(gram.Norms, j, lane);
            isSound &= UnscaledRange.HasNorm(norm);
            if (activeSet.HasBounds)
            {
                // The error of the free variables changes gⱼ by at most dⱼE. The value is the high word of xⱼ, and so
                // within u|xⱼ| of it. The error of xⱼ counts twice, since the entry may be set to zero below.
                double gradientError = norm * (energyBound + (Margin * epsilon * terms));
                gradientError += Margin * (equality?.GradientError(j, lane, energyBound, epsilon) ?? 0);
                double valueError = (2 * error) + (u * Math.Abs(value));
                isSound &= activeSet.IsConfirmed(
                    j,
                    lane,
                    value,
                    valueError,
                    HeadAt(refinement.Gradient, j, lane),
                    gradientError
                );
            }

            // An entry that cannot be told from zero is returned as zero, and not as rounding error.
            if (Math.Abs(value) <= error)
            {
                error += Math.Abs(value);
                value = 0;
            }

            isSound &= !accuracy.Componentwise || error <= ComponentwiseRoundoffs * u * Math.Abs(value);
            x[j] = T.CreateTruncating(value);
            isSound &= (value == 0 || T.IsNormal(x[j])) && double.IsFinite(error);
            squares += value * value;
            squaredErrors += error * error;
            if (!bounds.IsEmpty)
            {
                bounds[j] = error + (RoundingRoundoffs * u * Math.Abs(value));
            }
        }

        if (terms is not (>= UnscaledRange.MinNorm and <= UnscaledRange.MaxNorm * UnscaledRange.MaxNorm))
        {
            // For τ outside this range the bound may have underflowed or overflowed. One case is still accepted: with b
            // = 0 and no variable held at a nonzero bound, nothing has been rounded, and x = 0 exactly.
            return isSound && isBZero && terms == 0 && !HoldsNonzero(lane);
        }

        // Where every variable is held, x is made of the bounds themselves.
        bool isAllHeld = At(nu, 0, lane) == 0;
        double allowed = NormwiseRoundoffs * u;
        bool isMeasurable = squares is > MinSquares and < double.PositiveInfinity;
        return isSound && (isAllHeld || (isMeasurable && squaredErrors <= allowed * allowed * squares));
    }

    /// <summary>Whether some variable is held at a bound other than zero, however small.</summary>
    private bool HoldsNonzero(int lane)
    {
        for (int j = 0; j < n; j++)
        {
            if (At(activeSet.HeldValues, j, lane) != 0)
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>Writes the residual norm and the standard errors, and returns whether the norm is within 4u.</summary>
    private bool TryWriteStatistics(int problem, int lane)
    {
        // Summing the squares of the residual adds 2.5u to its error.
        double norm = At(residualNorm, 0, lane);
        if (!(ResidualError(lane) <= 1.5 * u * norm))
        {
            return false;
        }

        if (batch.ResidualNorms != null)
        {
            batch.ResidualNorms[problem] = norm;
        }

        Span<double> errors = batch.EntriesOf(batch.StandardErrors, problem);
        int degreesOfFreedom = errors.IsEmpty ? 0 : batch.CountedRows(problem) - n;
        for (int j = 0; j < errors.Length; j++)
        {
            errors[j] =
                degreesOfFreedom > 0 ? norm * Math.Sqrt(At(inverseDiagonal, j, lane) / degreesOfFreedom) : double.NaN;
        }

        return true;
    }
}
