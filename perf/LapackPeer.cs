namespace NativeLsir.Benchmarks;

/// <summary>The usual ways to solve with LAPACK, on the library's own threads. Copying A, and workspace, are not timed.</summary>
internal sealed unsafe class LapackPeer<T> : IDisposable
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly Workload<T> problem;
    private readonly NativeBuffer<T> a;
    private readonly NativeBuffer<T> b;

    public LapackPeer(Workload<T> problem)
    {
        this.problem = problem;
        a = new NativeBuffer<T>(problem.ColumnMajor.Length);
        b = new NativeBuffer<T>(problem.Rows);
    }

    public static string Prefix => typeof(T) == typeof(float) ? "s" : "d";

    public T[] X => b.Span[..problem.Columns].ToArray();

    /// <summary>R, after <see cref="Gels"/>.</summary>
    public double[,] Factor()
    {
        var r = new double[problem.Columns, problem.Columns];
        for (int j = 0; j < problem.Columns; j++)
        {
            for (int i = 0; i <= j; i++)
            {
                r[i, j] = double.CreateTruncating(a.First[((long)j * problem.Rows) + i]);
            }
        }

        return r;
    }

    public double Gels(LapackLibrary library)
    {
        var gels = (delegate* unmanaged<byte*, int*, int*, int*, void*, int*, void*, int*, void*, int*, int*, nuint, void>)library.Require(Prefix + "gels");
        byte trans = (byte)'N';
        int m = problem.Rows, n = problem.Columns, one = 1, size = -1, info = 0;
        T best = T.Zero;
        gels(&trans, &m, &n, &one, a.First, &m, b.First, &m, &best, &size, &info, 1);
        size = (int)(1.01 * double.CreateTruncating(best)) + 1;
        using var work = new NativeBuffer<T>(size);
        work.Clear();
        problem.ColumnMajor.CopyTo(a.Span);
        problem.B.CopyTo(b.Span);
        long start = Stopwatch.GetTimestamp();
        gels(&trans, &m, &n, &one, a.First, &m, b.First, &m, work.First, &size, &info, 1);
        return info == 0 ? Timing.Since(start) : throw new InvalidOperationException($"gels failed with info = {info}.");
    }

    /// <summary>syrk, gemv, potrf and potrs. If Cholesky breaks down, x is NaN.</summary>
    public double NormalEquations(LapackLibrary library)
    {
        byte upper = (byte)'U', trans = (byte)'T';
        int m = problem.Rows, n = problem.Columns, one = 1, info = 0;
        T alpha = T.One, beta = T.Zero;
        long start = Stopwatch.GetTimestamp();
        fixed (T* data = problem.ColumnMajor, rhs = problem.B)
        {
            ((delegate* unmanaged<byte*, byte*, int*, int*, void*, void*, int*, void*, void*, int*, nuint, nuint, void>)library.Require(Prefix + "syrk"))(&upper, &trans, &n, &m, &alpha, data, &m, &beta, a.First, &n, 1, 1);
            ((delegate* unmanaged<byte*, int*, int*, void*, void*, int*, void*, int*, void*, void*, int*, nuint, void>)library.Require(Prefix + "gemv"))(&trans, &m, &n, &alpha, data, &m, rhs, &one, &beta, b.First, &one, 1);
        }

        ((delegate* unmanaged<byte*, int*, int*, void*, int*, void*, int*, int*, nuint, void>)library.Require(Prefix + "posv"))(&upper, &n, &one, a.First, &n, b.First, &n, &info, 1);
        double seconds = Timing.Since(start);
        if (info != 0)
        {
            b.Span.Fill(T.NaN);
        }

        return seconds;
    }

    public void Dispose()
    {
        a.Dispose();
        b.Dispose();
    }
}
