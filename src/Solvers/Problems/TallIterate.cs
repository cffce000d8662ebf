using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The iterate x̂ of a <see cref="TallProblem"/>. It turns the promise for x and for r (see <see cref="Verdict"/>) into
/// a target in the energy norm, and at the end turns the bound in that norm back into the bounds of an
/// <see cref="Answer"/>. See docs/error-bound.md.
/// </summary>
internal sealed class TallIterate : UnconstrainedIterate
{
    // The target for each entry under Componentwise, in units of u. The bound may be twice the target and rounding adds
    // u, which makes 1.8u of the promised 2u.
    private const double EntryTarget = 0.4;

    private readonly NullSpace? nullSpace;
    private readonly RightHandSideJob job;

    /// <summary>Starts the iterate for one right-hand side.</summary>
    /// <param name="system">Â, with all its columns.</param>
    /// <param name="basic">The independent columns that R is for, or null if it is for all.</param>
    /// <param name="nullSpace">
    /// Keeps x the solution of minimum norm. Without it, the entries for dependent columns stay zero.
    /// </param>
    /// <param name="start">The first x̂, with an entry for each of the factor's columns.</param>
    /// <param name="job">Receives r at each assessment.</param>
    /// <param name="b">b̂.</param>
    public TallIterate(
        ScaledSystem system,
        int[]? basic,
        NullSpace? nullSpace,
        MultiwordVector start,
        RightHandSideJob job,
        RightHandSide b
    )
        : base(system, basic, basic is null ? start : new MultiwordVector(system.Columns))
    {
        this.nullSpace = nullSpace;
        this.job = job;
        B = b;
        Residual = job.Residual with { Exponent = b.Exponent };
        if (basic is not null)
        {
            Correct(start);
        }
    }

    /// <summary>
    /// Whether refinement goes on past its target while a negligible entry cannot be told from zero. It is false for
    /// the paper's methods, which stop at the target.
    /// </summary>
    public bool SettlesZeros { get; init; } = true;

    private double U => System.Working.UnitRoundoff();

    private bool HasZeroWeightRows => System.Data.Weights is { HasZeros: true };

    /// <summary>
    /// Whether the rank tolerance has cut off singular values that are not zero. x is then defined only up to the
    /// <see cref="TruncationLevel"/>.
    /// </summary>
    private bool IsTruncated => nullSpace?.Dependencies.IsTruncated == true;

    /// <summary>
    /// How far Âx̂ would move if Â changed by a negligible amount. After a truncation, an error below this in the
    /// energy norm means nothing.
    /// </summary>
    private double TruncationLevel => Dependencies.NegligiblePerturbation * VectorMath.Norm<double>(X.Head);

    /// <summary>Adds a correction, and then removes any part of x that lies in the null space.</summary>
    public override void Correct(MultiwordVector correction)
    {
        base.Correct(correction);
        nullSpace?.RemoveNullComponent(X);
    }

    /// <summary>
    /// Takes a bound on ‖R⁻ᵀg‖ that is known without forming g. It is kept if it is below half of the target for x, so
    /// that the next assessment is likely to succeed with a sweep that forms only r̂.
    /// </summary>
    public override void OfferGradientBound(double? bound, Assessor assessor)
    {
        ErrorModel model = assessor.Model;

        // Such a bound is for the very problem that R was made from: all its columns, weights that were neither raised
        // nor rounded, and no linear term.
        bool applies =
            bound is not null
            && Basic is null
            && System is { WeightError: 0, Objective.Errors: null }
            && B!.LinearTerm is null
            && ReferenceEquals(model.Factor, assessor.Builder.Current);
        KnownGradientBound = applies && 2 * bound < TargetForSolution(model) ? bound : null;
    }

    public override double RelativeError(ErrorModel model)
    {
        (double ofSolution, double ofResidual) = RelativeErrors(model, nullSpace?.NullComponentBound(X) ?? 0);
        return Math.Max(ofSolution, ofResidual);
    }

