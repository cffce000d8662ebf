namespace NativeLsir;

/// <summary>
/// Measures σmin(ÂR⁻¹) where R is too close to its own rounding noise to be taken on trust. The danger is a direction
/// that Â shrinks far more than R does: a solver would not notice its error there. So solve a problem whose random answer
/// is known, as Avron, Druinsky and Toledo do to estimate condition numbers. If all of it comes back, nothing hides.
/// </summary>
internal static class StretchProbe
{
    // A standard normal component is this small, and so would go unnoticed, about once in a million draws.
    private const double LargestMiss = 1e-6;
    private const double Tolerance = 1e-14;
    private const int MostIterations = 300;

    /// <summary>Returns a lower bound, or else 0 and the unit vector that was not recovered.</summary>
    public static (double LeastStretch, WordVector? Hidden) Run(ScaledMatrix a, TriangularFactor r)
    {
        int n = a.Columns;
        var system = new NormalEquations(a, r, InnerArithmetic.All(Arithmetic.DoubleDouble));
        var solver = new ConjugateGradients(n, MostIterations);
        double[] answer = new double[n], found = solver.Solution;
        a.Context.Random(RandomUse.Probe).FillNormal<double>(0, 1, answer);
        var hidden = new WordVector(n);
        hidden.Set<double>(answer);
        system.Apply(hidden);
        solver.Start(hidden.Head, Tolerance, Math.Min(MostIterations, (10 * n) + 20));
        system.Solve([solver], countsIterations: false);
        VectorMath.Combine<double>(1, answer, -1, found);
        if (VectorMath.Norm<double>(found) <= LargestMiss)
        {
            return (Math.Sqrt(solver.SmallestRitzValue()) / 2, null);
        }

        hidden.Set<double>(found);
        r.Solve(hidden, Arithmetic.DoubleDouble);
        hidden.Truncate(1);
        VectorMath.Normalize(hidden.Head);
        return (0, hidden);
    }
}
