using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Systems;

/// <summary>
/// Errors of a known covariance C = SLLᵀS (see <see cref="Correlation"/>), for which W = C⁻¹. The stand-in has the
/// weights S⁻², which are powers of four, and the rows SL⁻¹S⁻¹A.
/// </summary>
internal sealed class CorrelatedErrors : KnownErrors
{
    private readonly Correlation correlation;

    // S⁻¹, divided by its largest entry.
    private readonly double[] roots;

    public CorrelatedErrors(Correlation correlation)
    {
        this.correlation = correlation;
        int smallest = correlation.Exponents.Min();
        RequireModerateRange(smallest, correlation.Exponents.Max());
        WeightExponent = -smallest;
        roots = Charged.ConvertAll(correlation.Exponents, exponent => VectorMath.PowerOfTwo(smallest - exponent));
        Weights = Charged.ConvertAll(roots, root => root * root);
    }

    public override double[] Weights { get; }

    public override int WeightExponent { get; }

    /// <summary>
    /// A solve with Ĉ in double-double errs by γu², for the correlation's growth γ. In triple-double one step of
    /// refinement leaves γu³ + (γu²)², which is γ(1 + γu) roundoffs of that arithmetic.
    /// </summary>
    public override double ErrorGrowth =>
        correlation.ErrorGrowth * (1 + (correlation.ErrorGrowth * ArithmeticFacts.DoubleRoundoff));

    public override double MaxShrinkage => Math.Sqrt(correlation.Norm);

    public Envelope Shape => correlation.Shape;

    private int Rows => roots.Length;

    public override StoredMatrix Decorrelate(StoredMatrix a, SolveResources resources) =>
        DecorrelatedRows.Of(a, this, resources);

    public override IRowIndexedVector Decorrelate(IRowIndexedVector b)
    {
        double[] head = Charged.Array<double>(Rows);
        b.Read(0, 0, head);
        Decorrelate(head, Charged.Array<double>(Rows), top: 0);
        return new CallerVector<double>(head);
    }

    /// <summary>
    /// v ← SL⁻¹S⁻¹v, where v is given by its two words. They hold whole diagonal blocks, from row
    /// <paramref name="top"/> on.
    /// </summary>
    public void Decorrelate(Span<double> head, Span<double> tail, int top)
    {
        ReadOnlySpan<double> factors = roots.AsSpan(top, head.Length);
        VectorMath.Multiply(head, factors);
        VectorMath.Multiply(tail, factors);
        correlation.Solve(head, tail, top);
        for (int i = 0; i < head.Length; i++)
        {
            head[i] /= factors[i];
            tail[i] /= factors[i];
        }
    }

    public override double Weigh(
        MultiwordVector t,
        Arithmetic arithmetic,
        Lazy<MultiwordVector> scratch,
        CancellationToken cancellation
    )
    {
        MultiplyByRoots(t);
        MultiwordVector? remainder = arithmetic == Arithmetic.TripleDouble ? scratch.Value : null;
        remainder?.Set(t);
        double squares = Solve(t);
        if (remainder is not null)
        {
            // One step of iterative refinement. The rows past the observations take no part in it.
            correlation.SubtractProduct(t, remainder, cancellation);
            Solve(remainder);
            t.Add<double>(remainder.Word(0)[..Rows], 1);
            t.Add<double>(remainder.Word(1)[..Rows], 1);
        }

        MultiplyByRoots(t);
        return squares;
    }

    public override double[] Whiten(ReadOnlySpan<double> values)
    {
        double[] head = Charged.Array<double>(Rows);
        for (int i = 0; i < Rows; i++)
        {
            head[i] = Math.ScaleB(values[i], -correlation.Exponents[i]);
        }

        correlation.Solve(head, Charged.Array<double>(Rows));
        return head;
    }

    private void MultiplyByRoots(MultiwordVector t)
    {
        for (int word = 0; word < t.Words; word++)
        {
            VectorMath.Multiply<double>(t.Word(word)[..Rows], roots);
        }
    }

    /// <summary>Sets v ← Ĉ⁻¹v in double-double, and returns vᵀĈ⁻¹v.</summary>
    private double Solve(MultiwordVector v)
    {
        Span<double> head = v.Word(0)[..Rows];
        Span<double> tail = v.Word(1)[..Rows];
        v.Word(2)[..Rows].Clear();
        correlation.Solve(head, tail);
        double squares = VectorMath.Dot<double>(head, head);
        correlation.SolveTransposed(head, tail);
        return squares;
    }
}
