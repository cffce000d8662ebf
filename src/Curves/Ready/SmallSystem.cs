namespace NativeLsir.Curves.Ready;

/// <summary>
/// The normal equations of a least-squares problem in up to three unknowns. They suffice for a guess.
/// </summary>
internal struct SmallSystem
{
    public const int MaxSize = 3;

    // A column whose pivot falls below this fraction of its squared norm is mostly rounding, and is left out.
    private const double MinPivot = 1e-13;

    private readonly int size;
    private Matrix gram;
    private Point right;

    /// <summary>Forms AᵀWA and AᵀWb, where the columns of A lie one after another.</summary>
    [MethodImpl(AggressiveOptimization)]
    public SmallSystem(int size, ReadOnlySpan<double> columns, ReadOnlySpan<double> b, ReadOnlySpan<double> w)
    {
        this.size = size;
        for (int j = 0; j < size; j++)
        {
            ReadOnlySpan<double> column = columns.Slice(j * b.Length, b.Length);
            right[j] = Dot(column, b, w);
            for (int k = 0; k <= j; k++)
            {
                gram[j][k] = gram[k][j] = Dot(column, columns.Slice(k * b.Length, b.Length), w);
            }
        }
    }

    public static double Dot(ReadOnlySpan<double> a, ReadOnlySpan<double> b, ReadOnlySpan<double> w)
    {
        double sum = 0;
        for (int i = 0; i < w.Length; i++)
        {
            sum += w[i] * a[i] * b[i];
        }

        return sum;
    }

    /// <summary>Adds a fraction of the diagonal to itself, which is Marquardt's damping.</summary>
    public void Damp(double lambda)
    {
        for (int j = 0; j < size; j++)
        {
            gram[j][j] *= 1 + lambda;
        }
    }

    /// <summary>
    /// Solves within limits, by holding one unknown after another at the limit that it has passed. None is freed again,
    /// so with several limits the answer may fall short of the best.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public readonly Point Solve(in Limits limits)
    {
        SmallSystem rest = this;
        for (int j = 0; j < size; j++)
        {
            if (limits.IsHeld(j))
            {
                rest.Hold(j, limits.Lower[j]);
            }
        }

        for (int round = 0; ; round++)
        {
            Point solution = rest.Eliminate();
            int j = 0;
            while (j < size && !(solution[j] < limits.Lower[j] || solution[j] > limits.Upper[j]))
            {
                j++;
            }

            if (j == size || round == size)
            {
                return solution;
            }

            rest.Hold(j, limits.Clamp(j, solution[j]));
        }
    }

    /// <summary>Replaces equation j by one that gives its unknown a value.</summary>
    private void Hold(int j, double value)
    {
        for (int k = 0; k < size; k++)
        {
            right[k] -= gram[k][j] * value;
            gram[k][j] = gram[j][k] = 0;
        }

        (gram[j][j], right[j]) = (1, value);
    }

    /// <summary>Gaussian elimination, which needs no exchanges on a Gram matrix.</summary>
    [MethodImpl(AggressiveOptimization)]
    private readonly Point Eliminate()
    {
        Matrix a = gram;
        Point x = right;
        Point inversePivots = default;
        for (int j = 0; j < size; j++)
        {
            inversePivots[j] = a[j][j] > MinPivot * gram[j][j] ? 1 / a[j][j] : 0;
            for (int i = j + 1; i < size; i++)
            {
                double multiplier = a[i][j] * inversePivots[j];
                x[i] -= multiplier * x[j];
                for (int k = j + 1; k < size; k++)
                {
                    a[i][k] -= multiplier * a[j][k];
                }
            }
        }

        for (int j = size - 1; j >= 0; j--)
        {
            for (int k = j + 1; k < size; k++)
            {
                x[j] -= a[j][k] * x[k];
            }

            x[j] *= inversePivots[j];
        }

        return x;
    }

    [InlineArray(MaxSize)]
    private struct Matrix
    {
        private Point first;
    }
}
