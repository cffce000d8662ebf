using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>How precisely a <see cref="Linearization"/> is formed, from the cheapest up.</summary>
internal enum Detail
{
    /// <summary>All in double.</summary>
    Double,

    /// <summary>χ² and the gradient in double-double, and the matrices in double.</summary>
    PreciseGradient,

    /// <summary>All in double-double.</summary>
    DoubleDouble,
}

/// <summary>
/// What one reading of the rows says of the fit at a point: χ² = rᵀr, the gradient g = Jᵀr, and the Gram matrix
/// G = JᵀJ. Here r is y − f, weighted and scaled, and J is the Jacobian of f with the same factors, so g points
/// downhill. A step δ in the <see cref="Units"/> changes χ² by about −2gᵀδ + δᵀGδ.
/// </summary>
internal sealed class Linearization(int n)
{
    /// <summary>The parameters at which it was formed.</summary>
    public DoubleDouble[] Point { get; } = new DoubleDouble[n];

    /// <summary>For each parameter, the power of two that a step of 1 stands for.</summary>
    public double[] Units { get; } = new double[n];

    /// <summary>χ², then g, and then the upper triangle of G by columns.</summary>
    public DoubleDouble[] Sums { get; } = new DoubleDouble[1 + n + TriangleLength(n)];

    public double ChiSquared => Sums[0].Head;

    public static int TriangleLength(int order) => order * (order + 1) / 2;

    /// <summary>Where a packed symmetric matrix keeps entry (j, k).</summary>
    [MethodImpl(AggressiveInlining)]
    public static int PackedIndex(int j, int k) => j < k ? ((k * (k + 1)) >> 1) + j : ((j * (j + 1)) >> 1) + k;

    [MethodImpl(AggressiveInlining)]
    public ref DoubleDouble Gradient(int j) => ref Sums[1 + j];

    [MethodImpl(AggressiveInlining)]
    public ref DoubleDouble Gram(int j, int k) => ref Sums[1 + n + PackedIndex(j, k)];

    /// <summary>The norm of column j of J.</summary>
    [MethodImpl(AggressiveInlining)]
    public double ColumnNorm(int j) => Math.Sqrt(Gram(j, j).Head);

    /// <summary>Whether every sum is finite, but for those of the fixed parameters, which are never read.</summary>
    public bool IsFinite(bool[] isFixed)
    {
        // The other entries are bounded by these, by Cauchy–Schwarz.
        double total = ChiSquared;
        for (int j = 0; j < n; j++)
        {
            total += isFixed[j] ? 0 : Gram(j, j).Head;
        }

        return double.IsFinite(total);
    }
}

/// <summary>
/// What the second derivatives Kⱼₖ of the model add to a <see cref="Linearization"/>, in its units, and how much
/// rounding the model's evaluation suffers. Half the Hessian of χ² is H = G − S, where Sⱼₖ = rᵀKⱼₖ.
/// </summary>
internal sealed class Curvature(int n)
{
    /// <summary>S, packed as G is.</summary>
    public DoubleDouble[] Sums { get; } = new DoubleDouble[Linearization.TriangleLength(n)];

    /// <summary>‖Kⱼₖ‖, packed likewise. It says how fast column j of J changes with parameter k.</summary>
    public double[] Norms { get; } = new double[Linearization.TriangleLength(n)];

    /// <summary>For each column of J, the norm of its rounding error over the roundoff of the arithmetic.</summary>
    public double[] ColumnNoise { get; } = new double[n];

    /// <summary>The same for r.</summary>
    public double ResidualNoise { get; set; }
}
