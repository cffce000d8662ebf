namespace NativeLsir;

/// <summary>
/// The powers of one predictor, in double-double: rounded to double, those of an ill-conditioned polynomial would pose
/// another problem, and lose half the digits. They are formed from x / 2^Exponent, so they neither overflow nor underflow.
/// </summary>
/// <param name="Group">Where they lie.</param>
/// <param name="Exponent">Brings the predictor's values to at most 1.</param>
internal sealed record Powers(TermGroup Group, int Exponent)
{
    /// <summary>The most rows that are taken at once.</summary>
    public const int RunLength = 256;

    /// <summary>Measures the predictor in the rows that count, and checks that double can hold its powers.</summary>
    public static Powers Of(TermGroup group, RowBlockMatrix predictors, double[]? weights)
    {
        (double largest, int where) = (0, 0);
        Span<double> values = stackalloc double[RunLength];
        for (int run = 0; run < Partition.Count(predictors.Rows, RunLength); run++)
        {
            (int start, int length) = Partition.Piece(predictors.Rows, RunLength, run);
            Read(predictors, group.Predictor, start, values[..length]);
            for (int i = 0; i < length; i++)
            {
                if (Math.Abs(values[i]) > Math.Abs(largest) && weights?[start + i] != 0)
                {
                    (largest, where) = (values[i], start + i);
                }
            }
        }

        for (int power = 2; power <= group.Count && double.IsFinite(largest); power++)
        {
            Input.Require(
                double.IsFinite(Math.Pow(largest, power)),
                $"Power {power} of {largest}, at row {where} of predictor {group.Predictor} (counting from 0), is too large for double precision.");
        }

        return new Powers(group, double.IsNormal(largest) ? Math.ILogB(largest) + 1 : 0);
    }

    /// <summary>Loads the variable for a run of rows, and the value 1, which is its power 0.</summary>
    public void Begin(RowBlockMatrix predictors, int row, Span<DoubleDouble> variable, Span<DoubleDouble> power)
    {
        Span<double> values = stackalloc double[variable.Length];
        Read(predictors, Group.Predictor, row, values);
        VectorMath.Shift(values, -Exponent);
        for (int i = 0; i < values.Length; i++)
        {
            variable[i] = values[i];
        }

        power.Fill(1);
    }

    /// <summary>Moves on to the next power.</summary>
    [MethodImpl(AggressiveOptimization)]
    public static void Raise(Span<DoubleDouble> power, ReadOnlySpan<DoubleDouble> variable)
    {
        for (int i = 0; i < power.Length; i++)
        {
            power[i] *= variable[i];
        }
    }

    private static unsafe void Read(RowBlockMatrix predictors, int predictor, int row, Span<double> values)
    {
        fixed (double* first = values)
        {
            predictors.CopyBlock(row, predictor, new Block<double>(first, values.Length, 1, values.Length, isRowMajor: false));
        }
    }
}
