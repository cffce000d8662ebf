namespace NativeLsir;

/// <summary>Conjugate gradients (Hestenes and Stiefel, 1952) for My = z, with a workspace that is used again.</summary>
internal sealed class ConjugateGradients(int length, int capacity)
{
    private readonly double[] residual = new double[length];
    private readonly double[] direction = new double[length];
    private readonly double[] product = new double[length];
    private readonly (double Alpha, double Beta)[] history = new (double, double)[capacity];

    public int Iterations { get; private set; }

    /// <summary>Starts from zero, and stops when ‖z − My‖ ≤ tolerance × ‖z‖.</summary>
    public KrylovStop Solve(NormalEquations system, ReadOnlySpan<double> z, Span<double> y, double tolerance, int maxIterations, Action? onIteration)
    {
        // At unit length, whatever the size of z, the vectors fit the range of every arithmetic.
        z.CopyTo(residual);
        double scale = VectorMath.Normalize<double>(residual), squares = scale > 0 ? 1 : 0;
        residual.CopyTo(direction, 0);
        y.Clear();
        for (Iterations = 0; squares > tolerance * tolerance; Iterations++)
        {
            if (Iterations == maxIterations)
            {
                return KrylovStop.IterationLimit;
            }

            system.Apply(direction, product);
            onIteration?.Invoke();
            double alpha = squares / VectorMath.Dot<double>(direction, product);     // α = rᵀr / pᵀMp
            if (!(alpha > 0 && double.IsFinite(alpha)))
            {
                return KrylovStop.Breakdown;
            }

            VectorMath.Combine(alpha * scale, direction, 1, y);                      // y ← y + αp
            VectorMath.Combine<double>(-alpha, product, 1, residual);                // r ← r − αMp
            double previous = squares;
            squares = VectorMath.Dot<double>(residual, residual);
            VectorMath.Combine<double>(1, residual, squares / previous, direction);  // p ← r + βp
            history[Iterations] = (alpha, squares / previous);
        }

        return double.IsFinite(squares) ? KrylovStop.ToleranceMet : KrylovStop.Breakdown;
    }

    /// <summary>The last solve's estimate of λmin(M): the least eigenvalue of its Lanczos matrix, to 10%, from below.</summary>
    public double SmallestRitzValue()
    {
        double shift = Iterations == 0 ? 0 : 1 / history[0].Alpha;
        while (shift > 1e-300 && !IsAbove(shift))
        {
            shift *= 0.9;
        }

        return shift;
    }

    /// <summary>Whether every eigenvalue exceeds the shift: then the shifted matrix has positive pivots.</summary>
    private bool IsAbove(double shift)
    {
        double pivot = 1 / history[0].Alpha - shift;
        for (int k = 1; k < Iterations && pivot > 0; k++)
        {
            (double alpha, double beta) = history[k - 1];
            pivot = (1 / history[k].Alpha) + (beta / alpha) - shift - (beta / (alpha * alpha) / pivot);
        }

        return pivot > 0;
    }
}
