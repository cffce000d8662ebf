namespace NativeLsir;

/// <summary>
/// Finds a correction e that minimises ½eᵀHe − gᵀe within bounds, with Ce = h. It first exchanges many bounds at once, as
/// Júdice and Pires do, which is quick but can wander. If that stops gaining, it goes on as Stark and Parker's BVLS, which
/// lowers the objective at every step and so cannot cycle.
/// </summary>
internal sealed class ActiveSetSearch
{
    private const int Patience = 3;

    private readonly SmallProblem small;
    private readonly FaceCache faces;
    private readonly Side[] sides;
    private readonly (DoubleDouble Down, DoubleDouble Up)[] room;
    private readonly WordVector gradient;
    private readonly WordVector gap;
    private readonly double noise;

    /// <param name="small">H and C.</param>
    /// <param name="faces">Its faces.</param>
    /// <param name="sides">Where each entry is held, before and after.</param>
    /// <param name="room">The bounds on e.</param>
    /// <param name="residuals">g and h.</param>
    /// <param name="noise">That of an entry of g.</param>
    public ActiveSetSearch(
        SmallProblem small, FaceCache faces, Side[] sides, (DoubleDouble, DoubleDouble)[] room, (WordVector Gradient, WordVector Gap) residuals, double noise)
    {
        this.small = small;
        this.faces = faces;
        this.sides = sides;
        this.room = room;
        this.noise = noise;
        (gradient, gap) = residuals;
        Step = new WordVector(sides.Length);
        Multipliers = new WordVector(gap.Length);
    }

    public WordVector Step { get; private set; }

    public WordVector Multipliers { get; private set; }

    private IEnumerable<int> Entries => Enumerable.Range(0, sides.Length);

    public void Run()
    {
        if (!TryExchanging())
        {
            Descend();
        }
    }

    private bool TryExchanging()
    {
        for (int fewest = int.MaxValue, chances = Patience; chances > 0;)
        {
            WordVector target = MinimizeOnFace();
            double[] pulls = Pulls(target);
            int[] wrong = [.. Entries.Where(j => pulls[j] > 0 || Overshoot(target, j) != Side.Free)];
            if (wrong.Length == 0)
            {
                Step = target;
                return true;
            }

            foreach (int j in wrong)
            {
                Hold(j, Overshoot(target, j));
            }

            (fewest, chances) = wrong.Length < fewest ? (wrong.Length, Patience) : (fewest, chances - 1);
        }

        return false;
    }

    /// <summary>Rounding could still make it cycle, so its steps are counted. The caller checks whatever it ends with.</summary>
    private void Descend()
    {
        HashSet<int> refused = [];
        int freed = -1;
        for (int step = 0; step < 100 + (10 * sides.Length); step++)
        {
            WordVector target = MinimizeOnFace();
            if (MoveToward(target) is { } blocked)
            {
                // One that goes straight back was only pulled by noise.
                refused.Add(blocked == freed ? blocked : -1);
                continue;
            }

            if (freed >= 0 && sides[freed] == Side.Free)
            {
                refused.Clear();
            }

            double[] pulls = Pulls(Step);
            freed = Entries.Where(j => pulls[j] > 0 && !refused.Contains(j)).OrderByDescending(j => pulls[j]).FirstOrDefault(-1);
            if (freed < 0)
            {
                return;
            }

            Hold(freed, Side.Free);
        }
    }

    /// <summary>Goes as far as the bounds allow, and returns any entry that stops it.</summary>
    private int? MoveToward(WordVector target)
    {
        DoubleDouble Share(int j) => (Limit(j, Overshoot(target, j)) - Step[j]) / (target[j] - Step[j]);
        int[] beyond = [.. Entries.Where(j => Overshoot(target, j) != Side.Free)];
        if (beyond.Length == 0)
        {
            Step = target;
            return null;
        }

        int first = beyond.MinBy(j => Share(j).Head);
        DoubleDouble share = Share(first).Head > 0 ? Share(first) : 0;
        for (int j = 0; j < sides.Length; j++)
        {
            Step[j] += share * (target[j] - Step[j]);
        }

        Hold(first, Overshoot(target, first));
        return first;
    }

    private WordVector MinimizeOnFace()
    {
        (WordVector target, Multipliers) = faces.Of([.. Entries.Where(j => sides[j] == Side.Free)]).Solve(GradientAt(Step), GapAt(Step));
        target.Add(Step);
        return target;
    }

    /// <summary>How hard each held entry is pulled off its bound, beyond the noise.</summary>
    private double[] Pulls(WordVector step)
    {
        WordVector rest = GradientAt(step);
        if (small.Transposed is { } transposed)
        {
            Face.Subtract(rest, transposed.Times(Multipliers));
        }

        double doubt = noise + (Arithmetic.DoubleDouble.UnitRoundoff() * 16 * (VectorMath.Norm<double>(step.Head) + VectorMath.Norm<double>(Multipliers.Head)));
        return [.. Entries.Select(j => room[j].Down == room[j].Up ? 0 : (-(int)sides[j] * rest.Head[j]) - doubt)];
    }

    private WordVector GradientAt(WordVector step) => Difference(gradient, small.Hessian.Times(step));

    private WordVector GapAt(WordVector step) => small.Transposed is { } transposed ? Difference(gap, transposed.Times(step, transposed: true)) : gap;

    private static WordVector Difference(WordVector x, WordVector y)
    {
        y.ScaleExactly(-1);
        y.Add(x);
        return y;
    }

    private Side Overshoot(WordVector target, int j) =>
        sides[j] != Side.Free ? Side.Free
        : IsBelow(target[j], room[j].Down) ? Side.Lower
        : IsBelow(room[j].Up, target[j]) ? Side.Upper
        : Side.Free;

    private static bool IsBelow(DoubleDouble x, DoubleDouble y) => x.Head < y.Head || (x.Head == y.Head && x.Tail < y.Tail);

    private DoubleDouble Limit(int j, Side side) => side == Side.Lower ? room[j].Down : room[j].Up;

    private void Hold(int j, Side side)
    {
        sides[j] = side;
        if (side != Side.Free)
        {
            (Step[j], Step.Word(2)[j]) = (Limit(j, side), 0);
        }
    }
}
