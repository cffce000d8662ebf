using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>A model of one variable with its derivatives written by hand, as a user of MINPACK would.</summary>
internal unsafe interface IHandWritten
{
    static abstract double Value(double x, double* p);

    /// <summary>Writes the derivative by parameter j to row[j × stride].</summary>
    static abstract void Derivatives(double x, double* p, double* row, int stride);
}

/// <summary>MINPACK's <c>lmder1</c>, from the library cminpack, with room for curves of one size. It serves one thread.</summary>
internal sealed unsafe class Minpack(int m, int n)
{
    // The root of the machine's epsilon, which MINPACK's documentation recommends.
    private const double Tolerance = 1.5e-8;

    private static readonly nint Lmder1 =
        NativeLibrary.TryLoad(OperatingSystem.IsWindows() ? "cminpack.dll" : "libcminpack.so.1", out nint handle) ? NativeLibrary.GetExport(handle, "lmder1") : 0;

    private readonly double[] residuals = new double[m], jacobian = new double[m * n], work = new double[(5 * n) + m];
    private readonly int[] pivots = new int[n];

    public static bool IsAvailable => Lmder1 != 0;

    /// <summary>Replaces the start by the fitted parameters, and returns whether MINPACK claims success.</summary>
    public bool Fit<TModel>(ReadOnlySpan<double> x, ReadOnlySpan<double> y, Span<double> parameters)
        where TModel : struct, IHandWritten
    {
        fixed (double* xs = x, ys = y, p = parameters, r = residuals, j = jacobian, scratch = work)
        fixed (int* order = pivots)
        {
            var curve = new Curve { X = xs, Y = ys, Fill = &Fill<TModel> };
            var solve = (delegate* unmanaged<void*, void*, int, int, double*, double*, double*, int, double, int*, double*, int, int>)Lmder1;
            delegate* unmanaged<Curve*, int, int, double*, double*, double*, int, int, int> callback = &Callback;
            return solve(callback, &curve, m, n, p, r, j, m, Tolerance, order, scratch, work.Length) is >= 1 and <= 4;
        }
    }

    /// <summary>MINPACK asks for the residuals with a flag of 1, and for the Jacobian with 2.</summary>
    [UnmanagedCallersOnly]
    private static int Callback(Curve* curve, int m, int n, double* p, double* residuals, double* jacobian, int stride, int flag)
    {
        curve->Fill(curve, m, p, flag == 1 ? residuals : null, jacobian, stride);
        return 0;
    }

    private static void Fill<TModel>(Curve* curve, int m, double* p, double* residuals, double* jacobian, int stride)
        where TModel : struct, IHandWritten
    {
        for (int i = 0; i < m; i++)
        {
            if (residuals != null)
            {
                residuals[i] = TModel.Value(curve->X[i], p) - curve->Y[i];
            }
            else
            {
                TModel.Derivatives(curve->X[i], p, jacobian + i, stride);
            }
        }
    }

    private struct Curve
    {
        public double* X;
        public double* Y;
        public delegate*<Curve*, int, double*, double*, double*, int, void> Fill;
    }
}
