using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Functions;

/// <summary>The elementary functions of runs of registers, in double and in double-double.</summary>
/// <remarks>
/// Errors are a few units in the last place in double. In double-double, the relative error is at most 2⁻¹⁰⁰(1 + κ),
/// where κ = |xf′(x)/f(x)| is the condition number. Underflow adds a few times the smallest subnormal number to both.
/// Special values are those of C's library, except that sin, cos and tan in double-double are NaN from 2¹⁰⁰ on. A
/// lane's result does not depend on the other lanes.
/// <para>
/// Results must not overlap arguments. Double-double arguments must be normalised, and results are. The tail of an
/// argument that is not finite is ignored, and that of such a result is zero.
/// </para>
/// </remarks>
internal static unsafe class Elementary<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    public static void Apply(ElementaryFunction function, TLanes* x, TLanes* result, nint count)
    {
        if (function is ElementaryFunction.Sin or ElementaryFunction.Cos or ElementaryFunction.Tan)
        {
            Circular<TLanes>.Apply(function, x, result, count);
        }
        else
        {
            LaneLoops<TLanes>.Apply(function, x, result, count);
        }
    }

    public static void Apply(ElementaryFunction function, TwoWords<TLanes>* x, TwoWords<TLanes>* result, nint count)
    {
        if (function is ElementaryFunction.Exp)
        {
            new Exponential<TLanes>().Apply(x, result, count);
        }
        else if (function is ElementaryFunction.Sin or ElementaryFunction.Cos or ElementaryFunction.Tan)
        {
            CircularTwoWords<TLanes>.Apply(function, x, result, count);
        }
        else
        {
            LaneLoops<TLanes>.Apply(function, x, result, count);
        }
    }

    /// <summary>
    /// aᵇ for a radix a and an exponent b. A step is 1, or 0 to use one register throughout. The error grows by about
    /// |b log a| units in the last place.
    /// </summary>
    public static void Power(
        TLanes* radix,
        nint radixStep,
        TLanes* exponent,
        nint exponentStep,
        TLanes* result,
        nint count
    ) => Powers<TLanes>.Apply(radix, radixStep, exponent, exponentStep, result, count);

    /// <summary>aᵇ in double-double, where κ = |b| + |b log a|. The steps are as in double.</summary>
    public static void Power(
        TwoWords<TLanes>* radix,
        nint radixStep,
        TwoWords<TLanes>* exponent,
        nint exponentStep,
        TwoWords<TLanes>* result,
        nint count
    ) => Powers<TLanes>.Apply(radix, radixStep, exponent, exponentStep, result, count);
}
