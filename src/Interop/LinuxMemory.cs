using System.Globalization;

namespace NativeLsir.Interop;

/// <summary>
/// Finds how much memory this process can have on Linux. That is bounded by the machine's memory, and by the limit of
/// each control group (cgroup, version 1 or 2) that contains the process, as in a container.
/// </summary>
internal sealed class LinuxMemory
{
    private readonly string root;
    private readonly (string Folder, bool IsVersionOne)[] groups;

    /// <summary>Locates the control groups of this process.</summary>
    /// <param name="root">
    /// A prefix for every path that is read, so that tests can supply a file tree of their own.
    /// </param>
    public LinuxMemory(string root = "")
    {
        this.root = root;
        groups = [.. ReadLines(root + "/proc/self/mountinfo").SelectMany(GroupsInMount)];
    }

    /// <summary>
    /// The smallest total and the smallest free memory over the machine and the groups, or null if none can be read.
    /// Cached file pages and the kernel's own caches (its reclaimable slab) count as free, since the kernel can reclaim
    /// them.
    /// </summary>
    public MemoryState? Read()
    {
        MemoryState? tightest = ReadMachine();
        foreach ((string folder, bool isVersionOne) in groups)
        {
            if (ReadGroup(folder, isVersionOne) is { } group)
            {
                tightest = group.Within(tightest);
            }
        }

        return tightest;
    }

    /// <summary>The limit of one control group and the unused part of it, or null if the group has no limit.</summary>
    private static MemoryState? ReadGroup(string folder, bool isVersionOne)
    {
        long? Number(string file) => Parse(ReadLines(Path.Combine(folder, file)).FirstOrDefault());

        // For a group with no limit, version 2 writes "max", and version 1 a number near 2⁶³. Past memory.high the
        // kernel does not kill a process, but throttles it so hard that it is a limit too.
        string[] limitFiles = isVersionOne ? ["memory.limit_in_bytes"] : ["memory.max", "memory.high"];
        if (limitFiles.Min(Number) is not { } limit || limit > long.MaxValue / 2)
        {
            return null;
        }

        string[] statistics = ReadLines(Path.Combine(folder, "memory.stat"));
        string prefix = isVersionOne ? "total_" : "";
        long activeCache = Field(statistics, prefix + "active_file") ?? 0;
        long inactiveCache = Field(statistics, prefix + "inactive_file") ?? 0;
        long reclaimableSlab = Field(statistics, "slab_reclaimable") ?? 0;
        long usage = Number(isVersionOne ? "memory.usage_in_bytes" : "memory.current") ?? 0;
        long used = Math.Max(0, usage - (activeCache + inactiveCache + reclaimableSlab));
        return new MemoryState(limit, limit - used);
    }

    /// <summary>The lines of a file. A file that is missing or unreadable counts as empty.</summary>
    private static string[] ReadLines(string path)
    {
        try
        {
            return File.Exists(path) ? File.ReadAllLines(path) : [];
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            return [];
        }
    }

    private static long? Parse(string? text) =>
        long.TryParse(text, CultureInfo.InvariantCulture, out long value) ? value : null;

    /// <summary>The number on the line that reads "name number", or null if there is no such line.</summary>
    private static long? Field(string[] lines, string name)
    {
        string? match = Array.Find(lines, line => line.StartsWith(name + " ", StringComparison.Ordinal));
        return Parse(match?.Split(' ', StringSplitOptions.RemoveEmptyEntries)[1]);
    }

    private MemoryState? ReadMachine()
    {
        const long BytesPerKilobyte = 1024;
        string[] lines = ReadLines(root + "/proc/meminfo");
        if (Field(lines, "MemTotal:") is { } total && Field(lines, "MemAvailable:") is { } free)
        {
            return new MemoryState(BytesPerKilobyte * total, BytesPerKilobyte * free);
        }

        return null;
    }

    /// <summary>
    /// The folders of this process's memory control group and of its ancestors, as far up as one mount shows them.
    /// There are none if the mount is of another kind.
    /// </summary>
    /// <param name="mount">A line of /proc/self/mountinfo.</param>
    private IEnumerable<(string Folder, bool IsVersionOne)> GroupsInMount(string mount)
    {
        if (mount.Split(' ') is not [_, _, _, var mountRoot, var mountPoint, .., "-", var type, _, var options])
        {
            yield break;
        }

        bool isVersionOne = type == "cgroup" && options.Split(',').Contains("memory");

        // A line of /proc/self/cgroup reads "hierarchy:controllers:path". The single hierarchy of version 2 is 0.
        bool BelongsToMount(string[] entry) =>
            entry.Length == 3
            && (isVersionOne ? entry[1].Split(',').Contains("memory") : type == "cgroup2" && entry[0] == "0");

        IEnumerable<string[]> entries = ReadLines(root + "/proc/self/cgroup").Select(line => line.Split(':', 3));
        if (entries.FirstOrDefault(BelongsToMount) is not [_, _, var group])
        {
            yield break;
        }

        string[] folders = group.StartsWith(mountRoot, StringComparison.Ordinal)
            ? group[mountRoot.Length..].Split('/', StringSplitOptions.RemoveEmptyEntries)
            : [];
        for (int depth = 0; depth <= folders.Length; depth++)
        {
            yield return (Path.Combine([root + mountPoint, .. folders[..depth]]), isVersionOne);
        }
    }
}
