using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Planning;
using NativeLsir.Solvers.Preconditioning;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// Expresses the dependent columns N of Â by its basic (independent) columns B, as N = BT + E. Column k of T solves the
/// least-squares problem min ‖√W (nₖ − Btₖ)‖. The norm of that residual is the column's <em>misfit</em>, which is zero
/// if the dependency is exact. The columns of [−T; I] span the null space of Â, or of a nearby matrix if E is not zero.
/// </summary>
/// <remarks>
/// <para>
/// Â ≈ B [I T] is an interpolative decomposition (Cheng, Gimbutas, Martinsson and Rokhlin, "On the compression of low
/// rank matrices", SIAM J. Sci. Comput. 26, 2005). The way in which T is computed and its error bounded is our own.
/// </para>
/// <para>
/// T first comes from the normal equations BᵀWB T = BᵀWN in double-double, which takes no sweep if R came from the Gram
/// matrix. A column is then refined against Â if it is not accurate enough, or if it is unclear which of its entries
/// are zero. Errors in a column t are measured in the energy norm, ‖√W B(t − t*)‖.
/// </para>
/// </remarks>
internal sealed class Dependencies
{
    /// <summary>
    /// A change of this size in a column of Â, about 9u in double, is on the scale of the rounding errors that make a
    /// dependency inexact. After a truncation, x is not refined beyond what such a change would do to it. The value is
    /// a chosen margin: a tenth of the default rank tolerance.
    /// </summary>
    public const double NegligiblePerturbation = 1e-15;

    // A column that is refined at all is refined at least to this error. It is eight digits below the misfit of about
    // 1e-16 that rounding the data to double leaves, so such a misfit is sure to show. The margin is a choice.
    private const double MaxErrorAfterRefinement = 1e-24;

    // A misfit moves the least-squares coefficients as an error of that size in the energy norm would. This many times
    // the misfit is allowed for: a safety margin chosen by trial, which the accuracy sweeps test.
    private const double MisfitMargin = 4;

    // A coefficient within this factor of the largest in its column is reported as part of the dependency, however
    // large its error bound. So a dependency always names some basic column. The factor is a choice.
    private const double SignificantCoefficientRange = 1000;

    private readonly ScaledSystem system;
    private readonly Assessor assessor;

    // For each dependent column: its measured misfit if it was refined, and otherwise the largest misfit that the rank
    // test would have let pass.
    private readonly double[] misfits;

    // All columns outside the basis, including any columns of zeros that are left out of Dependent.
    private readonly int[] nonbasic;

    /// <param name="whole">The problem on all columns of Â.</param>
    /// <param name="basic">The numbers of the basic columns, in ascending order. Some column must be left over.</param>
    /// <param name="builder">Holds the factor R of the basic columns.</param>
    /// <param name="planning">The settings by which any refinement is planned.</param>
    /// <param name="metric">
    /// An exponent for each column, with which its entry counts in the norm that is to be minimised. <em>In the
    /// metric</em>, T has the entries 2^(metricᵢ − metricⱼ) tᵢⱼ, for basic column i and dependent column j; see
    /// <see cref="NullSpace"/>.
    /// </param>
    /// <param name="accuracy">
    /// The error that is allowed in T in the Frobenius norm, both with those powers of two and without them.
    /// </param>
    /// <param name="skipsEmpty">
    /// Whether to leave columns of zeros out of <see cref="Dependent"/>, since their entries of x stay zero anyway. The
    /// first column outside the basis is kept regardless, so that T is never empty.
    /// </param>
    public Dependencies(
        ScaledProblem whole,
        int[] basic,
        FactorBuilder builder,
        PlanningSettings planning,
        int[] metric,
        double accuracy,
        bool skipsEmpty = false
    )
    {
        system = whole.System;
        Basic = basic;
        nonbasic = Enumerable.Range(0, system.Columns).Where(j => Array.BinarySearch(basic, j) < 0).ToChargedArray();
        Dependent = nonbasic.Where(j => !skipsEmpty || !IsZeroColumn(j) || j == nonbasic[0]).ToChargedArray();
        assessor = new Assessor(system, builder, planning);
        system.Resources.Memory.Reserve(
            MemoryModel.Dependencies(system.Matrix.Rows, basic.Length, Dependent.Length, planning, system.Resources),
            "the dependencies between columns"
        );
        Coefficients = system.Resources.Own(new DoubleDoubleMatrix(basic.Length, Dependent.Length, system.Resources));
        ErrorBounds = Charged.Array<double>(Dependent.Length);
        misfits = Charged.Array<double>(Dependent.Length);

        SolveNormalEquations(builder);
        RefineWhereNeeded(ErrorTargets(metric, accuracy), builder);
    }

