using NativeLsir.Kernels.Simd;

namespace NativeLsir.Curves.Functions;

/// <summary>The elementary functions of one double, by the same code as in lanes.</summary>
internal static unsafe class ScalarFunctions
{
    public static double Apply(ElementaryFunction function, double x)
    {
        Lanes128<double> argument = Lanes128<double>.Broadcast(x);
        Lanes128<double> result;
        Elementary<Lanes128<double>>.Apply(function, &argument, &result, 1);
        return result.First;
    }
}