    /// <summary>
    /// Converts x̂ and its latest assessment to the caller's units. It also writes r in any rows of weight zero, which
    /// the sweeps leave out.
    /// </summary>
    /// <param name="model">The error model of that assessment.</param>
    /// <param name="isRefined">False if only LSQR was run.</param>
    public Answer Finish(ErrorModel model, bool isRefined)
    {
        RightHandSide b = B!;
        double nullPart = nullSpace?.NullComponentBound(X) ?? 0;
        (double ofSolution, double ofResidual) = RelativeErrors(model, nullPart);
        bool isWithinTruncation = IsTruncated && ofSolution == 0;
        double[] x = Charged.Array<double>(X.Length);
        double[] bounds = Charged.Array<double>(X.Length);
        for (int j = 0; j < x.Length; j++)
        {
            int exponent = b.Exponent - System.Scales.Exponents[j];
            x[j] = Math.ScaleB(X.Head[j], exponent);
            double bound = isWithinTruncation ? 0 : EntryBound(j, model, nullPart);

            // A bound that is not zero must not underflow to zero, which would claim an exact entry.
            bounds[j] = bound == 0 ? 0 : Math.Max(Math.ScaleB(bound, exponent), double.Epsilon);
        }

        if (HasZeroWeightRows)
        {
            MultiwordVector unscaled = System.InCallersUnits(X, b);
            ZeroWeightRows.WriteResidual(
                System.CallersRows,
                System.Objective,
                job,
                unscaled,
                Arithmetic,
                System.Resources
            );
        }

        double residualBound = (Latest.Bound * model.EnergyToResidual) + Latest.ResidualRounding;
        var answer = new Answer(x, bounds, ofSolution, ofResidual, Math.ScaleB(Latest.ResidualNorm, b.Exponent))
        {
            IsRefined = isRefined,
            IsBounded = model.IsBounded,
            IsResidualZero = Latest.ResidualNorm == 0,
            Tails = System.Accuracy.Componentwise ? System.InCallersUnits(X, b).Word(1).ToChargedArray() : null,
            SizeOfTerms = Math.ScaleB(SizeOfTerms(), b.Exponent),
            IsBasic = Basic is not null && nullSpace is null,
            IsResidualWithinErrorBound = Latest.ResidualNorm <= residualBound && ofResidual <= Verdict.Promise * U,
        };

        // An entry that even triple-double cannot tell from zero is returned as zero, unless x fits b exactly as it is.
        bool isAtFinalFloor = Arithmetic == Arithmetic.TripleDouble && Latest.IsAtFloor;
        return isAtFinalFloor && Latest.ResidualNorm > 0 ? answer.WithNegligibleEntriesZeroed(System.Working) : answer;
    }

    /// <summary>
    /// A bound on the error of an entry of x̂, given one on the part of x that lies in the null space.
    /// </summary>
    private double EntryBound(int column, ErrorModel model, double nullPart) =>
        (Latest.Bound * EntryErrorFactor(column, model)) + (nullSpace?.NullVectorEntryBound(column, nullPart) ?? 0);

    /// <summary>
    /// Σ |x̂ⱼ| ‖column j‖, for x̂ or for the equivalent solution on the independent columns alone, whichever is less.
    /// That leaves out terms that only cancel each other along a dependency.
    /// </summary>
    private double SizeOfTerms()
    {
        double ofAll = System.SizeOfTerms(X.Head);
        if (nullSpace is null)
        {
            return ofAll;
        }

        var onBasis = new MultiwordVector(X.Length);
        onBasis.Scatter(nullSpace.Dependencies.ExpressInBasis(X), Basic!);
        return double.MinNumber(ofAll, System.SizeOfTerms(onBasis.Head));
    }

    /// <summary>
    /// Sets the target to the smaller of those for x and for r. The rounding of r̂ itself counts against the allowance
    /// for r, which is cu × max(‖r̂‖, u‖A‖‖x‖), where c is <see cref="ErrorModel.TargetInRoundoffs"/>.
    /// </summary>
    protected override Assessment WithTarget(Assessment assessment, ErrorModel model)
    {
        double allowance = ErrorModel.TargetInRoundoffs * U * Math.Max(assessment.ResidualNorm, U * LargestTerm());
        double target = Math.Min(TargetForSolution(model), allowance / model.EnergyToResidual);
        if (IsTruncated)
        {
            // The bound may be twice the target.
            target = Math.Max(target, TruncationLevel / 2);
        }
        else if (Arithmetic == Arithmetic.TripleDouble && HasDoubtfulEntry(assessment.Bound, model))
        {
            // Refining down to the rounding floor shows whether that entry is zero.
            target = 0;
        }

        return (assessment with { Target = target }).WithRoundingError(assessment.ResidualRounding, allowance);
    }

