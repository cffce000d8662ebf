using System.ComponentModel;
using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>Other sparse solvers. Each gives its time and its x, or null if it is not installed.</summary>
internal static unsafe class GridPeers
{
    private const string SuperLuScript = """
        import sys, time, numpy as np, scipy.sparse as sp, scipy.sparse.linalg as sl
        m, n = map(int, sys.argv[1:])
        read = lambda kind, count: np.frombuffer(sys.stdin.buffer.read(count * np.dtype(kind).itemsize), kind).copy()
        a = sp.csr_matrix((read('f8', 2 * m), read('i4', 2 * m), read('i4', m + 1)), (m, n))
        b = read('f8', m)
        start = time.perf_counter()
        lu = sl.splu((a.T @ a).tocsc(), permc_spec='MMD_AT_PLUS_A', diag_pivot_thresh=0, options={'SymmetricMode': True})
        x = lu.solve(a.T @ b)
        sys.stdout.buffer.write(np.append(x, time.perf_counter() - start).tobytes())
        """;

    /// <summary>SciPy's, on the normal equations, in the Python that PYTHON names.</summary>
    public static (double Seconds, double[] X)? SuperLu(Grid grid)
    {
        (double[] values, double[] b) = grid.Weighted();
        string[] arguments = ["-c", SuperLuScript, $"{b.Length}", $"{grid.Heights.Length}"];
        var start = new ProcessStartInfo(Environment.GetEnvironmentVariable("PYTHON") ?? "python3", arguments) { RedirectStandardInput = true, RedirectStandardOutput = true };
        try
        {
            using Process python = Process.Start(start)!;
            Stream input = python.StandardInput.BaseStream;
            input.Write(MemoryMarshal.AsBytes(values.AsSpan()));
            input.Write(MemoryMarshal.AsBytes(grid.Indices.AsSpan()));
            input.Write(MemoryMarshal.AsBytes(grid.Starts.AsSpan()));
            input.Write(MemoryMarshal.AsBytes(b.AsSpan()));
            input.Close();
            double[] output = new double[grid.Heights.Length + 1];
            python.StandardOutput.BaseStream.ReadExactly(MemoryMarshal.AsBytes(output.AsSpan()));
            return (output[^1], output[..^1]);
        }
        catch (Exception error) when (error is Win32Exception or IOException)
        {
            return null;
        }
    }

    /// <summary>With its default order and tolerance. The process ends soon after, so nothing is freed.</summary>
    public static (double Seconds, double[] X)? SuiteSparseQr(Grid grid)
    {
        if (!NativeLibrary.TryLoad("libspqr.so", out nint library) && !NativeLibrary.TryLoad("libspqr.so.2", out library))
        {
            return null;
        }

        nint Function(string name) => NativeLibrary.GetExport(library, name);
        (double[] values, double[] b) = grid.Weighted();
        (int m, int n) = (b.Length, grid.Heights.Length);

        // CHOLMOD's structures begin with sizes and pointers, in an order that its releases keep.
        void* common = NativeMemory.AllocZeroed(1 << 16);
        ((delegate* unmanaged<void*, int>)Function("cholmod_l_start"))(common);
        var allocateSparse = (delegate* unmanaged<nint, nint, nint, int, int, int, int, void*, nint*>)Function("cholmod_l_allocate_sparse");
        nint* transposed = allocateSparse(n, m, values.Length, 1, 1, 0, 1, common);
        Array.ConvertAll(grid.Starts, start => (long)start).CopyTo(new Span<long>((void*)transposed[3], m + 1));
        Array.ConvertAll(grid.Indices, index => (long)index).CopyTo(new Span<long>((void*)transposed[4], values.Length));
        values.CopyTo(new Span<double>((void*)transposed[6], values.Length));
        nint* a = ((delegate* unmanaged<nint*, int, void*, nint*>)Function("cholmod_l_transpose"))(transposed, 1, common);
        nint* side = ((delegate* unmanaged<nint, nint, nint, int, void*, nint*>)Function("cholmod_l_allocate_dense"))(m, 1, m, 1, common);
        b.CopyTo(new Span<double>((void*)side[4], m));

        long start = Stopwatch.GetTimestamp();
        nint* x = ((delegate* unmanaged<nint*, nint*, void*, nint*>)Function("SuiteSparseQR_C_backslash_default"))(a, side, common);
        return x is null ? null : (Timing.Since(start), new Span<double>((void*)x[4], n).ToArray());
    }
}
