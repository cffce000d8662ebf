namespace NativeLsir;

/// <summary>R from RᵀR = YᵀY, on the team's threads.</summary>
internal static class CholeskyQr
{
    private const int BlockColumns = 128;

    /// <summary>Overwrites the Gram matrix of [Y c] with [R Qᵀc]. False if Y is too ill-conditioned.</summary>
    public static bool TryFactor<T>(Panel<T> gram, SolveContext context)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        DenseAlgebra<T> algebra = context.Backend.For<T>();
        int n = gram.Columns - 1, blocks = Partition.Count(n, BlockColumns);

        // Rᵢⱼ = Rᵢᵢ⁻ᵀ (Gᵢⱼ − Σₖ Rₖᵢᵀ Rₖⱼ)
        void Update(int earlier, int column, int width)
        {
            (int top, int height) = Partition.Piece(n, BlockColumns, earlier);
            Panel<T> target = gram.Slice(top, column, height, width);
            if (top > 0)
            {
                algebra.MultiplyTransposed(-T.One, gram.Slice(0, top, top, height), gram.Slice(0, column, top, width), T.One, target);
            }

            algebra.SolveUpperTransposed(gram.Slice(top, top, height, height), target);
        }

        // The last block carries c along.
        return new ColumnPipeline(context).Run(
            blocks,
            context.Team.WorkersFor((double)n * n * n / 128),
            (earlier, block, _) => Update(earlier, block * BlockColumns, block == blocks - 1 ? n + 1 - (block * BlockColumns) : BlockColumns),
            (block, _) =>
            {
                (int start, int width) = Partition.Piece(n, BlockColumns, block);
                Panel<T> diagonal = gram.Slice(start, start, width, width);
                if (start > 0)
                {
                    algebra.Gram(-T.One, gram.Slice(0, start, start, width), T.One, diagonal);
                }

                bool isPositive = algebra.TryFactorCholesky(diagonal);
                if (isPositive && block == blocks - 1)
                {
                    Update(block, n, 1);
                }

                return isPositive;
            });
    }
}