    /// <summary>
    /// The error in the energy norm that keeps the relative error of x within 1.45u, and that of each entry within 0.4u
    /// if the caller asks for that. It is stricter than the promise: it holds for x̂ as well as for x, so that a column
    /// in small units is not neglected.
    /// </summary>
    private double TargetForSolution(ErrorModel model)
    {
        double forSolution = VectorMath.WeightedNorm(X.Head, System.Scales.SolutionWeights) / model.EnergyToSolution;
        double forScaled = VectorMath.Norm<double>(X.Head) / model.EnergyToScaledSolution;
        double target = ErrorModel.TargetInRoundoffs * U * Math.Min(forSolution, forScaled);
        target *= System.Accuracy.TargetFactor * (HasZeroWeightRows ? ZeroWeightRows.TargetFactor : 1);
        if (!System.Accuracy.Componentwise)
        {
            return target;
        }

        for (int j = 0; j < X.Length; j++)
        {
            // The entry for a column of zeros has no error, nor has one for a column that is left out.
            bool isExact =
                (System.WeightedNorms[j] == 0 && System.Penalties is null) || EntryErrorFactor(j, model) == 0;
            if (!isExact)
            {
                target = Math.Min(target, EntryTarget * U * Math.Abs(X.Head[j]) / EntryErrorFactor(j, model));
            }
        }

        return target;
    }

    /// <summary>
    /// The factor that converts a bound in the energy norm to one on an entry of x̂. It is 0 for a dependent column
    /// whose entry is kept at zero.
    /// </summary>
    private double EntryErrorFactor(int column, ErrorModel model)
    {
        if (nullSpace is not null)
        {
            return nullSpace.EntryErrorFactor(column, model);
        }

        int place = Basic is null ? column : Array.BinarySearch(Basic, column);
        return place >= 0 ? model.EnergyToEntry(place) : 0;
    }

    /// <summary>
    /// Whether some entry of x̂ is not zero, but is negligible and within its error bound of zero. It is false unless
    /// the iterate <see cref="SettlesZeros"/>.
    /// </summary>
    private bool HasDoubtfulEntry(double energyBound, ErrorModel model)
    {
        if (!SettlesZeros)
        {
            return false;
        }

        double negligible = Answer.NegligibleChange * U * VectorMath.Norm<double>(X.Head);
        for (int j = 0; j < X.Length; j++)
        {
            if (X.Head[j] != 0 && Math.Abs(X.Head[j]) <= Math.Min(negligible, energyBound * EntryErrorFactor(j, model)))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// max |x̂ⱼ| ‖column j‖. Scaling the columns does not change it, so it is a lower bound on ‖A‖‖x‖, in the units of
    /// r̂.
    /// </summary>
    private double LargestTerm()
    {
        double largest = 0;
        for (int j = 0; j < X.Length; j++)
        {
            largest = double.MaxNative(largest, Math.Abs(X.Head[j]) * System.PlainNorms[j]);
        }

        return largest;
    }

    /// <summary>Bounds on the relative errors of x and of r, as the promise defines them, before rounding.</summary>
    /// <param name="model">The error model of the latest assessment.</param>
    /// <param name="nullPart">A bound on the part of x that lies in the null space.</param>
    private (double Solution, double Residual) RelativeErrors(ErrorModel model, double nullPart)
    {
        double solutionNorm = VectorMath.WeightedNorm(X.Head, System.Scales.SolutionWeights);

        // After a truncation, an x this accurate counts as the exact solution for a nearby matrix of lower rank.
        bool isWithinTruncation = IsTruncated && Latest.Bound <= TruncationLevel && nullPart <= U * solutionNorm;
        double solutionBound = isWithinTruncation ? 0 : (Latest.Bound * model.EnergyToSolution) + nullPart;
        double residualBound =
            (isWithinTruncation ? 0 : Latest.Bound * model.EnergyToResidual) + Latest.ResidualRounding;

        // ‖A‖‖x*‖ is at least the length of the longest column times a lower bound on ‖x*‖.
        double minProduct = Math.Max(0, solutionNorm - solutionBound) * System.MaxColumnNorm();
        return (
            Assessment.RelativeError(solutionBound, solutionNorm),
            Assessment.RelativeError(residualBound, Latest.ResidualNorm, U * minProduct)
        );
    }
}
