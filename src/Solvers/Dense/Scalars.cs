using NativeLsir.Emulation;

namespace NativeLsir.Solvers.Dense;

/// <summary>
/// The arithmetic of a sparse factor. It lets the factorisation be written once, and compiled for both double and
/// double-double.
/// </summary>
internal unsafe interface IScalars<T>
    where T : unmanaged
{
    static abstract Arithmetic Arithmetic { get; }

    /// <summary>Rounds a double-double to this arithmetic.</summary>
    static abstract T FromDoubleDouble(DoubleDouble x);

    /// <summary>Converts to double-double, which is exact.</summary>
    static abstract DoubleDouble ToDoubleDouble(T x);

    static abstract T Add(T x, T y);

    static abstract T Subtract(T x, T y);

    static abstract T Multiply(T x, T y);

    static abstract T Divide(T x, T y);

    static abstract T Sqrt(T x);

    static abstract T Dot(T* x, T* y, int length);

    /// <summary>y ← y − factor × x.</summary>
    static abstract void SubtractMultiple(T factor, T* x, T* y, int length);
}

/// <summary>A sparse factor's arithmetic in double, with vectorised loops.</summary>
internal readonly unsafe struct DoubleScalars : IScalars<double>
{
    public static Arithmetic Arithmetic => Arithmetic.Double;

    public static double FromDoubleDouble(DoubleDouble x) => x.Head;

    public static DoubleDouble ToDoubleDouble(double x) => x;

    public static double Add(double x, double y) => x + y;

    public static double Subtract(double x, double y) => x - y;

    public static double Multiply(double x, double y) => x * y;

    public static double Divide(double x, double y) => x / y;

    public static double Sqrt(double x) => Math.Sqrt(x);

    [MethodImpl(AggressiveInlining)]
    public static double Dot(double* x, double* y, int length)
    {
        Vector<double> sums = default;
        int i = 0;
        for (; i + Vector<double>.Count <= length; i += Vector<double>.Count)
        {
            sums += Vector.Load(x + i) * Vector.Load(y + i);
        }

        double sum = i > 0 ? Vector.Sum(sums) : 0;
        for (; i < length; i++)
        {
            sum += x[i] * y[i];
        }

        return sum;
    }

    [MethodImpl(AggressiveInlining)]
    public static void SubtractMultiple(double factor, double* x, double* y, int length)
    {
        int i = 0;
        for (; i + Vector<double>.Count <= length; i += Vector<double>.Count)
        {
            (Vector.Load(y + i) - (Vector.Load(x + i) * factor)).Store(y + i);
        }

        for (; i < length; i++)
        {
            y[i] -= factor * x[i];
        }
    }
}

/// <summary>A sparse factor's arithmetic in double-double.</summary>
internal readonly unsafe struct DoubleDoubleScalars : IScalars<DoubleDouble>
{
    public static Arithmetic Arithmetic => Arithmetic.DoubleDouble;

    public static DoubleDouble FromDoubleDouble(DoubleDouble x) => x;

    public static DoubleDouble ToDoubleDouble(DoubleDouble x) => x;

    public static DoubleDouble Add(DoubleDouble x, DoubleDouble y) => x + y;

    public static DoubleDouble Subtract(DoubleDouble x, DoubleDouble y) => x - y;

    public static DoubleDouble Multiply(DoubleDouble x, DoubleDouble y) => x * y;

    public static DoubleDouble Divide(DoubleDouble x, DoubleDouble y) => x / y;

    public static DoubleDouble Sqrt(DoubleDouble x) => DoubleDouble.Sqrt(x);

    /// <summary>Σ xᵢyᵢ, as two interleaved sums, so that the processor can overlap their additions.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static DoubleDouble Dot(DoubleDouble* x, DoubleDouble* y, int length)
    {
        DoubleDouble even = length % 2 == 1 ? x[0] * y[0] : 0;
        DoubleDouble odd = 0;
        for (int i = length % 2; i < length; i += 2)
        {
            even = DoubleDouble.MultiplyAdd(x[i], y[i], even);
            odd = DoubleDouble.MultiplyAdd(x[i + 1], y[i + 1], odd);
        }

        return even + odd;
    }

    [MethodImpl(AggressiveOptimization)]
    public static void SubtractMultiple(DoubleDouble factor, DoubleDouble* x, DoubleDouble* y, int length)
    {
        for (int i = 0; i < length; i++)
        {
            y[i] = DoubleDouble.MultiplyAdd(-factor, x[i], y[i]);
        }
    }
}
