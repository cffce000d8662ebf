namespace NativeLsir.Tests;

/// <summary>
/// Finds the exact local minimum near a point, by Newton's method in 120 digits with an active set for the bounds. What it
/// returns has a positive definite Hessian, and presses on each bound that holds it.
/// </summary>
internal sealed class CurveOracle
{
    /// <summary>A change of a parameter counts as none if it changes the model by less than this fraction of its terms.</summary>
    public const double Resolution = 1e-60;

    // From 16 digits Newton's method needs three steps, and from one digit about eight. A change of bounds starts it again.
    private const int MaxSteps = 24;

    private readonly CurveProblem problem;
    private readonly OracleFormula formula;
    private readonly OracleNumber[] point;
    private readonly bool[] isHeld;
    private readonly int[] all;

    private CurveOracle(CurveProblem problem, double[] start)
    {
        this.problem = problem;
        formula = new OracleFormula(problem.Formula, problem.Variables, problem.Names);
        all = [.. Enumerable.Range(0, start.Length)];
        point = [.. all.Select(j => (OracleNumber)Math.Clamp(start[j], problem.Lower(j), problem.Upper(j)))];
        isHeld = [.. all.Select(j => problem.IsFixed(j) || problem.IsOnBound(j, point[j].ToDouble()))];
    }

    /// <summary>The isolated minimum that Newton's method reaches from a start, or null if it reaches none.</summary>
    public static ExactCurve? Minimize(CurveProblem problem, double[] start)
    {
        try
        {
            return new CurveOracle(problem, start).Run();
        }
        catch (ArithmeticException)
        {
            // The model, or a derivative, is not defined at one of the points.
            return null;
        }
    }

    /// <summary>χ² and its derivatives at any point.</summary>
    public static OracleSums SumsAt(CurveProblem problem, double[] point) =>
        new(problem, new OracleFormula(problem.Formula, problem.Variables, problem.Names), [.. point.Select(value => (OracleNumber)value)]);

    private ExactCurve? Run()
    {
        OracleSums? before = null;
        for (int iteration = 0; iteration < MaxSteps; iteration++)
        {
            var sums = new OracleSums(problem, formula, point);
            if (sums.DataNorm.IsZero && before is not null && sums.TermNorm <= Resolution * before.TermNorm)
            {
                // The data give no scale, and the last step has left nothing but its own rounding: the point is at 0.
                Array.ForEach(all, j => point[j] = isHeld[j] ? point[j] : 0);
                sums = new OracleSums(problem, formula, point);
            }

            int[] free = [.. all.Where(j => !isHeld[j])];
            if (OracleSums.Invert(sums.Hessian, free) is not { } inverse)
            {
                return null;
            }

            OracleNumber[] step = [.. all.Select(j => free.Aggregate((OracleNumber)0, (sum, k) => sum + (inverse[j, k] * sums.Gradient[k])))];
            bool hasSettled = before is not null && free.All(j => HasSettled(j, step[j], sums, before));
            before = sums;
            if (!hasSettled)
            {
                Move(step);
            }
            else if (!TryRelease(sums))
            {
                return CurvesUpward(sums) ? new ExactCurve(problem, formula, sums, isHeld) : null;
            }
        }

        return null;
    }

    /// <summary>On a plateau a step changes the model very little too, but there each one changes the Hessian by a factor.</summary>
    private static bool HasSettled(int j, OracleNumber step, OracleSums sums, OracleSums before) =>
        step.Abs * sums.ColumnNorms[j] <= Resolution * sums.TermNorm
        && (sums.Hessian[j, j] - before.Hessian[j, j]).Abs <= 1e-20 * sums.Hessian[j, j];

    /// <summary>Takes a step, or as much of it as leads to the first bound, which then holds its parameter.</summary>
    private void Move(OracleNumber[] step)
    {
        double BoundAhead(int j) => step[j].Sign > 0 ? problem.Upper(j) : problem.Lower(j);

        OracleNumber length = 1;
        int blocked = -1;
        foreach (int j in all.Where(j => !step[j].IsZero && double.IsFinite(BoundAhead(j))))
        {
            OracleNumber room = (BoundAhead(j) - point[j]) / step[j];
            (length, blocked) = room < length ? (room, j) : (length, blocked);
        }

        foreach (int j in all)
        {
            point[j] = j == blocked ? BoundAhead(j) : point[j] + (length * step[j]);
            isHeld[j] |= j == blocked;
        }
    }

    /// <summary>1 if χ² pushes a held parameter against its bound, −1 if it pulls it away, and 0 if it does neither.</summary>
    private int Pressure(int j, OracleSums sums) =>
        sums.Gradient[j].Abs <= Resolution * sums.TermNorm * sums.ColumnNorms[j]
            ? 0
            : sums.Gradient[j].Sign * (point[j].ToDouble() == problem.Upper(j) ? 1 : -1);

    private bool TryRelease(OracleSums sums)
    {
        int pulled = Array.FindIndex(all, j => isHeld[j] && !problem.IsFixed(j) && Pressure(j, sums) < 0);
        if (pulled >= 0)
        {
            isHeld[pulled] = false;
        }

        return pulled >= 0;
    }

    /// <summary>A bound that is not pressed does not hold its parameter, so χ² must curve upward along that one too.</summary>
    private bool CurvesUpward(OracleSums sums) =>
        OracleSums.Invert(sums.Hessian, [.. all.Where(j => !isHeld[j] || (!problem.IsFixed(j) && Pressure(j, sums) == 0))]) is not null;
}
