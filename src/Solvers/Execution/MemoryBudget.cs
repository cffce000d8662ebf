namespace NativeLsir;

/// <summary>Holds a solve to the caller's memory limit. Each large step states an upper bound before it allocates anything.</summary>
/// <param name="limit">In bytes.</param>
/// <param name="pool">Where large buffers come from and go back to, if the caller keeps them between solves.</param>
internal sealed class MemoryBudget(long? limit, BufferPool? pool = null)
{
    private double reserved;

    /// <summary>It does not depend on what the pool holds, so neither does any choice of route.</summary>
    public double Available => limit is { } bytes ? bytes - reserved : double.PositiveInfinity;

    public bool IsLimited => limit is not null;

    /// <summary>Under a limit, a larger buffer than was asked for could break it.</summary>
    public NativeBuffer<T> Allocate<T>(long length)
        where T : unmanaged =>
        new(length, pool, mayBeLarger: limit is null);

    /// <summary>A budget that starts where this one stands, and leaves it as it is.</summary>
    public MemoryBudget Rest() => new(limit, pool) { reserved = reserved };

    /// <summary>For memory that is freed again before the next step.</summary>
    public void Require(double bytes, string purpose)
    {
        if (limit is null)
        {
            return;
        }

        if (bytes > Available)
        {
            throw new InsufficientMemoryException(FormattableString.Invariant(
                $"The solve needs up to {Math.Ceiling((reserved + bytes) / 1e5) / 10} MB, counting {purpose}, but its memory limit is {limit / 1e6} MB."));
        }

        pool?.Trim(mostIdleBytes: Available - bytes);
    }

    /// <summary>For memory that is kept until the solve ends.</summary>
    public void Reserve(double bytes, string purpose)
    {
        Require(bytes, purpose);
        reserved += bytes;
    }
}
