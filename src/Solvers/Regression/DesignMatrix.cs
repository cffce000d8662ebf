namespace NativeLsir;

/// <summary>
/// A column of ones and the powers of the predictors. Each power is kept as head and tail: rounded to double, those of
/// an ill-conditioned polynomial would pose another problem, and lose half the digits.
/// </summary>
internal sealed class DesignMatrix(MatrixView<double> predictors, int[] degrees, bool hasIntercept)
    : MatrixView<double>(predictors.Rows, checked(degrees.Sum() + (hasIntercept ? 1 : 0)))
{
    internal override StoredMatrix Pin(SolveContext context)
    {
        StoredMatrix stored = predictors.Pin(context);
        stored.Measure(null, context);
        using RowBlockMatrix source = stored.Scale(new ColumnScales(new int[stored.Columns]), null, context);
        Panel<double> Allocate()
        {
            context.Memory.Reserve(8.0 * Rows * Columns, "the matrix of the model's terms");
            NativeBuffer<double> memory = context.Own(new NativeBuffer<double>((long)Rows * Columns));
            memory.Clear();
            return memory.AsPanel(Rows, Columns);
        }

        Panel<double> heads = Allocate();
        Panel<double>? tails = degrees.Any(degree => degree > 1) ? Allocate() : null;
        int column = 0;
        if (hasIntercept)
        {
            heads.Column(column++).Fill(1);
        }

        for (int predictor = 0; predictor < degrees.Length; column += degrees[predictor++])
        {
            source.CopyBlock<double>(0, predictor, heads.SliceColumns(column, Math.Min(1, degrees[predictor])));
            for (int power = 2; power <= degrees[predictor]; power++)
            {
                context.Cancellation.ThrowIfCancellationRequested();
                Raise(heads.SliceColumns(column, power), tails!.Value.SliceColumns(column, power), predictor);
            }
        }

        return new StoredDense<double>(heads, tails is { } low ? (Block<double>)low : null);
    }

    /// <summary>Fills the last column with the product of the first and the one before it.</summary>
    private static void Raise(Block<double> heads, Block<double> tails, int predictor)
    {
        int last = heads.Columns - 1;
        for (int i = 0; i < heads.Rows; i++)
        {
            (heads[i, last], tails[i, last]) = new DoubleDouble(heads[i, last - 1], tails[i, last - 1]) * heads[i, 0];
            Input.Require(double.IsFinite(heads[i, last]), $"Power {last + 1} of {heads[i, 0]}, at row {i} of predictor {predictor} (counting from 0), is too large for double precision.");
        }
    }
}
