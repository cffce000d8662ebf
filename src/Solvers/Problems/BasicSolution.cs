namespace NativeLsir;

/// <summary>
/// Checks that a minimum-norm solution fits as well as the independent columns do alone, and otherwise replaces it by the basic solution,
/// which is zero in the dependent columns.
/// </summary>
/// <remarks>
/// Columns that depend on each other only up to rounding satisfy N = BT + E, with a tiny misfit E. The shortest x is found as if E were
/// zero, so its residual is off by E x̂_N. Usually that is as small as the rounding of the data. But where columns differ greatly in size,
/// the x that is shortest in the caller's units can hold huge terms that cancel along the dependency, and those magnify E without limit.
/// Two timestamps a fixed time apart, beside an intercept, are an example.
/// </remarks>
/// <param name="system">All columns, on the context of one solve.</param>
/// <param name="dependencies">T, and the size of E.</param>
/// <param name="assessor">That of the minimum-norm solutions.</param>
internal sealed class BasicSolution(ScaledSystem system, Dependencies dependencies, Assessor assessor)
{
    // Terms up to this many times those of the basic solution are accepted, with what they make of the misfit.
    private const double MostGrowth = 8;

    private ColumnBasis? basis;

    private BasisExchange Exchange => field ??= new BasisExchange(dependencies, system.Context.Cancellation);

    /// <summary>The answer to deliver. Its residual is written to the job.</summary>
    /// <param name="shortest">The minimum-norm solution, refined.</param>
    /// <param name="job">Its problem.</param>
    public Answer Choose(SolutionIterate shortest, Job job)
    {
        RightSide b = shortest.B!;
        if (!HasGrown(shortest) || (basis ??= Factor()) is not { Basic: { } columns, Builder: { } builder })
        {
            return shortest.Finish(assessor.Model, isRefined: true);
        }

        var ofBasis = new Assessor(system, builder);
        var basic = new SolutionIterate(system, columns, nullSpace: null, Starts.For([b], builder)[0], job, b);
        RefinementLoop.Run([basic], ofBasis);

        // A shorter residual is no better: it would come from fitting the rounding of the data.
        double difference = Math.Abs(shortest.Latest.WeightedResidualNorm - basic.Latest.WeightedResidualNorm);
        double roundingOfData = Math.Max(system.Working.UnitRoundoff(), dependencies.LargestMisfit);
        double terms = b.Norm + VectorMath.Norm<double>(basic.X.Head);
        if (difference > MostGrowth * roundingOfData * terms)
        {
            return basic.Finish(ofBasis.Model, isRefined: true);
        }

        assessor.Assess(shortest);
        return shortest.Finish(assessor.Model, isRefined: true);
    }

    /// <summary>Whether x̂ is much longer than it needs to be. The cheap tests come first.</summary>
    private bool HasGrown(SolutionIterate shortest)
    {
        double excess = (VectorMath.Norm<double>(shortest.X.Head) / MostGrowth) - shortest.B!.Norm;
        bool unitsDiffer = Math.ScaleB(1, system.Scales.Largest - system.Scales.Smallest) > MostGrowth;
        return excess > 0 && unitsDiffer && !dependencies.AreExact && excess > Exchange.LengthOnNewBasis(dependencies.OnBasis(shortest.X).Head);
    }

    private ColumnBasis Factor() => ColumnBasis.Among(Exchange.Basic, new ScaledProblem(system, null), tolerance: 0);
}
