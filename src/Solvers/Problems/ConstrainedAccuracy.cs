using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Constraints;
using NativeLsir.Solvers.Feasibility;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// Turns the <see cref="ConstrainedErrorBound"/> of a point, which is in scaled units, into bounds on the relative
/// errors of x and r. It tells the refinement how far those are from the working precision u, and at the end it turns
/// the point into an <see cref="Answer"/>.
/// </summary>
/// <param name="system">Supplies the scales, the working precision and the accuracy that was asked for.</param>
/// <param name="set">Supplies the bounds on x.</param>
/// <param name="point">The point x̂ and its active set.</param>
/// <param name="bound">The bound on its error.</param>
/// <param name="residualNorm">‖r̂‖, without weights.</param>
/// <param name="residualRoundingError">A bound on the rounding error of r̂, without weights.</param>
internal readonly struct ConstrainedAccuracy(
    ScaledSystem system,
    FeasibleSet set,
    BoundedPoint point,
    ConstrainedErrorBound bound,
    double residualNorm,
    double residualRoundingError
)
{
    // A componentwise solve promises 2u for each entry, and rounding to the working precision takes u of that. That
    // leaves u for the error before rounding, which is aimed at this fraction of it.
    private const double EntryTarget = 0.9;

    // Moving entries onto bounds or zero may change x by this many roundoffs in all, a small part of the promise.
    private const double MaxSettlingMove = 0.01;

    // A generous allowance for the rounding of a distance to double.
    private const double Margin = 1.01;

    /// <summary>The larger of the bounds on the relative errors of x and r.</summary>
    public double RelativeError => Math.Max(SolutionError(bound.EntryBounds), ResidualError());

    /// <inheritdoc cref="ConstrainedErrorBound.IsRankInDoubt"/>
    public bool IsRankInDoubt => bound.IsRankInDoubt;

    private double U => system.Working.UnitRoundoff();

    /// <summary>‖x‖ up to a power of two. The solution weights undo the scaling of the columns.</summary>
    private double SolutionNorm => VectorMath.WeightedNorm(point.X.Head, system.Scales.SolutionWeights);

    /// <summary>
    /// The rank and an estimate of the condition number of A, on the subspace that a factor is for. The estimate is the
    /// longest column of A times the Frobenius norm of R⁻¹, both in the caller's scales.
    /// </summary>
    public static MatrixFacts FactsOf(ReducedHessian factor, ScaledSystem system)
    {
        ColumnScales scales = system.Scales;
        double longest = 0;
        foreach (int j in factor.Independent)
        {
            longest = Math.Max(longest, Math.ScaleB(system.WeightedNorms[j], scales.Exponents[j] - scales.MinExponent));
        }

        double[] weights = Charged.ConvertAll(factor.Independent, j => scales.SolutionWeights[j]);
        double inverseNorm = VectorMath.WeightedNorm(factor.InverseRowNorms, weights);
        MatrixFacts facts = MatrixFacts.Of(system, system.Columns - factor.Dependent.Length, longest * inverseNorm);
        return factor.Dependent.Length == 0 ? facts : facts with { DependentColumns = factor.Undetermined };
    }

    /// <summary>
    /// The factor by which the errors may grow, or must fall, for x and r to be within u. It is zero while it is
    /// unclear which bounds are active, which entries are zero, or whether the free columns of ÂZ are dependent, since
    /// only the most accurate residual can settle those.
    /// </summary>
    public double AllowedErrorFactor()
    {
        bool isRankUnclear = set.Rows.Length > 0 && bound.Factor.Dependent.Length > 0;
        if (!bound.IsValid || bound.UnconfirmedActiveBounds.Length > 0 || isRankUnclear)
        {
            return 0;
        }

        double targetFactor = system.Data.Weights is { HasZeros: true } ? ZeroWeightRows.TargetFactor : 1;
        double allowedFactor = system.Accuracy.TargetFactor * targetFactor * U / RelativeError;
        for (int j = 0; j < point.Sides.Length; j++)
        {
            if (point.Sides[j] != 0 || bound.EntryBounds[j] == 0)
            {
                continue;
            }

            double entryFactor = system.Accuracy.Componentwise
                ? EntryTarget * U * Math.Abs(point.X.Head[j]) / bound.EntryBounds[j]
                : allowedFactor;
            bool mayBeBoundOrZero = NearbyValue(j, bound.EntryBounds[j]) is not null;
            allowedFactor = mayBeBoundOrZero ? 0 : Math.Min(allowedFactor, entryFactor);
        }

        return allowedFactor;
    }

    /// <summary>
    /// x in the caller's units. An entry that cannot be told from a bound or from zero becomes that, if the change is
    /// negligible.
    /// </summary>
    public Answer ToAnswer()
    {
        int n = point.Sides.Length;
        double[] errors = bound.EntryBounds.ToChargedArray();
        double?[] settled = SettleEntries(errors);
        double[] x = Charged.Array<double>(n);
        double[] tails = Charged.Array<double>(n);
        double[] errorBounds = Charged.Array<double>(n);
        for (int j = 0; j < n; j++)
        {
            int exponent = point.Exponent - system.Scales.Exponents[j];
            x[j] = settled[j] ?? Math.Clamp(Math.ScaleB(point.X.Head[j], exponent), set.Box.Lower[j], set.Box.Upper[j]);
            tails[j] = settled[j] is null ? Math.ScaleB(point.X.Word(1)[j], exponent) : 0;
            errorBounds[j] = bound.IsValid ? UnscaleError(errors[j], exponent) : double.PositiveInfinity;
        }

        double unscaledResidualNorm = Math.ScaleB(residualNorm, point.Exponent);
        return new Answer(x, errorBounds, SolutionError(errors), ResidualError(), unscaledResidualNorm)
        {
            ActiveBounds = set.Box.ActiveAt(x),
            Facts = FactsOf(bound.Factor, system),
            IsSolutionZero = Array.TrueForAll(settled, value => value == 0),
            IsResidualZero = residualNorm == 0,
            IsResidualWithinErrorBound = residualNorm <= ResidualBound() && ResidualError() <= Verdict.Promise * U,
            Tails = tails,
            SizeOfTerms = Math.ScaleB(system.SizeOfTerms(point.X.Head), point.Exponent),
        };
    }

    /// <summary>Multiplies an error bound by 2^exponent, without letting it underflow to zero.</summary>
    private static double UnscaleError(double error, int exponent) =>
        error == 0 ? 0 : Math.Max(Math.ScaleB(error, exponent), double.Epsilon);

    /// <summary>
    /// Decides which entries of x are to be exactly a bound or zero: those that are held, those that the equations
    /// force to such a value, and those within both their error and a negligible distance of one. The last kind have
    /// the move added to their errors.
    /// </summary>
    /// <returns>The value of each such entry in the caller's units, and null for the others.</returns>
    private double?[] SettleEntries(double[] errors)
    {
        double?[] settled = Charged.Array<double?>(errors.Length);
        foreach ((int j, double? value) in bound.ExactValues)
        {
            settled[j] = value;
        }

        // The limit is shared equally among the entries, in the 2-norm.
        double negligible = MaxSettlingMove * U * SolutionNorm / Math.Sqrt(errors.Length);
        for (int j = 0; j < errors.Length; j++)
        {
            settled[j] ??= point.Sides[j] != 0 ? set.Box.BoundToward(j, point.Sides[j]) : null;
            double reach = double.MinNumber(errors[j], negligible / system.Scales.SolutionWeights[j]);
            if (settled[j] is null && NearbyValue(j, reach) is { } value)
            {
                settled[j] = value;
                errors[j] += Margin * Math.Abs(point.StepTo(value, j).Head);
            }
        }

        return settled;
    }

    /// <summary>
    /// A bound, or else zero, that lies within some distance of x̂ⱼ, in the caller's units. It is null if none does.
    /// </summary>
    private double? NearbyValue(int j, double distance)
    {
        int side = point.SideWithin(j, distance);
        if (side != 0)
        {
            return set.Box.BoundToward(j, side);
        }

        return Math.Abs(point.X.Head[j]) <= distance ? set.Box.NearestToZero(j) : null;
    }

    /// <summary>A bound on ‖x − x*‖ / ‖x*‖, from bounds on the errors of the entries of x̂.</summary>
    private double SolutionError(double[] errors)
    {
        // The weights of entries in very small units can underflow, but an error that is not zero must not pass for
        // none.
        double error = VectorMath.WeightedNorm(errors, system.Scales.SolutionWeights);
        error = error == 0 && errors.AsSpan().ContainsAnyExcept(0) ? double.Epsilon : error;
        return bound.IsValid ? Assessment.RelativeError(error, MinSolutionNorm()) : double.PositiveInfinity;
    }

    /// <summary>
    /// A lower bound on the <see cref="SolutionNorm"/> once the basic variables have been given their exact values,
    /// which x̂ itself does not yet have.
    /// </summary>
    private double MinSolutionNorm()
    {
        double norm = SolutionNorm;
        foreach ((int j, double? value) in bound.ExactValues)
        {
            norm -= value is null ? 0 : system.Scales.SolutionWeights[j] * Math.Abs(point.StepTo(value.Value, j).Head);
        }

        return Math.Max(0, norm);
    }

    /// <summary>
    /// A bound on the error of r̂ without weights. It is the smaller of ‖√W Âe‖ / min √wᵢ and Σ |eⱼ| ‖column j‖, plus
    /// the rounding error of r̂.
    /// </summary>
    private double ResidualBound()
    {
        double fromEntries = system.SizeOfTerms(bound.EntryBounds);
        foreach ((int j, double? value) in bound.ExactValues)
        {
            fromEntries += value is null
                ? 0
                : Margin * system.PlainNorms[j] * Math.Abs(point.StepTo(value.Value, j).Head);
        }

        return Math.Min(bound.EnergyNormBound / system.MinRootWeight, fromEntries) + residualRoundingError;
    }

    /// <summary>A bound on ‖r − r*‖ / max(‖r*‖, u‖A‖‖x*‖).</summary>
    private double ResidualError()
    {
        // ‖A‖ is at least the length of its longest column, and ‖x*‖ is at least ‖x‖ less its error.
        double solutionError = VectorMath.WeightedNorm(bound.EntryBounds, system.Scales.SolutionWeights);
        double minProduct = Math.Max(0, MinSolutionNorm() - solutionError) * system.MaxColumnNorm();
        return bound.IsValid
            ? Assessment.RelativeError(ResidualBound(), residualNorm, U * minProduct)
            : double.PositiveInfinity;
    }
}
