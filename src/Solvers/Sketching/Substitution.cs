namespace NativeLsir;

/// <summary>Triangular solves in plain loops, for orders at which a vector kernel would not get going. R is column-major.</summary>
internal static unsafe class Substitution
{
    /// <summary>x ← R⁻¹x, for the leading triangle of that length.</summary>
    public static void Solve(Block<double> r, Span<double> x)
    {
        Lines<double> columns = r.Lines;
        for (int j = x.Length - 1; j >= 0; j--)
        {
            double* column = columns[j];
            double entry = x[j] /= column[j];
            for (int i = 0; i < j; i++)
            {
                x[i] -= column[i] * entry;
            }
        }
    }

    /// <summary>x ← R⁻ᵀx, likewise.</summary>
    public static void SolveTransposed(Block<double> r, Span<double> x)
    {
        Lines<double> columns = r.Lines;
        for (int j = 0; j < x.Length; j++)
        {
            double sum = x[j];
            double* column = columns[j];
            for (int i = 0; i < j; i++)
            {
                sum -= column[i] * x[i];
            }

            x[j] = sum / column[j];
        }
    }
}
