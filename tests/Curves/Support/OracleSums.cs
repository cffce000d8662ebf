namespace NativeLsir.Tests;

/// <summary>χ² and its derivatives at one point, summed over the rows of positive weight, in the oracle's arithmetic.</summary>
internal sealed class OracleSums
{
    public OracleSums(CurveProblem problem, OracleFormula formula, OracleNumber[] point)
    {
        int n = point.Length;
        Point = [.. point];
        Gradient = new OracleNumber[n];
        Gram = new OracleNumber[n, n];
        Hessian = new OracleNumber[n, n];
        OracleNumber squaresOfData = 0;
        for (int i = 0; i < problem.Y.Length; i++)
        {
            OracleNumber weight = problem.Options.StandardDeviations is { } sigma
                ? 1 / ((OracleNumber)sigma[i] * sigma[i])
                : problem.Options.Weights?[i] ?? 1;
            if (!weight.IsZero)
            {
                Add(formula.Differentiate(problem.Row(i), point), problem.Y[i], weight);
                squaresOfData += weight * problem.Y[i] * problem.Y[i];
            }
        }

        DataNorm = OracleFunctions.Sqrt(squaresOfData);
        ColumnNorms = [.. Enumerable.Range(0, n).Select(j => OracleFunctions.Sqrt(Gram[j, j]))];
        TermNorm = ColumnNorms.Zip(point, (norm, value) => norm * value.Abs).Aggregate(DataNorm, (a, b) => a + b);
    }

    public OracleNumber[] Point { get; }

    public int Rows { get; private set; }

    public OracleNumber ChiSquared { get; private set; }

    /// <summary>JᵀWr, which points downhill.</summary>
    public OracleNumber[] Gradient { get; }

    /// <summary>The lower triangle of JᵀWJ.</summary>
    public OracleNumber[,] Gram { get; }

    /// <summary>The lower triangle of JᵀWJ − Σ wᵢrᵢ∇²fᵢ, which is half the Hessian of χ².</summary>
    public OracleNumber[,] Hessian { get; }

    /// <summary>‖√W Jⱼ‖.</summary>
    public OracleNumber[] ColumnNorms { get; }

    /// <summary>‖√W y‖.</summary>
    public OracleNumber DataNorm { get; }

    /// <summary>‖√W y‖ + Σ |pⱼ|‖√W Jⱼ‖, the size of the terms that cancel in the residual.</summary>
    public OracleNumber TermNorm { get; }

    /// <summary>
    /// Inverts the part of a symmetric matrix that has the given rows and columns, and leaves zeros elsewhere. Returns null
    /// unless that part is positive definite.
    /// </summary>
    public static OracleNumber[,]? Invert(OracleNumber[,] lower, int[] indices)
    {
        // A pivot that has lost 90 of its 120 digits may be nothing but rounding.
        const double SmallestPivot = 1e-90;
        var a = new OracleNumber[lower.GetLength(0), lower.GetLength(0)];
        foreach (int j in indices)
        {
            foreach (int k in indices)
            {
                a[j, k] = lower[Math.Max(j, k), Math.Min(j, k)];
            }
        }

        // Gauss–Jordan elimination in place. Its pivots are all positive just if the matrix is positive definite.
        foreach (int p in indices)
        {
            OracleNumber pivot = a[p, p];
            if (pivot <= SmallestPivot * lower[p, p].Abs)
            {
                return null;
            }

            a[p, p] = 1;
            Array.ForEach(indices, k => a[p, k] /= pivot);
            foreach (int j in indices.Where(j => j != p))
            {
                OracleNumber multiple = a[j, p];
                a[j, p] = 0;
                Array.ForEach(indices, k => a[j, k] -= multiple * a[p, k]);
            }
        }

        return a;
    }

    /// <summary>About κ of some columns of J: the largest ratio of one's length to its distance from the others' span.</summary>
    public double Condition(int[] columns) =>
        Invert(Gram, columns) is { } inverse
            ? Math.Sqrt(columns.Max(j => (inverse[j, j] * Gram[j, j]).ToDouble()))
            : double.PositiveInfinity;

    private void Add(OracleJet f, double y, OracleNumber weight)
    {
        OracleNumber residual = y - f.Value;
        OracleNumber weighted = weight * residual;
        Rows++;
        ChiSquared += weighted * residual;
        for (int j = 0; j < Point.Length; j++)
        {
            Gradient[j] += weighted * f.First(j);
            OracleNumber slope = weight * f.First(j);
            for (int k = 0; k <= j; k++)
            {
                OracleNumber product = slope * f.First(k);
                Gram[j, k] += product;
                Hessian[j, k] += product - (weighted * f.Second(j, k));
            }
        }
    }
}
