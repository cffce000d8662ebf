namespace NativeLsir.Benchmarks;

/// <summary>A LAPACK driver for least squares.</summary>
internal enum Driver
{
    Dgels,
    Dgelsy,
    Dgelsd,
    Dgglse,
    Zgels,
    Dtpqrt,
}

/// <summary>Times a driver on any shape and any number of right-hand sides. Copying A and B, and workspace, are not timed.</summary>
internal sealed unsafe class LapackDrivers(Inputs inputs) : IDisposable
{
    private const double RankTolerance = 1e-14;

    private readonly NativeBuffer<double> a = new((long)inputs.Rows * inputs.Columns);
    private readonly NativeBuffer<double> b = new((long)Math.Max(inputs.Rows, inputs.Columns) * inputs.Sides.Length);
    private readonly double[] singularValues = new double[inputs.Columns];
    private readonly int[] integers = new int[200 * inputs.Columns];
    private double[] work = [0, 0];

    /// <summary>A library that is linked into another program may lack some.</summary>
    public static bool Has(Backend library, Driver driver) => library.Library!.FindRoutine(driver.ToString().ToLowerInvariant()) != 0;

    public double Time(Driver driver, LapackLibrary library)
    {
        Call(driver, library, workLength: -1);
        int workLength = (int)work[0];
        work = work.Length < 2 * workLength ? new double[2 * workLength] : work;
        Array.Clear(integers);
        inputs.A.CopyTo(a.Span);
        for (int k = 0; k < inputs.Sides.Length; k++)
        {
            inputs.Sides[k].CopyTo(b.Span[(k * Math.Max(inputs.Rows, inputs.Columns))..]);
        }

        long start = Stopwatch.GetTimestamp();
        Call(driver, library, workLength);
        return Timing.Since(start);
    }

    public void Dispose()
    {
        a.Dispose();
        b.Dispose();
    }

    private void Call(Driver driver, LapackLibrary library, int workLength)
    {
        nint routine = library.Require(driver.ToString().ToLowerInvariant());
        int m = inputs.Rows, n = inputs.Columns, sides = inputs.Sides.Length, stride = Math.Max(m, n), rank = 0, info = 0;
        double cut = RankTolerance;
        byte trans = (byte)'N';
        fixed (double* w = work, s = singularValues)
        fixed (int* i = integers)
        {
            switch (driver)
            {
                case Driver.Dgels:
                    ((delegate* unmanaged<byte*, int*, int*, int*, double*, int*, double*, int*, double*, int*, int*, nuint, void>)routine)(
                        &trans, &m, &n, &sides, a.First, &m, b.First, &stride, w, &workLength, &info, 1);
                    break;
                case Driver.Dgelsy:
                    ((delegate* unmanaged<int*, int*, int*, double*, int*, double*, int*, int*, double*, int*, double*, int*, int*, void>)routine)(
                        &m, &n, &sides, a.First, &m, b.First, &stride, i, &cut, &rank, w, &workLength, &info);
                    break;
                case Driver.Zgels:
                    m /= 2;
                    goto case Driver.Dgels;
                case Driver.Dgglse:
                    info = Constrain(routine, w, workLength);
                    break;
                case Driver.Dtpqrt:
                    info = workLength < 0 ? 0 : Absorb(routine);
                    break;
                default:
                    ((delegate* unmanaged<int*, int*, int*, double*, int*, double*, int*, double*, double*, int*, double*, int*, int*, int*, void>)routine)(
                        &m, &n, &sides, a.First, &m, b.First, &stride, s, &cut, &rank, w, &workLength, i, &info);
                    break;
            }
        }

        if (info != 0)
        {
            throw new InvalidOperationException($"{driver} failed with info = {info}.");
        }
    }

    private int Constrain(nint routine, double* workspace, int workLength)
    {
        int m = inputs.Rows, n = inputs.Columns, p = inputs.Constraints.Rows, info = 0;
        fixed (double* c = (double[])inputs.Constraints.A.Clone(), d = (double[])inputs.Constraints.Sides[0].Clone(), x = singularValues)
        {
            ((delegate* unmanaged<int*, int*, int*, double*, int*, double*, int*, double*, double*, double*, double*, int*, int*, void>)routine)(
                &m, &n, &p, a.First, &m, c, &p, b.First, d, x, workspace, &workLength, &info);
        }

        return info;
    }

    /// <summary>Adds the rows to a triangle, in batches that fit in cache, as a careful caller would.</summary>
    private int Absorb(nint routine)
    {
        const int BatchRows = 2000;
        int m = inputs.Rows, n = inputs.Columns, block = Math.Min(n, 32), none = 0, info = 0;
        fixed (double* r = new double[n * n], t = new double[block * n], scratch = new double[block * n])
        {
            for (int row = 0; row < m && info == 0; row += BatchRows)
            {
                int rows = Math.Min(BatchRows, m - row);
                ((delegate* unmanaged<int*, int*, int*, int*, double*, int*, double*, int*, double*, int*, double*, int*, void>)routine)(
                    &rows, &n, &none, &block, r, &n, a.First + row, &m, t, &block, scratch, &info);
            }
        }

        return info;
    }
}
