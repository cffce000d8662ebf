namespace NativeLsir;

/// <summary>M = R⁻ᵀÂᵀÂR⁻¹: the preconditioned augmented system with δr eliminated. A product reads Â once.</summary>
internal sealed class NormalEquations(ScaledMatrix a, TriangularFactor r, InnerArithmetic arithmetic)
{
    private readonly WordVector work = new(a.Columns);

    public void Apply(ReadOnlySpan<double> y, Span<double> product)
    {
        work.Set(y);
        r.Solve(work, arithmetic.Right);
        a.Run(arithmetic.Matvec, new Sweep { X = work, Gradient = work });
        r.SolveTransposed(work, arithmetic.Left);
        work.Head.CopyTo(product);
    }
}
