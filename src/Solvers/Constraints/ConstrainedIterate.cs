namespace NativeLsir;

/// <summary>
/// x̂ and the multipliers of one constrained problem, in extra precision. A sweep over A gives their residuals, and the small
/// problem then gives a correction, which may change the active bounds.
/// </summary>
internal sealed class ConstrainedIterate
{
    private readonly ScaledSystem system;
    private readonly SmallProblem small;
    private readonly SweepNoise sweepNoise;
    private readonly Box box;
    private readonly BigFloat[] multipliers;
    private readonly WordVector gradient;
    private readonly SumsOfImage sums = new();
    private readonly ILongVector residual;
    private WordVector gap;

    public ConstrainedIterate(ScaledSystem system, SmallProblem small, Box callersBox, Job job, RightSide b)
    {
        this.system = system;
        this.small = small;
        sweepNoise = new SweepNoise(system);
        B = InUnitsOfSolution(b, callersBox);
        box = callersBox.Scaled(system.Scales, B.Exponent);
        residual = job.Residual with { Exponent = B.Exponent };
        multipliers = new BigFloat[small.Equalities.Count];
        (X, gradient, gap) = (new WordVector(system.Columns), new WordVector(system.Columns), new WordVector(0));
        Sides = new Side[system.Columns];
        for (int j = 0; j < Sides.Length; j++)
        {
            (X.Head[j], Sides[j]) = (box.NearestToZero(j), callersBox.IsFixed(j) ? Side.Lower : Side.Free);
        }
    }

    public RightSide B { get; }

    public WordVector X { get; }

    public Side[] Sides { get; }

    /// <summary>‖r̂‖ at the last sweep, without weights.</summary>
    public double ResidualNorm => Math.Sqrt(sums.Plain);

    /// <summary>Bounds on the rounding of that sweep.</summary>
    public (double Gradient, double Weighted, double Plain) Noise { get; private set; }

    public int[] Free => [.. Enumerable.Range(0, Sides.Length).Where(j => Sides[j] == Side.Free)];

    private double NoiseOfEntry => Noise.Gradient + (2 * Noise.Weighted);

    public Sweep ResidualSweep() => Sweep.Residual(B.Entries, X, residual, gradient) with { Sums = sums };

    /// <summary>Takes in a <see cref="ResidualSweep"/>. Returns false if it has overflowed.</summary>
    public bool Conclude(Arithmetic arithmetic)
    {
        if (!double.IsFinite(VectorMath.Norm<double>(gradient.Storage) + sums.Plain))
        {
            return false;
        }

        small.Equalities.SubtractForces(multipliers, gradient);
        gap = small.Equalities.Gap(X, B.Exponent);
        bool isAllZero = B.PlainNorm == 0 && !X.Storage.AsSpan().ContainsAnyExcept(0);
        (double weighted, double plain) = sweepNoise.OfResidual(arithmetic, X.Head, B);
        bool isResidualExact = B.PlainNorm == 0 && sweepNoise.PlainNorm == 0;
        Noise = isAllZero ? default : (sweepNoise.OfGradient(arithmetic, sums), weighted, isResidualExact ? 0 : plain + SweepNoise.CoarseUnderflowLoss);
        return true;
    }

    public void Correct(FaceCache faces)
    {
        var search = new ActiveSetSearch(small, faces, Sides, [.. Sides.Select((_, j) => (Room(j, Side.Lower), Room(j, Side.Upper)))], (gradient, gap), NoiseOfEntry);
        search.Run();
        if (!double.IsFinite(VectorMath.Norm<double>(search.Step.Storage) + VectorMath.Norm<double>(search.Multipliers.Storage)))
        {
            return;
        }

        X.Add(search.Step);
        for (int i = 0; i < multipliers.Length; i++)
        {
            // With CᵀC in H, the search's multipliers are short by the gap that it has closed.
            multipliers[i] += (BigFloat)search.Multipliers[i].Head + search.Multipliers[i].Tail + gap[i].Head + gap[i].Tail;
        }

        for (int j = 0; j < Sides.Length; j++)
        {
            Hold(j, Room(j, Side.Lower).Head > 0 ? Side.Lower : Room(j, Side.Upper).Head < 0 ? Side.Upper : Sides[j]);
        }
    }

    /// <summary>Bounds on the errors of x̂, in the norm of H, and of the multipliers, if the optimum lies on a face.</summary>
    public (double Energy, double Multipliers) Bound(Face face)
    {
        // Where a held entry is on the face only for doubt, its bound still takes up whatever presses it there.
        var unbalanced = new WordVector(gradient.Length);
        foreach (int j in face.Free.Where(j => (int)Sides[j] * gradient.Head[j] <= 0))
        {
            unbalanced.SetEntry(j, gradient, j);
        }

        return face.Bound(unbalanced, gap, Floor(face));
    }

    /// <summary>The part of that bound that no correction can remove.</summary>
    public double Floor(Face face) => (VectorMath.Norm<double>(face.RowLengths) * Noise.Gradient) + Noise.Weighted;

    /// <summary>The held entries that errors of this size could pull off their bounds.</summary>
    public int[] Doubtful((double Energy, double Multipliers) error)
    {
        bool IsPressed(int j) => (int)Sides[j] * gradient.Head[j] > NoiseOfEntry + (small.Lengths[j] * (error.Energy + error.Multipliers));
        return [.. Enumerable.Range(0, Sides.Length).Where(j => Sides[j] != Side.Free && !box.IsFixed(j) && !IsPressed(j))];
    }

    /// <summary>The bound that a free entry is within some distance of, if any.</summary>
    public Side Near(int j, double distance) =>
        Sides[j] != Side.Free ? Side.Free
        : -Room(j, Side.Lower).Head <= distance ? Side.Lower
        : Room(j, Side.Upper).Head <= distance ? Side.Upper
        : Side.Free;

    public void Hold(int j, Side side)
    {
        Sides[j] = side;
        if (side != Side.Free)
        {
            (X[j], X.Word(2)[j]) = (box.At(j, side), 0);
        }
    }

    private DoubleDouble Room(int j, Side side) =>
        box.At(j, side) is var bound && double.IsFinite(bound) ? DoubleDouble.Sum(bound, -X.Head[j]) - new DoubleDouble(X.Word(1)[j], X.Word(2)[j]) : bound;

    /// <summary>Bounds or d may force Ax to be far larger than b.</summary>
    private RightSide InUnitsOfSolution(RightSide b, Box callersBox)
    {
        IEnumerable<int> ofBounds = Enumerable.Range(0, system.Columns)
            .Where(j => callersBox.NearestToZero(j) != 0)
            .Select(j => Math.ILogB(callersBox.NearestToZero(j)) + system.Scales.Exponents[j]);
        IEnumerable<int> ofValues = small.Equalities.Values.Where(value => !value.IsZero).Select(value => value.Log2);
        int exponent = ofBounds.Concat(ofValues).Concat(b.Norm > 0 ? [b.Exponent] : []).DefaultIfEmpty().Max();
        return new RightSide(b.Entries with { Exponent = exponent }, Math.ScaleB(b.Norm, b.Exponent - exponent), Math.ScaleB(b.PlainNorm, b.Exponent - exponent));
    }
}
