using NativeLsir.Emulation;
using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;
using static NativeLsir.Curves.Functions.Constants;
using static NativeLsir.Curves.Functions.LaneMath;

namespace NativeLsir.Curves.Functions;

/// <summary>The error function erf, or its complement erfc = 1 − erf.</summary>
/// <remarks>
/// For x ≥ 0, erfc x = exp(−x²) g(x), where the <em>scaled complement</em> g varies slowly. A table holds g and g′ at
/// the multiples c of 1/8. Since g″ = 2xg′ + 2g, the terms bₙ of the Taylor series of g(c + h) follow from those two:
/// <code>
/// b₀ = g(c),   b₁ = hg′(c),   bₙ = (ch bₙ₋₁ + h² bₙ₋₂) · 2/n.
/// </code>
/// The rest is symmetry, except that erf has its own Taylor series near zero, where 1 − erfc would cancel.
/// </remarks>
internal readonly unsafe struct ErrorFunction<TLanes>(bool isComplement) : ILaneFunction<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private const int Rows = Tables.ScaledComplements.Rows;

    // Adding this rounds to a multiple of 1/8, and leaves the multiple in the lowest bits.
    private const double RowShifter = Shifter / Tables.ScaledComplements.RowsPerUnit;

    // From here on, erfc rounds to zero.
    private const double Largest = 28;

    // Below this, erf is summed by its series, and the first term that double leaves out is below 2⁻⁵⁷.
    private const double SeriesLimit = 0.5;
    private const int SeriesTermsInDouble = 12;

    // |bₙ| ≤ 16⁻ⁿ g(c)/Γ(1 + n/2), which is below 2⁻⁵⁷ g(c) for n = 12, and below 2⁻¹⁰⁷ g(c) for n = 21.
    private const int TermsInDouble = 12;
    private const int TermsInTwoWords = 21;

    private readonly Exponential<TLanes> exp = new();
    private readonly double* values = Tables.ScaledComplements.Values.First;
    private readonly double* slopes = Tables.ScaledComplements.Slopes.First;
    private readonly double* coefficients = Tables.ErfSeries.Table.First;

    [MethodImpl(AggressiveInlining)]
    public TLanes At(TLanes x)
    {
        TLanes size = AtMost(TLanes.Abs(x), Largest);
        TLanes square = size * size;

        // exp would magnify the rounding error d of the square, so the factor exp(−d) ≈ 1 − d makes up for it.
        TLanes scaled = ScaledComplement(size);
        TLanes complement =
            TLanes.MultiplyAdd(-TLanes.FusedMultiplySubtract(size, size, square), scaled, scaled) * exp.At(-square);
        if (isComplement)
        {
            return TLanes.Select(TLanes.LessThan(x, default), TLanes.Broadcast(2) - complement, complement);
        }

        TLanes series = size * Series(coefficients, SeriesTermsInDouble, square);
        return TLanes.Select(
                TLanes.LessThan(size, TLanes.Broadcast(SeriesLimit)),
                series,
                TLanes.Broadcast(1) - complement
            ) ^ SignBit(x);
    }

    [MethodImpl(AggressiveInlining)]
    public TwoWords<TLanes> At(TwoWords<TLanes> x)
    {
        TwoWords<TLanes> size = AtMost(Abs(x), Largest);
        TwoWords<TLanes> square = Product(size, size).Normalize();
        TwoWords<TLanes> complement = Product(ScaledComplement(size), Exp(Negate(square))).Normalize();
        TwoWords<TLanes> reflected = (
            new TwoWords<TLanes>(TLanes.Broadcast(isComplement ? 2 : 1), default) + Negate(complement)
        ).Normalize();
        if (isComplement)
        {
            return ClearTailUnlessFinite(Select(TLanes.LessThan(x.Head, default), reflected, complement));
        }

        TwoWords<TLanes> series = Product(size, Series(coefficients, Tables.ErfSeries.Terms, square)).Normalize();
        TwoWords<TLanes> value = Select(TLanes.LessThan(size.Head, TLanes.Broadcast(SeriesLimit)), series, reflected);
        return ClearTailUnlessFinite(FlipSign(value, SignBit(x.Head)));
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private TwoWords<TLanes> Exp(TwoWords<TLanes> x) => exp.At(x);

    [MethodImpl(AggressiveInlining)]
    private TLanes ScaledComplement(TLanes x)
    {
        TLanes index = x + TLanes.Broadcast(RowShifter);
        TLanes c = index - TLanes.Broadcast(RowShifter);
        TLanes h = x - c;
        TLanes ch = c * h;
        TLanes hSquared = h * h;

        // The small terms are summed apart from b₀, so that only one rounding is of the size of the result.
        TLanes first = LookUp(values, Rows, index).Head;
        TLanes previous = first;
        TLanes term = h * LookUp(slopes, Rows, index).Head;
        TLanes rest = term;
        for (int n = 2; n < TermsInDouble; n++)
        {
            TLanes next = TLanes.MultiplyAdd(ch, term, hSquared * previous) * TLanes.Broadcast(2.0 / n);
            previous = term;
            term = next;
            rest += term;
        }

        return first + rest;
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private TwoWords<TLanes> ScaledComplement(TwoWords<TLanes> x)
    {
        TLanes index = x.Head + TLanes.Broadcast(RowShifter);
        TLanes c = index - TLanes.Broadcast(RowShifter);
        TwoWords<TLanes> h = new TwoWords<TLanes>(x.Head - c, x.Tail).Normalize();
        TwoWords<TLanes> ch = Product(c, h);
        TwoWords<TLanes> hSquared = Product(h, h);

        TwoWords<TLanes> first = LookUp(values, Rows, index);
        TwoWords<TLanes> previous = first;
        TwoWords<TLanes> term = Product(h, LookUp(slopes, Rows, index));
        TwoWords<TLanes> rest = term;
        for (int n = 2; n < TermsInTwoWords; n++)
        {
            DoubleDouble factor = DoubleDouble.Reciprocal(0.5 * n);
            TwoWords<TLanes> sum = Product(ch, term) + Product(hSquared, previous);
            previous = term;
            term = Product(sum, new TwoWords<TLanes>(TLanes.Broadcast(factor.Head), TLanes.Broadcast(factor.Tail)));
            rest += term;
        }

        return (first + rest).Normalize();
    }
}
