namespace NativeLsir.Benchmarks;

/// <summary>b₁(1 − exp(−b₂x)).</summary>
internal readonly unsafe struct Misra : IHandWritten
{
    public static double Value(double x, double* p) => p[0] * (1 - Math.Exp(-p[1] * x));

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        double decay = Math.Exp(-p[1] * x);
        (row[0], row[stride]) = (1 - decay, p[0] * x * decay);
    }
}

/// <summary>A cubic over a cubic.</summary>
internal readonly unsafe struct Thurber : IHandWritten
{
    public static double Value(double x, double* p) => (p[0] + (x * (p[1] + (x * (p[2] + (x * p[3])))))) / Denominator(x, p);

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        double term = 1 / Denominator(x, p), value = Value(x, p);
        row[0] = term;
        for (int k = 1; k <= 3; k++)
        {
            term *= x;
            (row[k * stride], row[(k + 3) * stride]) = (term, -value * term);
        }
    }

    private static double Denominator(double x, double* p) => 1 + (x * (p[4] + (x * (p[5] + (x * p[6])))));
}

/// <summary>a exp(−((x − m)/w)²).</summary>
internal readonly unsafe struct Peak : IHandWritten
{
    public static double Value(double x, double* p)
    {
        double z = (x - p[1]) / p[2];
        return p[0] * Math.Exp(-z * z);
    }

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        double z = (x - p[1]) / p[2], bell = Math.Exp(-z * z), slope = 2 * p[0] * bell * z / p[2];
        (row[0], row[stride], row[2 * stride]) = (bell, slope, slope * z);
    }
}

/// <summary>A peak above a constant.</summary>
internal readonly unsafe struct RaisedPeak : IHandWritten
{
    public static double Value(double x, double* p) => Peak.Value(x, p) + p[3];

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        Peak.Derivatives(x, p, row, stride);
        row[3 * stride] = 1;
    }
}

/// <summary>A decay and two peaks.</summary>
internal readonly unsafe struct DecayWithPeaks : IHandWritten
{
    public static double Value(double x, double* p) => (p[0] * Math.Exp(-p[1] * x)) + Peak.Value(x, p + 2) + Peak.Value(x, p + 5);

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        double decay = Math.Exp(-p[1] * x);
        (row[0], row[stride]) = (decay, -p[0] * x * decay);
        Peak.Derivatives(x, p + 2, row + (2 * stride), stride);
        Peak.Derivatives(x, p + 5, row + (5 * stride), stride);
    }
}

internal readonly unsafe struct ThreePeaks : IHandWritten
{
    public static double Value(double x, double* p) => Peak.Value(x, p) + Peak.Value(x, p + 3) + Peak.Value(x, p + 6);

    public static void Derivatives(double x, double* p, double* row, int stride)
    {
        for (int k = 0; k < 9; k += 3)
        {
            Peak.Derivatives(x, p + k, row + (k * stride), stride);
        }
    }
}
