namespace NativeLsir;

/// <summary>Refuses equality constraints that contradict each other or the bounds by more than the rounding of their data.</summary>
internal static class Feasibility
{
    /// <summary>A row whose terms are this far below the largest could hide a conflict in that row's rounding.</summary>
    private const double SmallerBy = 1e-2;

    /// <summary>A share of a vector's norm that may be no more than the error of the solve.</summary>
    private const double Noise = 1e-12;

    /// <summary>Checks all rows, and then ever smaller ones alone: if some rows cannot be met, neither can all.</summary>
    public static void Require(Equalities equalities, Box box, SolveContext context)
    {
        int[] rows = [.. Enumerable.Range(0, equalities.Count)];
        double[]? sizes = null;
        while (rows.Length > 0)
        {
            (Answer nearest, double[] gaps) = SolveNearest(equalities, rows, box, context);
            sizes ??= Array.ConvertAll(rows, i => SizeOfTerms(equalities, i, nearest));

            // The rows that keep a residual are those that contradict each other.
            int[] unmet = [.. rows.Where((_, k) => Math.Abs(gaps[k]) > Noise * nearest.ResidualNorm)];
            double largest = rows.Max(i => sizes[i]);
            double largestUnmet = unmet.Select(i => Math.Max(sizes[i], SizeOfTerms(equalities, i, nearest))).DefaultIfEmpty().Max();
            double tolerance = Equalities.Tolerance * Math.Max(largestUnmet, Noise * largest);
            bool isConflict = nearest.ResidualNorm > tolerance && nearest.ResidualError < 0.5;
            Input.Require(!isConflict, $"The constraints are infeasible: {Conflict(unmet, context.Options)} (counting from 0).");

            rows = Array.FindAll(rows, i => sizes[i] < SmallerBy * largest);
        }
    }

    private static string Conflict(int[] rows, SolveOptions options)
    {
        string within = options is { Lower: null, Upper: null } ? "" : " within the bounds";
        string noun = rows.Length > 1 ? "rows" : "row";
        return $"no x{within} meets {noun} {string.Join(", ", rows)}";
    }

    /// <summary>Solves min ‖d − Cx‖ over some rows, within the bounds.</summary>
    private static (Answer Nearest, double[] Gaps) SolveNearest(Equalities equalities, int[] rows, Box box, SolveContext context)
    {
        var options = new SolveOptions { Lower = box.Lower, Upper = box.Upper, Threads = 1, Backend = "managed", Width = context.Options.Width };
        using SolveContext own = context.ForPart(options);
        MatrixView<double> c = MatrixView.FromRows(Array.ConvertAll(rows, i => equalities.Rows[i]));
        double[] d = Array.ConvertAll(rows, i => equalities.Values[i].ToDouble());
        Job job = c.Pose(new CallerVector<double>(d), "The vector of constraint values");
        Answer nearest = Problem.Prepare(c, new Demand(1, job), own).Answer<double>([job], own)[0];
        return (nearest, ((CallerVector<double>)job.Residual).Array!);
    }

    /// <summary>|d| + |C||x| in one row, to which its rounding is proportional.</summary>
    private static double SizeOfTerms(Equalities equalities, int row, Answer nearest)
    {
        double products = equalities.Rows[row].Select((entry, j) => Math.Abs(entry * nearest.X[j])).Sum();
        return Math.Abs(equalities.Values[row].ToDouble()) + products;
    }
}