    /// <summary>The numbers of the columns B, in ascending order. Row i of T belongs to entry i.</summary>
    public int[] Basic { get; }

    /// <summary>The numbers of the columns N, in ascending order. Column k of T belongs to entry k.</summary>
    public int[] Dependent { get; }

    /// <summary>T, for the scaled columns of Â.</summary>
    public DoubleDoubleMatrix Coefficients { get; }

    /// <summary>
    /// For each column t of T, a bound on its error ‖√W B(t − t*)‖. It does not count the rounding of a refined column
    /// from three words to the two that are stored, which <see cref="NullSpace"/> allows for.
    /// </summary>
    public double[] ErrorBounds { get; }

    /// <summary>
    /// Whether some misfit is known not to be zero. The rank tolerance has then cut off a singular value that is not
    /// zero, and the problem that is solved is that of the nearby matrix B [I T].
    /// </summary>
    public bool IsTruncated => MaxRelativeMisfit > 0;

    /// <summary>
    /// Whether every misfit has been measured and none could be told from zero. This and <see cref="IsTruncated"/> can
    /// both be false, since a column that needs no refinement is never measured.
    /// </summary>
    public bool AreExact => !IsTruncated && Array.TrueForAll(misfits, misfit => misfit == 0);

    /// <summary>The largest ‖√W Âv‖ / ‖v‖ that has been measured for a vector v = (t, −1), or zero.</summary>
    public double MaxRelativeMisfit { get; private set; }

    /// <summary>
    /// The column of Â that has the <see cref="MaxRelativeMisfit"/>. It means nothing if that is zero.
    /// </summary>
    public int WorstFittedColumn { get; private set; }

    /// <summary>
    /// Returns x̂_B + T x̂_N: the coefficients with which the basic columns alone give Âx̂, apart from E x̂_N.
    /// </summary>
    public MultiwordVector ExpressInBasis(MultiwordVector x)
    {
        var basicPart = new MultiwordVector(Basic.Length);
        var dependentPart = new MultiwordVector(Dependent.Length);
        basicPart.Gather(x, Basic);
        dependentPart.Gather(x, Dependent);
        basicPart.Add(Coefficients.Times(dependentPart));
        return basicPart;
    }

    /// <summary>
    /// A bound on the norm of a row of (√W B)†. Times entry k of <see cref="ErrorBounds"/>, it bounds the error of the
    /// entry of T in that row and column k.
    /// </summary>
    public double RowErrorFactor(int row) => assessor.Model.EnergyToEntry(row);

    /// <summary>
    /// Whether an entry of T may stand for an exact zero: rounding, ours or the data's, could account for all of it,
    /// and it is also below the default rank tolerance.
    /// </summary>
    public bool IsNegligibleCoefficient(int row, int k)
    {
        double uncertainty = Uncertainty(k) * RowErrorFactor(row);
        double threshold = Math.Min(uncertainty, AccuracySettings.DefaultRankTolerance(system.Working));
        return Math.Abs(Coefficients[row, k].Head) <= threshold;
    }

    /// <summary>
    /// The columns that take part in some dependency, in ascending order: all those outside the basis, and each basic
    /// one that has a coefficient which is clearly not zero. The data do not determine their entries of x.
    /// </summary>
    public int[] InvolvedColumns()
    {
        var isInvolved = Charged.Array<bool>(Basic.Length);
        for (int k = 0; k < Dependent.Length; k++)
        {
            ReadOnlySpan<double> t = Coefficients.HeadsOf(k);
            double significant = VectorMath.LargestMagnitude(t) / SignificantCoefficientRange;
            for (int i = 0; i < t.Length; i++)
            {
                isInvolved[i] |= Math.Abs(t[i]) > Math.Min(Uncertainty(k) * RowErrorFactor(i), significant);
            }
        }

        return Basic.Where((_, i) => isInvolved[i]).Concat(nonbasic).ToAscendingSet();
    }

    /// <summary>Whether a column is zero in all rows of positive weight, and has no ridge to add a row to it.</summary>
    private bool IsZeroColumn(int column) => system.WeightedNorms[column] == 0 && system.Penalties is null;

    /// <summary>
    /// How far column k of T may be, in the energy norm, from the coefficients that the data had before they were
    /// rounded. It covers both our own error and the misfit.
    /// </summary>
    private double Uncertainty(int k) => Math.Max(ErrorBounds[k], MisfitMargin * misfits[k]);

