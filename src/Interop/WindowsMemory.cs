using System.Runtime.InteropServices;

namespace NativeLsir.Interop;

/// <summary>
/// Finds how much memory this process can have on Windows. That is bounded by the machine's memory, and by the limits
/// of the job object that contains the process, as in a container.
/// </summary>
internal static unsafe partial class WindowsMemory
{
    // The Windows API calls these JobObjectExtendedLimitInformation, JOB_OBJECT_LIMIT_PROCESS_MEMORY and
    // JOB_OBJECT_LIMIT_JOB_MEMORY.
    private const int ExtendedLimitInformation = 9;
    private const uint LimitsProcessMemory = 0x100;
    private const uint LimitsJobMemory = 0x200;

    /// <summary>
    /// The smallest total and the smallest free memory over the machine and the job's limits, or null if none can be
    /// read.
    /// </summary>
    public static MemoryState? Read()
    {
        var status = new MemoryStatus { Length = (uint)sizeof(MemoryStatus) };
        MemoryState? tightest = null;
        if (GlobalMemoryStatusEx(&status) != 0)
        {
            // The query below sees only the innermost of nested jobs. What this process may still commit is the one
            // figure that can reflect the others.
            var physical = new MemoryState(status.TotalPhysical, status.AvailablePhysical);
            tightest = new MemoryState(status.CommitLimit, status.AvailableToCommit).Within(physical);
        }

        JobLimits job = default;
        if (QueryInformationJobObject(0, ExtendedLimitInformation, &job, sizeof(JobLimits), null) == 0)
        {
            return tightest;
        }

        // Both limits are on committed memory, so the process's private bytes count against them.
        using var process = System.Diagnostics.Process.GetCurrentProcess();
        if ((job.Flags & LimitsProcessMemory) != 0)
        {
            long free = job.ProcessMemory - process.PrivateMemorySize64;
            tightest = new MemoryState(job.ProcessMemory, free).Within(tightest);
        }

        if ((job.Flags & LimitsJobMemory) != 0)
        {
            long free = job.JobMemory - process.PrivateMemorySize64;
            tightest = new MemoryState(job.JobMemory, free).Within(tightest);
        }

        return tightest;
    }

    [LibraryImport("kernel32.dll")]
    private static partial int GlobalMemoryStatusEx(MemoryStatus* status);

    [LibraryImport("kernel32.dll")]
    private static partial int QueryInformationJobObject(
        nint job,
        int kind,
        JobLimits* information,
        int length,
        int* written
    );

    /// <summary>The fields that are needed of the Windows structure MEMORYSTATUSEX.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 64)]
    private struct MemoryStatus
    {
        [FieldOffset(0)]
        public uint Length;

        [FieldOffset(8)]
        public long TotalPhysical;

        [FieldOffset(16)]
        public long AvailablePhysical;

        /// <summary>ullTotalPageFile: the limit for the system or for this process, whichever is smaller.</summary>
        [FieldOffset(24)]
        public long CommitLimit;

        /// <summary>ullAvailPageFile: the most that this process can still commit.</summary>
        [FieldOffset(32)]
        public long AvailableToCommit;
    }

    /// <summary>The fields that are needed of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, in a 64-bit process.</summary>
    [StructLayout(LayoutKind.Explicit, Size = 144)]
    private struct JobLimits
    {
        [FieldOffset(16)]
        public uint Flags;

        [FieldOffset(112)]
        public long ProcessMemory;

        [FieldOffset(120)]
        public long JobMemory;
    }
}
