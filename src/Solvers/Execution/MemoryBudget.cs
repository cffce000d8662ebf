namespace NativeLsir;

/// <summary>Holds a solve to the caller's memory limit. Each large step states an upper bound before it allocates anything.</summary>
internal sealed class MemoryBudget(long? limit)
{
    private double reserved;

    public double Available => limit is { } bytes ? bytes - reserved : double.PositiveInfinity;

    /// <summary>For memory that is freed again before the next step.</summary>
    public void Require(double bytes, string purpose)
    {
        if (bytes > Available)
        {
            throw new InsufficientMemoryException(FormattableString.Invariant(
                $"The solve needs up to {Math.Ceiling((reserved + bytes) / 1e5) / 10} MB, counting {purpose}, but its memory limit is {limit / 1e6} MB."));
        }
    }

    /// <summary>For memory that is kept until the solve ends.</summary>
    public void Reserve(double bytes, string purpose)
    {
        Require(bytes, purpose);
        reserved += bytes;
    }
}
