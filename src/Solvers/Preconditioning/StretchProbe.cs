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

    public static Stretch Run(ScaledMatrix a, IFactor r, FactorNorms norms, int mostIterations = MostIterations)
    {
        int n = a.Columns;
        bool isDoubleEnough = norms.Forward * norms.Inverse < 1e6;
        var system = new NormalEquations(a, r, InnerArithmetic.All(isDoubleEnough ? Arithmetic.Double : Arithmetic.DoubleDouble));
        double[] answer = new double[n];
        a.Context.Random(RandomUse.Probe).FillNormal<double>(0, 1, answer);

        var image = new WordVector(n);
        image.Set<double>(answer);
        system.Apply(image);                                                           // z = My
        double typical = Math.Sqrt(VectorMath.Norm<double>(image.Head) / VectorMath.Norm<double>(answer));

        var solver = new ConjugateGradients(n, mostIterations);
        solver.Start(image.Head, Tolerance, Math.Min(mostIterations, (10 * n) + 20));
        system.Solve([solver], countsIterations: false);
        double[] missed = solver.Solution;
        VectorMath.Combine<double>(1, answer, -1, missed);
        if (VectorMath.Norm<double>(missed) <= LargestMiss)
        {
            return new Stretch(Math.Sqrt(solver.SmallestRitzValue()) / 2, typical, Hidden: null);
        }

        var hidden = new WordVector(n);
        hidden.Set<double>(missed);
        r.Solve(hidden, Arithmetic.DoubleDouble);
        hidden.Truncate(1);
        VectorMath.Normalize(hidden.Head);
        return new Stretch(0, typical, hidden);
    }
}

/// <summary>What a probe shows of the singular values of ÂR⁻¹.</summary>
/// <param name="Least">A lower bound on them, or 0 if there is none.</param>
/// <param name="Typical">One from the upper part of their range.</param>
/// <param name="Hidden">If there is no bound, the unit vector that was not recovered.</param>
internal readonly record struct Stretch(double Least, double Typical, WordVector? Hidden);
