namespace NativeLsir.Distributed;

/// <summary>
/// The few MPI calls that a solve needs, all on MPI_COMM_WORLD, from a library that is found at run time.
/// </summary>
/// <remarks>
/// There are two binary interfaces. In Open MPI a handle is the address of an exported symbol, and in MPICH and the
/// libraries compatible with it, a fixed integer. Either is passed in one register, so the same function signatures
/// serve both.
/// </remarks>
internal sealed unsafe class MpiLibrary
{
    // The levels of thread support MPI_THREAD_FUNNELED and MPI_THREAD_SERIALIZED, which both libraries number alike.
    private const int ThreadFunneled = 1;
    private const int ThreadSerialized = 2;

    private const int FirstRank = 0;

    private readonly nint library;

    // The handles MPI_COMM_WORLD, MPI_BYTE, MPI_FLOAT, MPI_DOUBLE and MPI_SUM.
    private readonly nint world;
    private readonly nint byteType;
    private readonly nint floatType;
    private readonly nint doubleType;
    private readonly nint sumOperation;

    /// <summary>Loads the library, without initialising MPI.</summary>
    /// <exception cref="DllNotFoundException">No MPI library was found.</exception>
    public MpiLibrary()
    {
        library = Load();
        bool isOpenMpi = NativeLibrary.TryGetExport(library, "ompi_mpi_comm_world", out _);
        nint Handle(string openMpiSymbol, int mpichValue) => isOpenMpi ? Export(openMpiSymbol) : mpichValue;

        // The numbers are those that MPICH's mpi.h defines.
        world = Handle("ompi_mpi_comm_world", 0x44000000);
        byteType = Handle("ompi_mpi_byte", 0x4C00010D);
        floatType = Handle("ompi_mpi_float", 0x4C00040A);
        doubleType = Handle("ompi_mpi_double", 0x4C00080B);
        sumOperation = Handle("ompi_mpi_op_sum", 0x58000003);
    }

    /// <summary>
    /// Initialises MPI, unless the application has done so. Returns true if this call initialised it, and the caller
    /// must then call <see cref="End"/>.
    /// </summary>
    /// <exception cref="InvalidOperationException">
    /// MPI has been finalised, the library does not belong to the launcher, or it allows no threads.
    /// </exception>
    public bool Start()
    {
        if (Query("MPI_Finalized") != 0)
        {
            throw new InvalidOperationException("MPI has been finalised, and cannot start twice in one process.");
        }

        bool startsHere = Query("MPI_Initialized") == 0;
        if (startsHere)
        {
            var initThread = (delegate* unmanaged<void*, void*, int, int*, int>)Export("MPI_Init_thread");
            int providedLevel;
            Check(initThread(null, null, ThreadSerialized, &providedLevel), "MPI_Init_thread");
        }

        RequireAllowedThread();
        if ((LauncherMismatch() ?? MissingThreadSupport(startsHere)) is { } cause)
        {
            if (startsHere)
            {
                End();
            }

            throw new InvalidOperationException(cause);
        }

        return startsHere;
    }

    /// <summary>
    /// Refuses a call from a thread that may not use MPI. Below MPI_THREAD_SERIALIZED, only the one that initialised it
    /// may. Any thread may make the two queries that tell.
    /// </summary>
    public void RequireAllowedThread()
    {
        if (Query("MPI_Query_thread") < ThreadSerialized && Query("MPI_Is_thread_main") == 0)
        {
            throw new InvalidOperationException(
                "MPI was initialised with MPI_THREAD_FUNNELED or less, so only the thread that initialised it may call it. "
                    + "Use that thread, or initialise MPI with MPI_THREAD_SERIALIZED."
            );
        }
    }

    /// <summary>Finalises MPI, which cannot then be started again in this process.</summary>
    public void End()
    {
        RequireAllowedThread();
        var finalize = (delegate* unmanaged<int>)Export("MPI_Finalize");
        Check(finalize(), "MPI_Finalize");
    }

    /// <summary>
    /// Calls a function that gives one integer about the communicator: MPI_Comm_rank or MPI_Comm_size.
    /// </summary>
    public int QueryCommunicator(string function)
    {
        var query = (delegate* unmanaged<nint, int*, int>)Export(function);
        int answer;
        Check(query(world, &answer), function);
        return answer;
    }

    /// <summary>
    /// Puts the bytes of all ranks end to end in <paramref name="all"/>, on every rank or on rank 0 alone. Each rank
    /// must pass the same number of bytes.
    /// </summary>
    public void Gather(ReadOnlySpan<byte> own, Span<byte> all, bool toEveryRank)
    {
        fixed (byte* from = own)
        fixed (byte* to = all)
        {
            if (toEveryRank)
            {
                var allGather = (delegate* unmanaged<void*, int, nint, void*, int, nint, nint, int>)Export(
                    "MPI_Allgather"
                );
                Check(allGather(from, own.Length, byteType, to, own.Length, byteType, world), "MPI_Allgather");
            }
            else
            {
                var gather = (delegate* unmanaged<void*, int, nint, void*, int, nint, int, nint, int>)Export(
                    "MPI_Gather"
                );
                Check(gather(from, own.Length, byteType, to, own.Length, byteType, FirstRank, world), "MPI_Gather");
            }
        }
    }

