namespace NativeLsir;

/// <summary>A and b where the caller keeps them, cut into pieces of rows for the threads. The pieces depend on the shape alone, and so do all results.</summary>
internal readonly record struct ThinProblem<T>(Block<T> A, Block<T> B)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private const int FewestPieceEntries = 1 << 15;
    private const int RowUnit = 1024;

    public RowWeights? Weights { get; init; }

    /// <summary>λ for each column, in the units of the weights and padded with zeros. Null if there is no ridge.</summary>
    public double[]? Penalties { get; init; }

    public bool HasWeightsOrRidge => Weights is not null || Penalties is not null;

    public int Rows => A.Rows;

    public int Columns => A.Columns;

    /// <summary>It grows as √m, so that neither the sums within a piece nor those over all pieces get long.</summary>
    public int PieceRows { get; } = RowUnit * Partition.Count(Math.Max(FewestPieceEntries / A.Columns, 16 * (int)Math.Sqrt(A.Rows)), RowUnit);

    public int Pieces => Partition.Count(Rows, PieceRows);

    public (int Start, int Length) Piece(int index) => Partition.Piece(Rows, PieceRows, index);

    /// <summary>For a pass of about this many element operations on each row.</summary>
    public int Workers(double perRow, WorkerTeam team) => Math.Min(Pieces, team.WorkersFor(perRow * Rows));
}
