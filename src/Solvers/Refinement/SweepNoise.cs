namespace NativeLsir;

/// <summary>Bounds on the rounding errors of an extra-precise sweep over n columns.</summary>
internal readonly struct SweepNoise(Arithmetic arithmetic, int n)
{
    /// <summary>Partial sums of a gradient move to a triple-double total this often, so that their error does not grow with m.</summary>
    public const int RowsPerSum = 1024;

    // Whatever underflow can take from a residual of the scaled problem is far less than this.
    private const double UnderflowLoss = 1e-150;

    private readonly double roundoff = arithmetic.UnitRoundoff() * (arithmetic == Arithmetic.TripleDouble ? 64 + n : 1);

    /// <summary>An entry of r sums n terms.</summary>
    /// <param name="terms">‖b̂‖ + Σ |x̂ⱼ| ‖column j‖.</param>
    public double OfResidual(double terms) => ((8 + n) * roundoff * terms) + (UnderflowLoss * (terms + 1));

    /// <summary>An entry of g sums blocks of a fixed length, whose errors are taken to be random.</summary>
    public double OfGradient(double residualNorm) => 16 * Math.Sqrt(2 * n) * roundoff * residualNorm;
}
