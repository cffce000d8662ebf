using NativeLsir.Kernels.Precisions;
using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Functions;

/// <summary>
/// Runs an <see cref="ILaneFunction{TLanes}"/> over registers, which may be done in place. Each function gets a loop
/// of its own, since the JIT stops inlining in a large method.
/// </summary>
internal static unsafe class LaneLoops<TLanes>
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    /// <typeparam name="TNumber">One register, or <see cref="TwoWords{TLanes}"/>.</typeparam>
    public static void Apply<TNumber>(ElementaryFunction function, TNumber* x, TNumber* result, nint count)
        where TNumber : unmanaged
    {
        switch (function)
        {
            case ElementaryFunction.Exp:
                Map(new Exponential<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Log:
                Map(new Logarithm<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Sqrt:
                Map(new SquareRoot<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Atan:
                Map(new Arctangent<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Sinh or ElementaryFunction.Cosh or ElementaryFunction.Tanh:
                Map(new Hyperbolic<TLanes>(function), x, result, count);
                break;
            case ElementaryFunction.Erf or ElementaryFunction.Erfc:
                Map(new ErrorFunction<TLanes>(function == ElementaryFunction.Erfc), x, result, count);
                break;
            case ElementaryFunction.Abs:
                Map(new AbsoluteValue<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Sign:
                Map(new Signum<TLanes>(), x, result, count);
                break;
            case ElementaryFunction.Impulse:
                Map(new Impulse<TLanes>(), x, result, count);
                break;
            default:
                throw new ArgumentOutOfRangeException(
                    nameof(function),
                    function,
                    "There is no loop for this function."
                );
        }
    }

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private static void Map<TFunction, TNumber>(TFunction function, TNumber* x, TNumber* result, nint count)
        where TFunction : struct, ILaneFunction<TLanes>
        where TNumber : unmanaged
    {
        for (nint i = 0; i < count; i++)
        {
            if (typeof(TNumber) == typeof(TLanes))
            {
                ((TLanes*)result)[i] = function.At(((TLanes*)x)[i]);
            }
            else
            {
                ((TwoWords<TLanes>*)result)[i] = function.At(((TwoWords<TLanes>*)x)[i]);
            }
        }
    }
}