    /// <summary>
    /// Whether column k of T has an entry that exceeds our own error, but that a misfit could explain. Only measuring
    /// the misfit can then tell whether the entry is real.
    /// </summary>
    private bool HasDoubtfulCoefficient(int k)
    {
        ReadOnlySpan<double> t = Coefficients.HeadsOf(k);
        for (int i = 0; i < t.Length; i++)
        {
            double sizeInEnergyNorm = Math.Abs(t[i]) / RowErrorFactor(i);
            if (sizeInEnergyNorm > ErrorBounds[k] && sizeInEnergyNorm <= Uncertainty(k))
            {
                return true;
            }
        }

        return false;
    }

    /// <summary>
    /// Sets T = R⁻¹R⁻ᵀBᵀWN, with a priori bounds on its errors and misfits. That needs an R from the Gram matrix in
    /// double-double. With any other R, T stays zero and its bounds are infinite, so refinement does all the work.
    /// </summary>
    private void SolveNormalEquations(FactorBuilder builder)
    {
        Factor factor = builder.Current;
        if (factor.StartRoundoff is null || !assessor.Model.IsBounded)
        {
            Charged.ConvertAll(Dependent, j => IsZeroColumn(j) ? 0 : double.PositiveInfinity).CopyTo(ErrorBounds, 0);
            return;
        }

        double tolerance = Math.Max(system.Accuracy.RankTolerance, PivotedGramStep.Resolution);
        DoubleDoubleNormalEquations normalEquations = builder.Problem.NormalEquations;
        ErrorModel model = assessor.Model;
        int workers = system.Resources.Team.WorkersFor((double)Dependent.Length * Basic.Length * Basic.Length);
        system.Resources.Team.Run(Dependent.Length, workers, (k, _) =>
        {
            MultiwordVector t = normalEquations.InnerProductsWith(system.DataColumn(Dependent[k]));
            factor.SolveNormalEquations(t);
            Coefficients.SetColumn(k, t);
            if (IsZeroColumn(Dependent[k]))
            {
                // Its bound and its misfit stay zero.
                return;
            }

            // The right-hand side is a column of Â, and scaling leaves none longer than √2.
            double gradientBound = model.GradientBoundAtStart(t.Head, Math.Sqrt(2))!.Value;
            ErrorBounds[k] = gradientBound / model.Factor.SmallestSingularValue;

            // The rank test found ‖Âv‖ ≲ tolerance × ‖Â‖‖v‖ for v = (t, −1).
            double nullVectorNorm = double.Hypot(1, VectorMath.Norm<double>(t.Head));
            misfits[k] = tolerance * factor.Norms.Norm * nullVectorNorm;
        });
    }

    /// <summary>
    /// The error that each column of T may have in the energy norm. Each of the d columns gets accuracy / √d in the
    /// 2-norm, both in the metric and without it, so that their Frobenius norm is within the accuracy.
    /// </summary>
    private double[] ErrorTargets(int[] metric, double accuracy)
    {
        // An error of 1 in the energy norm is at most 2^(maxExponent − metricⱼ) × amplification in the metric.
        int maxExponent = Basic.Max(i => metric[i]);
        double[] rowAmplifications = Basic
            .Select((column, i) => Math.ScaleB(RowErrorFactor(i), metric[column] - maxExponent))
            .ToChargedArray();
        double amplification = VectorMath.Norm<double>(rowAmplifications);
        double accuracyPerColumn = accuracy / Math.Sqrt(Dependent.Length);
        return Charged.ConvertAll(Dependent, j =>
        {
            double targetInMetric = Math.ScaleB(accuracyPerColumn / amplification, metric[j] - maxExponent);
            double targetWithoutMetric = accuracyPerColumn / assessor.Model.EnergyToScaledSolution;
            return Math.Min(targetInMetric, targetWithoutMetric);
        });
    }

    /// <summary>Refines the columns of T that miss their targets, or that have a doubtful coefficient.</summary>
    private void RefineWhereNeeded(double[] targets, FactorBuilder builder)
    {
        int[] pending = Enumerable
            .Range(0, Dependent.Length)
            .Where(k => !(ErrorBounds[k] <= targets[k]) || HasDoubtfulCoefficient(k))
            .ToChargedArray();

        // If the problem is truncated, T defines the nearby matrix that is solved for, so any T that fits well will do,
        // and the normal equations have given one. So where many columns are pending, one goes first: if it shows a
        // misfit, the others are spared their sweeps.
        bool triesOneFirst =
            pending.Length >= CostModel.MinRightSidesInBlock && builder.Current.StartRoundoff is not null;
        int firstCount = triesOneFirst ? 1 : 0;
        Refine(pending.AsSpan(..firstCount).ToChargedArray(), targets);
        if (!IsTruncated)
        {
            Refine(pending.AsSpan(firstCount..).ToChargedArray(), targets);
        }
    }

