namespace NativeLsir;

/// <summary>
/// Conjugate gradients (Hestenes and Stiefel, 1952) for My = z. The caller supplies each product, so that several solvers
/// can share a sweep: while there is no <see cref="Stop"/>, multiply <see cref="Work"/> by M and call <see cref="Step"/>.
/// </summary>
internal sealed class ConjugateGradients(int length, int capacity)
{
    private readonly double[] residual = new double[length];
    private readonly double[] direction = new double[length];
    private readonly (double Alpha, double Beta)[] history = new (double, double)[capacity];
    private double scale;
    private double squares;
    private double tolerance;
    private int maxIterations;

    public WordVector Work { get; } = new(length);

    public double[] Solution { get; } = new double[length];

    public KrylovStop? Stop { get; private set; }

    public int Iterations { get; private set; }

    /// <summary>Starts from zero, to stop when ‖z − My‖ ≤ tolerance × ‖z‖.</summary>
    public void Start(ReadOnlySpan<double> z, double tolerance, int maxIterations)
    {
        // At unit length, whatever the size of z, the vectors fit the range of every arithmetic.
        z.CopyTo(residual);
        scale = VectorMath.Normalize<double>(residual);
        (squares, this.tolerance, this.maxIterations, Iterations) = (scale > 0 ? 1 : 0, tolerance, maxIterations, 0);
        residual.CopyTo(direction, 0);
        Array.Clear(Solution);
        Continue();
    }

    public void Step()
    {
        ReadOnlySpan<double> product = Work.Head;
        double alpha = squares / VectorMath.Dot<double>(direction, product);     // α = rᵀr / pᵀMp
        if (!(alpha > 0 && double.IsFinite(alpha)))
        {
            Stop = KrylovStop.Breakdown;
            return;
        }

        VectorMath.Combine<double>(alpha * scale, direction, 1, Solution);       // y ← y + αp
        VectorMath.Combine(-alpha, product, 1, residual);                        // r ← r − αMp
        double previous = squares;
        squares = VectorMath.Dot<double>(residual, residual);
        VectorMath.Combine<double>(1, residual, squares / previous, direction);  // p ← r + βp
        history[Iterations++] = (alpha, squares / previous);
        Continue();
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

    private void Continue()
    {
        Work.Set<double>(direction);
        Stop = !double.IsFinite(squares) ? KrylovStop.Breakdown
            : squares <= tolerance * tolerance ? KrylovStop.ToleranceMet
            : Iterations == maxIterations ? KrylovStop.IterationLimit
            : null;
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
