namespace NativeLsir;

/// <summary>
/// A column of ones and the powers of the predictors. Each power is kept as head and tail: rounded to double, those of
/// an ill-conditioned polynomial would pose another problem, and lose half the digits.
/// </summary>
internal sealed class DesignMatrix(MatrixView<double> predictors, int[] degrees, bool hasIntercept)
    : MatrixView<double>(predictors.Rows, checked(degrees.Sum() + (hasIntercept ? 1 : 0)))
{
    private const int TileRows = 512;

    internal override StoredMatrix Pin(SolveContext context)
    {
        StoredMatrix stored = predictors.Pin(context);
        stored.Measure(null, context);
        using RowBlockMatrix source = stored.Scale(new ColumnScales(new int[stored.Columns]), null, context);
        Panel<double> Allocate()
        {
            context.Memory.Reserve(8.0 * Rows * Columns, "the matrix of the model's terms");
            return context.Own(new NativeBuffer<double>((long)Rows * Columns)).AsPanel(Rows, Columns);
        }

        Panel<double> heads = Allocate();
        Panel<double>? tails = degrees.Any(degree => degree > 1) ? Allocate() : null;
        bool overflows = false;
        source.ForTiles(TileRows, context.Team.WorkersFor((double)Rows * Columns), (row, rows) =>
        {
            if (!TryFill(source, row, heads.Slice(row, 0, rows, Columns), tails?.Slice(row, 0, rows, Columns)))
            {
                overflows = true;
            }
        });
        if (overflows)
        {
            RequireFinitePowers(heads);
        }

        return new StoredDense<double>(heads, tails is { } low ? (Block<double>)low : null);
    }

    /// <summary>Fills the last column with the product of the first and the one before it, and returns whether it is finite.</summary>
    [MethodImpl(AggressiveOptimization)]
    private static bool TryRaise(Block<double> heads, Block<double> tails)
    {
        (int last, bool isFinite) = (heads.Columns - 1, true);
        for (int i = 0; i < heads.Rows; i++)
        {
            (heads[i, last], tails[i, last]) = new DoubleDouble(heads[i, last - 1], tails[i, last - 1]) * heads[i, 0];
            isFinite &= double.IsFinite(heads[i, last]);
        }

        return isFinite;
    }

    /// <summary>Makes the tile that starts at a row, and returns whether it is finite.</summary>
    private bool TryFill(RowBlockMatrix source, int row, Panel<double> heads, Panel<double>? tails)
    {
        (int column, bool isFinite) = (0, true);
        tails?.Clear();
        if (hasIntercept)
        {
            heads.Column(column++).Fill(1);
        }

        if (!degrees.AsSpan().ContainsAnyExcept(1))
        {
            source.CopyBlock<double>(row, 0, heads.SliceColumns(column, degrees.Length));
            return true;
        }

        for (int predictor = 0; predictor < degrees.Length; column += degrees[predictor++])
        {
            source.CopyBlock<double>(row, predictor, heads.SliceColumns(column, Math.Min(1, degrees[predictor])));
            for (int power = 2; power <= degrees[predictor]; power++)
            {
                isFinite &= TryRaise(heads.SliceColumns(column, power), tails!.Value.SliceColumns(column, power));
            }
        }

        return isFinite;
    }

    /// <summary>Threads meet overflows in any order, so the first is looked for afterwards.</summary>
    private void RequireFinitePowers(Panel<double> heads)
    {
        for (int predictor = 0, column = hasIntercept ? 1 : 0; predictor < degrees.Length; column += degrees[predictor++])
        {
            for (int power = 2; power <= degrees[predictor]; power++)
            {
                for (int i = 0; i < Rows; i++)
                {
                    Input.Require(double.IsFinite(heads[i, column + power - 1]), $"Power {power} of {heads[i, column]}, at row {i} of predictor {predictor} (counting from 0), is too large for double precision.");
                }
            }
        }
    }
}