    /// <summary>Refines some columns of T together against Â, and records their error bounds and misfits.</summary>
    private void Refine(int[] columnsOfT, double[] targets)
    {
        if (columnsOfT.Length == 0)
        {
            return;
        }

        var t = new MultiwordVector(Basic.Length);
        NullVector[] iterates = Charged.ConvertAll(columnsOfT, k =>
        {
            Coefficients.GetColumn(k, t);
            return new NullVector(system, Basic, Dependent[k], t, Math.Min(targets[k], MaxErrorAfterRefinement));
        });
        RefinementLoop.Run(iterates, assessor);
        foreach ((int k, NullVector iterate) in columnsOfT.Zip(iterates))
        {
            double relativeMisfit = iterate.Misfit / VectorMath.Norm<double>(iterate.X.Head);
            if (relativeMisfit > MaxRelativeMisfit)
            {
                WorstFittedColumn = Dependent[k];
            }

            MaxRelativeMisfit = Math.Max(MaxRelativeMisfit, relativeMisfit);
            misfits[k] = iterate.Misfit;
            ErrorBounds[k] = iterate.Latest.Bound;
            bool missesTarget = !(ErrorBounds[k] <= targets[k]);
            if (iterate.Misfit == 0 && missesTarget && TryRoundToExact(iterate))
            {
                ErrorBounds[k] = 0;
            }

            t.Gather(iterate.X, Basic);
            Coefficients.SetColumn(k, t);
        }
    }

    /// <summary>
    /// Rounds a null vector v to double, with zeros for the entries that are within their error bounds, and keeps the
    /// result if Âv = 0 holds in exact arithmetic. Returns whether it does. Everyday dependencies, such as a repeated
    /// column or dummies that sum to the intercept, pass this test, and then have no error for a metric to magnify.
    /// </summary>
    private bool TryRoundToExact(NullVector iterate)
    {
        if (system.Penalties is not null || !assessor.Model.IsBounded)
        {
            return false;
        }

        double[] rounded = iterate.X.Head.ToChargedArray();
        for (int i = 0; i < Basic.Length; i++)
        {
            if (Math.Abs(rounded[Basic[i]]) <= iterate.Latest.Bound * RowErrorFactor(i))
            {
                rounded[Basic[i]] = 0;
            }
        }

        var unscaled = Charged.Array<BigFloat>(system.Data.Columns);
        for (int j = 0; j < rounded.Length; j++)
        {
            unscaled[system.DataColumn(j)] = BigFloat.ScaleB(rounded[j], -system.Scales.Exponents[j]);
        }

        using var rows = new ExactRows(system.CallersRows, system.Objective, system.Resources);
        if (!ExactCheck.FitsExactly(rows, b: null, unscaled))
        {
            return false;
        }

        iterate.X.Set<double>(rounded);
        return true;
    }

    /// <summary>
    /// The iterate for one column t of T: the vector v with t in the basic columns and −1 in one dependent column.
    /// Minimising ‖√W Âv‖ over its basic entries fits that column by the basis. Refinement stops at a fixed error, or
    /// as soon as the residual shows a misfit.
    /// </summary>
    private sealed class NullVector : UnconstrainedIterate
    {
        // ‖r‖² = misfit² + error². So a residual of more than twice the error bound proves that there is a misfit, and
        // overstates it by a factor of at most 2/√3.
        private const double MinResidualRatioForMisfit = 2;

        // Refinement stops early once the residual is this many times the error bound, and so within 1% of the misfit.
        private const double MinResidualRatioToStop = 8;

        private readonly int column;
        private readonly double target;

        public NullVector(ScaledSystem system, int[] basic, int column, MultiwordVector start, double target)
            : base(system, basic, new MultiwordVector(system.Columns))
        {
            this.column = column;
            this.target = target;
            X.Scatter(start, basic);
            X.Head[column] = -1;
        }

        /// <summary>The residual norm ‖√W Âv‖, or zero if the error of t could explain it.</summary>
        public double Misfit =>
            Latest.WeightedResidualNorm > MinResidualRatioForMisfit * Latest.Bound ? Latest.WeightedResidualNorm : 0;

        /// <summary>Infinite, since reports of progress are about x, of which this iterate says nothing.</summary>
        public override double RelativeError(ErrorModel model) => double.PositiveInfinity;

        protected override Assessment WithTarget(Assessment seen, ErrorModel model)
        {
            bool showsMisfit = seen.WeightedResidualNorm > MinResidualRatioToStop * seen.Bound;
            return seen with { Target = Math.Max(target, showsMisfit ? seen.Bound : 0) };
        }

        protected override MultiwordVector Origin()
        {
            var origin = new MultiwordVector(X.Length);
            origin.Head[column] = -1;
            return origin;
        }
    }
}
