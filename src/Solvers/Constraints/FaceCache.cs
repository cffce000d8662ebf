namespace NativeLsir;

/// <summary>Keeps the face that was last asked for. A face stays valid until another is.</summary>
internal sealed class FaceCache(SmallProblem small, SolveContext context) : IDisposable
{
    private Face? last;

    public Face Of(int[] free)
    {
        if (free.AsSpan().SequenceEqual(small.Widest.Free))
        {
            return small.Widest;
        }

        if (last is null || !free.AsSpan().SequenceEqual(last.Free))
        {
            last?.Dispose();
            last = null;
            last = new Face(small, free, context);
        }

        return last;
    }

    public void Dispose() => last?.Dispose();
}
