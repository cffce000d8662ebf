namespace NativeLsir;

/// <summary>The factors for minimising over some entries while the others are held: H = RᵀR there, and S = CH⁻¹Cᵀ + δI.</summary>
internal sealed class Face : IDisposable
{
    /// <summary>
    /// δ. With it, a face on which Cx = d cannot be met still has a solution, whose large multipliers pull the right entries off
    /// their bounds. Refinement removes its effect. The eigenvalues of CH⁻¹Cᵀ are at most 1.
    /// </summary>
    public const double Give = 1.0 / (1L << 40) / (1L << 40);

    private readonly SmallProblem small;
    private readonly InverseFactor? r;
    private readonly DoubleDoubleMatrix? z;
    private readonly InverseFactor? schur;

    public Face(SmallProblem small, int[] free, SolveContext context)
    {
        this.small = small;
        (Free, Basic) = (free, free);
        while (Basic.Length > 0 && r is null)
        {
            using DoubleDoubleMatrix part = PartOfHessian(context);
            using var cholesky = new PivotedCholesky(new GramMatrix(part, small.Roundoff), new int[Basic.Length], small.Threshold, Basic.Length, context);
            context.Cancellation.ThrowIfCancellationRequested();
            r = cholesky.Rank == Basic.Length ? new InverseFactor(cholesky, context) : null;
            Basic = r is null ? [.. cholesky.Order[..cholesky.Rank].Select(k => Basic[k]).Order()] : Basic;
        }

        if (r is not null && small.Equalities.Count > 0)
        {
            z = Whitened(context);
            schur = FactorSchur(z, context);
        }

        double nu = Basic.Select((j, k) => small.Lengths[j] * RowLengths[k]).Sum();
        LeastStretch = Math.Sqrt(Math.Max(0, 1 - (2 * small.Roundoff * nu * nu)));
    }

    /// <summary>The entries that are not held, in ascending order.</summary>
    public int[] Free { get; }

    /// <summary>Those of them that move. The others depend on these.</summary>
    public int[] Basic { get; }

    /// <summary>Those of R⁻¹, for the <see cref="Basic"/> entries.</summary>
    public double[] RowLengths => r?.RowLengths ?? [];

    /// <summary>A lower bound on the singular values of ÂR⁻¹, or 0.</summary>
    public double LeastStretch { get; }

    /// <summary>Solves He + Cᵀν = g on this face, with Ce − δν = h.</summary>
    public (WordVector Step, WordVector Multipliers) Solve(WordVector gradient, WordVector gap)
    {
        WordVector y = Precondition(gradient);                                     // y = R⁻ᵀg
        WordVector nu = z?.Times(y, transposed: true) ?? new WordVector(gap.Length);
        Subtract(nu, gap);
        SolveSchur(nu);                                                            // ν = S⁻¹(Zᵀy − h)
        if (z is not null)
        {
            Subtract(y, z.Times(nu));
        }

        r?.Solve(y, Arithmetic.DoubleDouble);                                      // e = R⁻¹(y − Zν)
        var step = new WordVector(gradient.Length);
        step.Scatter(y, Basic);
        return (step, nu);
    }

    /// <summary>Bounds on ‖e‖ in the norm of H, and on ‖ν‖, for a gradient with some noise.</summary>
    public (double Energy, double Multipliers) Bound(WordVector gradient, WordVector gap, double noise)
    {
        var pull = new WordVector(gap.Length);
        pull.Set(gap);
        SolveSchur(pull);
        double ofGap = 2 * VectorMath.Norm<double>(pull.Head);
        double ofGradient = VectorMath.Norm<double>(Precondition(gradient).Head) + (r is null ? 0 : noise);
        double inverseNorm = schur is null ? 0 : VectorMath.Norm<double>(schur.RowLengths);
        return (1.01 * (ofGradient + ofGap) / LeastStretch, 1.01 * ((inverseNorm * ofGradient) + ofGap) / LeastStretch);
    }

    /// <summary>The entries that take part in a dependency: those in which some vector of the null space is not zero.</summary>
    public int[] Undetermined(SolveContext context)
    {
        int[] dependent = [.. Free.Except(Basic)];
        var direction = new WordVector(small.Lengths.Length);
        double[] factors = new double[dependent.Length];
        context.Random(RandomUse.Probe).FillNormal<double>(0, 1, factors);
        foreach ((int j, double factor) in dependent.Zip(factors))
        {
            direction[j] = factor;
        }

        WordVector parts = Precondition(small.Hessian.Times(direction));
        r?.Solve(parts, Arithmetic.DoubleDouble);
        return [.. Basic.Where((_, k) => Math.Abs(parts.Head[k]) > 1e-9).Concat(dependent).Order()];
    }

    public void Dispose()
    {
        r?.Dispose();
        z?.Dispose();
        schur?.Dispose();
    }

    public static void Subtract(WordVector x, WordVector y)
    {
        x.Add<double>(y.Word(0), -1);
        x.Add<double>(y.Word(1), -1);
    }

    private static InverseFactor FactorSchur(DoubleDoubleMatrix z, SolveContext context)
    {
        using DoubleDoubleMatrix product = z.TransposedTimes(z, context);
        for (int i = 0; i < product.Rows; i++)
        {
            product[i, i] += Give;
        }

        return InverseFactor.TryOf(product, product.Rows, context) ?? throw new ArgumentException("The constraints are too badly scaled beside the columns of A.");
    }

    private WordVector Precondition(WordVector gradient)
    {
        var y = new WordVector(Basic.Length);
        y.Gather(gradient, Basic);
        r?.SolveTransposed(y, Arithmetic.DoubleDouble);
        return y;
    }

    private void SolveSchur(WordVector v)
    {
        schur?.SolveTransposed(v, Arithmetic.DoubleDouble);
        schur?.Solve(v, Arithmetic.DoubleDouble);
        v.ScaleExactly(schur is null ? 1 / Give : 1);
    }

    [MethodImpl(AggressiveOptimization)]
    private DoubleDoubleMatrix PartOfHessian(SolveContext context)
    {
        var part = new DoubleDoubleMatrix(Basic.Length, Basic.Length, context);
        for (int j = 0; j < Basic.Length; j++)
        {
            for (int i = 0; i < Basic.Length; i++)
            {
                part[i, j] = small.Hessian[Basic[i], Basic[j]];
            }
        }

        return part;
    }

    /// <summary>Z = R⁻ᵀCᵀ.</summary>
    private DoubleDoubleMatrix Whitened(SolveContext context)
    {
        DoubleDoubleMatrix whitened = small.Equalities.Transposed(Basic, context);
        var column = new WordVector(Basic.Length);
        for (int i = 0; i < whitened.Columns; i++)
        {
            whitened.GetColumn(i, column);
            r!.SolveTransposed(column, Arithmetic.DoubleDouble);
            whitened.SetColumn(i, column);
        }

        return whitened;
    }
}
