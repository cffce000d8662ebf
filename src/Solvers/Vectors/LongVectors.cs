namespace NativeLsir;

/// <summary>
/// Passes over vectors of length m, shared among threads: for a narrow A, one thread would spend as long on them as all
/// do on a sweep. The pieces are fixed, so results do not depend on the number of threads.
/// </summary>
internal static class LongVectors
{
    private const int PieceLength = 1 << 15;

    /// <summary>Visits each piece, given by its start and its length.</summary>
    public static void ForPieces(int length, WorkerTeam team, Action<int, int> visit) => team.Run(Partition.Count(length, PieceLength), team.WorkersFor(length), (piece, _) =>
    {
        (int start, int count) = Partition.Piece(length, PieceLength, piece);
        visit(start, count);
    });

    /// <summary>‖x‖, or ‖x ∘ factors‖.</summary>
    public static double Norm(ReadOnlyMemory<double> x, double[]? factors, WorkerTeam team)
    {
        var norms = new double[Partition.Count(x.Length, PieceLength)];
        ForPieces(x.Length, team, (start, count) => norms[start / PieceLength] =
            factors is null ? VectorMath.Norm(x.Span.Slice(start, count)) : VectorMath.WeightedNorm(x.Span.Slice(start, count), factors.AsSpan(start, count)));
        return norms is [var only] ? only : VectorMath.Norm<double>(norms);
    }
}
