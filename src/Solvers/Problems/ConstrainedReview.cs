namespace NativeLsir;

/// <summary>
/// What a sweep shows of a constrained iterate. Its error is bounded on the face of the free entries. That holds for the whole
/// problem if every held entry is pressed against its bound by more than the error could undo. Those that are not join the face.
/// </summary>
internal sealed class ConstrainedReview
{
    private readonly ScaledSystem system;
    private readonly ConstrainedIterate iterate;
    private readonly double[] bounds;
    private Face face;
    private (double Energy, double Multipliers) error;

    public ConstrainedReview(ScaledSystem system, ConstrainedIterate iterate, FaceCache faces)
    {
        this.system = system;
        this.iterate = iterate;
        bounds = new double[system.Columns];
        face = faces.Of(iterate.Free);
        BoundErrors();
    }

    public double Energy => error.Energy;

    /// <summary>Whether the sweep's own rounding is most of the bound.</summary>
    public bool IsAtFloor => Energy <= 2.5 * iterate.Floor(face);

    /// <summary>Whether x and r are accurate, and it is certain which bounds are active.</summary>
    public bool IsSettled => IsAccurate() && iterate.Doubtful(error).Length == 0 && face.Free.All(j => iterate.Near(j, bounds[j]) == Side.Free);

    /// <summary>What cannot be told from a degenerate bound is taken to be one.</summary>
    public Answer Finish(Box box, FaceCache faces)
    {
        while (iterate.Doubtful(error).Except(face.Free).ToArray() is [_, ..] doubtful)
        {
            face = faces.Of([.. face.Free.Concat(doubtful).Order()]);
            BoundErrors();
        }

        double negligible = 0.01 * system.Working.UnitRoundoff() * VectorMath.Norm<double>(iterate.X.Head);
        foreach (int j in face.Free)
        {
            if (iterate.Near(j, Math.Min(bounds[j], negligible)) is not Side.Free and var side)
            {
                iterate.Hold(j, side);
                bounds[j] *= 2;
            }
        }

        (double ofSolution, double ofResidual) = RelativeErrors();
        int exponent = iterate.B.Exponent;
        WordVector x = system.InCallersUnits(iterate.X, iterate.B);
        double[] values = [.. iterate.Sides.Select((side, j) => side == Side.Free ? Math.Clamp(x.Head[j], box.Lower[j], box.Upper[j]) : box.At(j, side))];
        double[] errors = [.. bounds.Select((bound, j) => Math.ScaleB(bound, exponent - system.Scales.Exponents[j]))];
        return new Answer(values, errors, ofSolution, ofResidual, Math.ScaleB(iterate.ResidualNorm, exponent))
        {
            ActiveBounds = [.. Enumerable.Range(0, x.Length).Where(j => values[j] == box.Lower[j] || values[j] == box.Upper[j])],
            Facts = FactsOf(face, system),
            IsSolutionZero = !iterate.X.Head.ContainsAnyExcept(0),
            IsResidualZero = iterate.ResidualNorm == 0,
            Tails = x.Word(1).ToArray(),
            SizeOfTerms = Math.ScaleB(system.SizeOfTerms(iterate.X.Head), exponent),
        };
    }

    public static MatrixFacts FactsOf(Face face, ScaledSystem system)
    {
        int nullity = face.Free.Length - face.Basic.Length;
        double longest = face.Basic.Select(j => Math.ScaleB(system.DataNorms[j], system.Scales.Exponents[j] - system.Scales.Smallest)).DefaultIfEmpty().Max();
        double inverse = VectorMath.WeightedNorm(face.RowLengths, Array.ConvertAll(face.Basic, j => system.Scales.SolutionWeights[j]));
        MatrixFacts facts = MatrixFacts.Of(system, system.Columns - nullity, longest * inverse);
        return nullity == 0 ? facts : facts with { DependentColumns = face.Undetermined(system.Context) };
    }

    private void BoundErrors()
    {
        // A larger face never lowers the bound, though its basis may leave out an entry that was counted before.
        (double energy, double multipliers) = iterate.Bound(face);
        error = (Math.Max(error.Energy, energy), multipliers);
        error = double.IsNaN(error.Energy + error.Multipliers) ? (double.PositiveInfinity, double.PositiveInfinity) : error;

        // Dependent entries are not unique, but they too should not be left a rounding error away from a bound.
        Array.ForEach(face.Free, j => bounds[j] = error.Energy);
        for (int k = 0; k < face.Basic.Length; k++)
        {
            bounds[face.Basic[k]] = error.Energy * face.RowLengths[k] / face.LeastStretch;
        }
    }

    private bool IsAccurate()
    {
        (double ofSolution, double ofResidual) = RelativeErrors();
        double u = system.Working.UnitRoundoff();
        bool hasEntries = !system.Context.Options.Componentwise || face.Free.All(j => bounds[j] <= 0.9 * u * Math.Abs(iterate.X.Head[j]));
        return Math.Max(ofSolution, ofResidual) <= (system.Data.Weights is { HasZeros: true } ? UncountedRows.Strictness : 1) * u && hasEntries;
    }

    private (double Solution, double Residual) RelativeErrors()
    {
        double size = VectorMath.WeightedNorm(iterate.X.Head, system.Scales.SolutionWeights);
        double ofSolution = double.IsFinite(error.Energy) ? VectorMath.WeightedNorm(bounds, system.Scales.SolutionWeights) : error.Energy;
        double ofResidual = double.MinNumber(error.Energy / system.LeastRootWeight, system.SizeOfTerms(bounds)) + iterate.Noise.Plain;
        double leastResidual = system.Working.UnitRoundoff() * Math.Max(0, size - ofSolution) * system.LongestColumn();
        return (Assessment.Relative(ofSolution, size), Assessment.Relative(ofResidual, iterate.ResidualNorm, leastResidual));
    }
}
