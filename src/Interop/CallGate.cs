using System.Globalization;

namespace NativeLsir.Interop;

/// <summary>
/// Makes a BLAS library run on the calling thread alone for the length of a call. The solver brings its own threads.
/// Results then do not depend on the library's global thread count, and no idle BLAS worker spins on a core that a
/// managed kernel needs.
/// </summary>
internal unsafe class CallGate
{
    /// <summary>The gate for MKL or OpenBLAS. For any other library it returns one that does nothing.</summary>
    public static CallGate For(LapackLibrary library)
    {
        nint setLocalThreads = library.Find("MKL_Set_Num_Threads_Local");
        if (setLocalThreads != 0)
        {
            return new MklGate(setLocalThreads);
        }

        nint setThreads = library.Find("openblas_set_num_threads");
        nint getThreads = library.Find("openblas_get_num_threads");
        if (setThreads != 0 && getThreads != 0)
        {
            int maxCallers = MaxOpenBlasCallers(library.OpenBlasConfiguration, Environment.ProcessorCount);
            return new OpenBlasGate(setThreads, getThreads, maxCallers);
        }

        return new CallGate();
    }

    /// <summary>How many threads may be inside OpenBLAS at once.</summary>
    /// <remarks>
    /// OpenBLAS has max(50, 2 × MAX_THREADS) work buffers, and may crash when they run out. Each caller takes one, and
    /// so does each of the library's own threads. A few are left as a margin for its other users in the process.
    /// A build without threads may take those buffers without a lock, so it gets one caller at a time.
    /// </remarks>
    public static int MaxOpenBlasCallers(string? configuration, int processors)
    {
        string[] words = configuration?.Split(' ') ?? [];
        if (words.Contains("SINGLE_THREADED"))
        {
            return 1;
        }

        const int MinBuffers = 50;
        const int SpareBuffers = 8;
        string? setting = words.FirstOrDefault(word => word.StartsWith("MAX_THREADS=", StringComparison.Ordinal));
        bool isStated = int.TryParse(setting?.Split('=')[1], CultureInfo.InvariantCulture, out int stated);
        int maxThreads = isStated ? stated : 1;
        int buffers = Math.Max(MinBuffers, 2 * maxThreads);
        int libraryThreads = Math.Min(maxThreads, processors);
        return buffers - libraryThreads - SpareBuffers;
    }

    /// <summary>
    /// Makes the library single-threaded until the result is disposed. It may wait for other callers.
    /// </summary>
    public Scope Enter() => new(this, Open());

    /// <summary>Sets the thread count to 1, and returns what <see cref="Close"/> needs to restore it.</summary>
    protected virtual int Open() => 0;

    protected virtual void Close(int saved) { }

    /// <summary>The duration of one call into the library. Disposing it restores the thread count.</summary>
    public readonly struct Scope(CallGate gate, int saved) : IDisposable
    {
        public void Dispose() => gate.Close(saved);
    }

    /// <summary>MKL has a thread count for each calling thread, and setting it returns the previous value.</summary>
    private sealed class MklGate(nint setLocalThreads) : CallGate
    {
        protected override int Open() => ((delegate* unmanaged<int, int>)setLocalThreads)(1);

        protected override void Close(int saved) => _ = ((delegate* unmanaged<int, int>)setLocalThreads)(saved);
    }

    /// <summary>
    /// OpenBLAS has one thread count for the whole process. The first caller to enter saves it, and the last to leave
    /// restores it for the library's other users.
    /// </summary>
    private sealed class OpenBlasGate(nint setThreads, nint getThreads, int maxCallers) : CallGate
    {
        private readonly object monitor = new();
        private int callers;
        private int waiting;
        private int savedThreadCount;

        protected override int Open()
        {
            lock (monitor)
            {
                while (callers == maxCallers)
                {
                    waiting++;
                    Monitor.Wait(monitor);
                    waiting--;
                }

                callers++;
                if (callers == 1)
                {
                    savedThreadCount = ((delegate* unmanaged<int>)getThreads)();
                }

                // Every caller sets it, because OpenMP builds keep the count for each thread.
                ((delegate* unmanaged<int, void>)setThreads)(1);
                return 0;
            }
        }

        protected override void Close(int saved)
        {
            lock (monitor)
            {
                callers--;
                if (callers == 0)
                {
                    ((delegate* unmanaged<int, void>)setThreads)(savedThreadCount);
                }

                if (waiting > 0)
                {
                    Monitor.Pulse(monitor);
                }
            }
        }
    }
}