    /// <summary>Overwrites the data of every rank with that of rank <paramref name="root"/>.</summary>
    public void Broadcast(Span<byte> data, int root)
    {
        var broadcast = (delegate* unmanaged<void*, int, nint, int, nint, int>)Export("MPI_Bcast");
        fixed (byte* first = data)
        {
            Check(broadcast(first, data.Length, byteType, root, world), "MPI_Bcast");
        }
    }

    /// <summary>Adds the floats or doubles of all ranks, entry by entry. Only rank 0 receives the total.</summary>
    public void Reduce<T>(ReadOnlySpan<T> own, Span<T> total)
        where T : unmanaged
    {
        var reduce = (delegate* unmanaged<void*, void*, int, nint, nint, int, nint, int>)Export("MPI_Reduce");
        nint type = typeof(T) == typeof(float) ? floatType : doubleType;
        fixed (T* from = own)
        fixed (T* to = total)
        {
            Check(reduce(from, to, own.Length, type, sumOperation, FirstRank, world), "MPI_Reduce");
        }
    }

    private static nint Load()
    {
        string[] candidates = CandidateLibraries();
        foreach (string candidate in candidates)
        {
            if (NativeLibrary.TryLoad(candidate, out nint handle))
            {
                return NativeLibrary.TryGetExport(handle, "MPI_Init_thread", out _)
                    ? handle
                    : throw new DllNotFoundException($"{candidate} is not an MPI library.");
            }
        }

        throw new DllNotFoundException(
            $"No MPI library was found. Tried: {string.Join(", ", candidates)}. "
                + (
                    IsSet("LSIR_MPI_LIBRARY")
                        ? "Check that LSIR_MPI_LIBRARY names a library that exists, with all that it depends on."
                        : "Install Open MPI or MPICH, or set LSIR_MPI_LIBRARY to its path."
                )
        );
    }

    /// <summary>
    /// The libraries to try, in order. Unless the user names one, the variables that the launcher has set show which it
    /// is likely to belong to.
    /// </summary>
    private static string[] CandidateLibraries()
    {
        if (Environment.GetEnvironmentVariable("LSIR_MPI_LIBRARY") is { Length: > 0 } chosen)
        {
            return [chosen];
        }

        string[] openMpi = ["libmpi.so.40"];
        string[] mpich = ["libmpich.so.12", "libmpi.so.12"];
        if (IsSet("OMPI_COMM_WORLD_SIZE"))
        {
            return openMpi;
        }

        // MPICH's launcher sets PMI_SIZE, but so does Slurm for either library. Without those, Open MPI is tried first.
        return IsSet("PMI_SIZE") || IsSet("PMI_RANK") ? [.. mpich, .. openMpi] : [.. openMpi, .. mpich];
    }

    private static bool IsSet(string variable) => Environment.GetEnvironmentVariable(variable) is not null;

    private static void Check(int code, string function)
    {
        if (code != 0)
        {
            throw new IOException($"The MPI call {function} failed with code {code}.");
        }
    }

    /// <summary>
    /// Returns an error message if the launcher and the library disagree on the number of ranks, and otherwise null. A
    /// library that cannot talk to the launcher starts all the same, as rank 0 of 1 in every process.
    /// </summary>
    private string? LauncherMismatch()
    {
        const string Remedy =
            "Use the launcher that belongs to the library, or name the launcher's library in LSIR_MPI_LIBRARY.";
        int size = QueryCommunicator("MPI_Comm_size");
        string? variable = Array.Find(["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"], IsSet);
        if (variable is null || !int.TryParse(Environment.GetEnvironmentVariable(variable), out int launched))
        {
            // Some launchers give only the rank. Every process but the first can then tell that there are more.
            variable = Array.Find(["PMIX_RANK", "PMI_RANK", "SLURM_PROCID"], IsSet);
            return
                variable is not null
                && int.TryParse(Environment.GetEnvironmentVariable(variable), out int rank)
                && rank >= size
                ? $"The launcher started this process as rank {rank} ({variable}), "
                    + $"but the MPI library sees {size} in all. {Remedy}"
                : null;
        }

        return launched == size
            ? null
            : $"The launcher started {launched} ranks ({variable}), but the MPI library sees {size}. {Remedy}";
    }

    /// <summary>
    /// Returns an error message if MPI was initialised here and allows no other threads, and otherwise null. A solve
    /// has threads of its own, but calls MPI only from the caller's. An application that initialised MPI itself answers
    /// for its own choice.
    /// </summary>
    private string? MissingThreadSupport(bool startsHere) =>
        Query("MPI_Query_thread") < ThreadFunneled && startsHere
            ? "The MPI library provides MPI_THREAD_SINGLE, but solves need MPI_THREAD_FUNNELED at least."
            : null;

    /// <summary>Calls a function whose only argument is the integer that it gives back.</summary>
    private int Query(string function)
    {
        var query = (delegate* unmanaged<int*, int>)Export(function);
        int answer;
        Check(query(&answer), function);
        return answer;
    }

    private nint Export(string symbol) => NativeLibrary.GetExport(library, symbol);
}
