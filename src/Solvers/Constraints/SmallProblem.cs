namespace NativeLsir;

/// <summary>
/// A constrained problem reduced to n × n: H = ÂᵀWÂ + Λ + CᵀC, and C. The last term is constant wherever Cx = d. It makes H
/// positive definite exactly where the minimiser is unique. Solves only read this.
/// </summary>
internal sealed class SmallProblem : IDisposable
{
    /// <param name="system">The problem.</param>
    /// <param name="gram">ÂᵀWÂ + Λ, in double-double. It becomes H.</param>
    /// <param name="box">The caller's bounds.</param>
    /// <param name="equalities">For x̂.</param>
    public SmallProblem(ScaledSystem system, GramMatrix gram, Box box, Equalities equalities)
    {
        SolveContext context = system.Context;
        (int n, int p) = (system.Columns, equalities.Count);
        Hessian = context.Own(gram).DoubleDoubles;

        // Adding CᵀC, factoring H and factoring the Schur complement each err by no more than one elimination of order n + p.
        Roundoff = gram.Roundoff + (3 * Cholesky.RoundoffOfElimination(n + p, Arithmetic.DoubleDouble));
        Equalities = equalities;
        if (p > 0)
        {
            Transposed = context.Own(equalities.Transposed([.. Enumerable.Range(0, n)], context));
            AddSquaredConstraints();
        }

        Lengths = [.. Enumerable.Range(0, n).Select(j => Math.Sqrt(Hessian[j, j].Head))];

        // Raised weights change entry (i, j) by at most their error times the lengths of the two columns without weights.
        double ofWeights = system.WeightError == 0 ? 0 : Lengths.Select((length, j) => length == 0 ? 0 : system.PlainNorms[j] / length).Max();
        Roundoff += system.WeightError * ofWeights * ofWeights;
        Threshold = Math.Max(context.Options.RankToleranceFor(system.Working), PivotedGramStep.Resolution) * Lengths.Max();
        Widest = context.Own(new Face(this, [.. Enumerable.Range(0, n).Where(j => !box.IsFixed(j))], context));
    }

    public DoubleDoubleMatrix Hessian { get; }

    /// <summary>A bound on the errors of H and of its factors, relative to the <see cref="Lengths"/>.</summary>
    public double Roundoff { get; }

    /// <summary>√Hⱼⱼ.</summary>
    public double[] Lengths { get; }

    /// <summary>A column that others leave less of depends on them.</summary>
    public double Threshold { get; }

    public Equalities Equalities { get; }

    /// <summary>Cᵀ, if there is one.</summary>
    public DoubleDoubleMatrix? Transposed { get; }

    /// <summary>The face on which every search starts.</summary>
    public Face Widest { get; }

    /// <summary>An upper bound on what it takes, with the faces of one search.</summary>
    public static double Bytes(double n, double p) => 6 * DoubleDoubleMatrix.Bytes(n + p, n + p + 1);

    /// <summary>Frees it before the context would.</summary>
    public void Dispose()
    {
        Hessian.Dispose();
        Transposed?.Dispose();
        Widest.Dispose();
    }

    private void AddSquaredConstraints()
    {
        for (int j = 0; j < Hessian.Columns; j++)
        {
            var column = new WordVector(Equalities.Count);
            column.Set<double>(Array.ConvertAll(Equalities.Rows, row => row[j]));
            WordVector product = Transposed!.Times(column);
            for (int i = 0; i < Hessian.Rows; i++)
            {
                Hessian[i, j] += product[i];
            }
        }
    }
}
