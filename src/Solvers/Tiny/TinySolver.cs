using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Refinement;
using Scalar = NativeLsir.Kernels.Simd.Lanes128<double>;
using Triple = NativeLsir.Kernels.Precisions.ThreeWords<NativeLsir.Kernels.Simd.Lanes128<double>>;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// Solves one small problem of full rank on the stack, from its normal equations Gx = c in double-double, where G =
/// AᵀWA + λI and c = AᵀWb. If their rounding errors could break the accuracy promise, a relative error of at most 4u in
/// x and in r = b − Ax, it corrects x with residuals in double-double or triple-double, by Björck's corrected
/// seminormal equations. Whatever it cannot show to be accurate is left to the general solver.
/// </summary>
/// <remarks>
/// Section 12 of docs/error-bound.md derives the bounds. They use dⱼ = √Gⱼⱼ, sⱼ = √(G⁻¹)ⱼⱼ, ν = Σ dⱼsⱼ, which is about
/// κ, and τ = ‖√W b‖ + Σ dⱼ|xⱼ|, the size of the terms of the residual. Nothing is scaled, so the dⱼ must lie in the
/// <see cref="UnscaledRange"/>.
/// </remarks>
internal unsafe ref struct TinySolver<T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    // The bounds treat the computed inverse of G as exact. The margin covers its relative error, InverseError, up to
    // the limit below, and also the rounding of the bounds themselves.
    private const double Margin = 1.05;
    private const double MaxInverseError = 0.01;

    // A correction leaves a fraction of the error that is below InverseError, and usually a thousandth of that.
    private const int MaxCorrections = 5;

    // The energy norm of the first correction, relative to ‖√W b‖, is about that same fraction. So a correction above
    // this value leaves an error of about its square, which is too large for the next sweep to be the last. That sweep
    // therefore stays in the cheaper double-double. The value affects only the speed.
    private const double LargeCorrection = 2e-9;

    // Before rounding, x and r may err by this many roundoffs. Setting r to zero can double its error.
    private const double NormwiseRoundoffs = 1.45;
    private const double ComponentwiseRoundoffs = 0.9;

    // Underflow in the squares of r takes far less than this from ‖r‖.
    private const double MinResidualError = 1e-140;

    private const int Words = 3;

    private readonly TinyProblem<T> problem;
    private readonly AccuracySettings accuracy;
    private readonly int n;
    private readonly double u;

    // The packed Gram matrix of [A b], which holds G and then c. The norms are the dⱼ and then ‖√W b‖.
    private readonly MultiwordPointer<double> gram;
    private readonly double* norms;

    // The kernels add products, so the iterate is kept as −x.
    private readonly MultiwordPointer<double> minusX;
    private readonly MultiwordPointer<double> gradient;

    private readonly MultiwordPointer<double> step;

    private TinyRows<T> rows;

    // The square roots of the extreme weights.
    private double minRootOfWeight = 1;
    private double maxRootOfWeight = 1;

    // ε, the roundoff of the normal equations and of their inverse together. The remarks define ν and τ.
    private double epsilon;
    private double nu;
    private double tau;

    // E, a bound on the energy norm √(eᵀGe) of the error e in x.
    private double energy;

    /// <summary>Sets up a solve in a block of the stack, which has <see cref="BlockLength"/> doubles.</summary>
    public TinySolver(
        in TinyProblem<T> problem,
        AccuracySettings accuracy,
        VectorWidth width,
        double* block,
        int length
    )
    {
        var arena = new StackArena(block, length);
        this.problem = problem;
        this.accuracy = accuracy;
        n = problem.Columns;
        u = accuracy.Working.UnitRoundoff();
        rows = new TinyRows<T>(problem, width, ref arena);
        Inverse = new TinyInverse(n, ref arena);
        gram = arena.TakeVector(SmallGram.PackedLength(n + 1), words: 2);
        norms = arena.Take(n + 1);
        minusX = arena.TakeVector(n, Words);
        gradient = arena.TakeVector(n, Words);
        step = arena.TakeVector(n, words: 2);
    }

    public TinyInverse Inverse { get; }

    /// <summary>η = εν², a bound on ‖UᵀGU − I‖ for the U of <see cref="Inverse"/> and the exact G.</summary>
    public readonly double InverseError => epsilon * nu * nu;

    /// <summary>An estimate of κ(A), with weights and ridge.</summary>
    public double Condition { get; private set; }

    public int Corrections { get; private set; }

    /// <summary>How many times the rows have been read.</summary>
    public int Sweeps { get; private set; }

    /// <summary>A lower bound on ‖A‖.</summary>
    public double NormOfA { get; private set; }

    /// <summary>‖r‖ without weights. It is 0, and so is r, if r could not be told from zero.</summary>
    public double ResidualNorm { get; private set; }

    /// <summary>A lower bound on max(‖r*‖, u‖A‖‖x*‖), against which the error of r is measured.</summary>
    public double ResidualScale { get; private set; }

    /// <summary>A bound on the relative error of r, before it was rounded.</summary>
    public double ResidualError { get; private set; }

    /// <summary>A bound on the relative error of x.</summary>
    public double SolutionError { get; private set; }

    /// <summary>‖x‖.</summary>
    public double SolutionNorm { get; private set; }

    public static int BlockLength(in TinyProblem<T> problem)
    {
        int n = problem.Columns;
        int gramLength = 2 * StackArena.Padded(SmallGram.PackedLength(n + 1));
        int vectorsLength = ((2 * Words) + 3) * StackArena.Padded(n + 1);
        return StackArena.Alignment
            + TinyRows<T>.ArenaLength(problem)
            + TinyInverse.ArenaLength(n)
            + gramLength
            + vectorsLength;
    }

    /// <summary>Entry j of x.</summary>
    public readonly DoubleDouble Entry(int j) => new(-minusX.First[j], -minusX.Second[j]);

    /// <summary>A bound on the absolute error of entry j of x.</summary>
    public readonly double ErrorBound(int j) => Margin * Inverse.RowNorms[j] * energy;

    /// <summary>dⱼ, the weighted norm of column j.</summary>
    public readonly double ColumnNorm(int j) => norms[j];

    /// <summary>Finds x, and returns r. It returns null if it cannot show that both are accurate.</summary>
    /// <param name="isMemoryLimited">
    /// Whether a failure must leave no garbage. r is then kept on the stack until it is known to be accurate.
    /// </param>
    [SkipLocalsInit]
    public T[]? TrySolve(bool isMemoryLimited)
    {
        if (!HasModerateWeights() || !TryFactor())
        {
            return null;
        }

        T[]? array = isMemoryLimited ? null : Charged.Uninitialized<T>(problem.Rows);
        Span<T> residual = isMemoryLimited ? stackalloc T[problem.Rows] : array;
        fixed (T* first = residual)
        {
            bool isAccurate = TrySolveNormalEquations(first) || TryRefine(first);
            return isAccurate ? array ?? residual.ToChargedArray() : null;
        }
    }

    /// <summary>
    /// Sets x = G⁻¹c. If that x is accurate enough, it also writes r. Returns whether both are accurate without
    /// refinement.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TrySolveNormalEquations(T* residual)
    {
        // The right side c is the gradient at x = 0.
        minusX.Word(0, Words * (int)minusX.Stride).Clear();
        Correct(gram + SmallGram.PackedIndex(0, n));
        energy = Margin * ((InverseError * norms[n]) + (epsilon * nu * tau));

        // ‖√W r‖ ≤ ‖√W b‖, so an error above u‖√W b‖ would be too large for r. The sweep is then skipped.
        if (!IsSolutionAccurate() || energy > u * norms[n])
        {
            return false;
        }

        double norm = rows.Sweep(Arithmetic.DoubleDouble, minusX, residual, gradient: default);
        Sweeps++;
        return IsResidualAccurate(residual, norm, energy + (rows.Roundoff(Arithmetic.DoubleDouble) * tau));
    }

    private bool HasModerateWeights()
    {
        if (problem.Weights == null)
        {
            return true;
        }

        // A NaN may slip through here, but then it spreads to the norms of the columns.
        (double smallest, double largest) = VectorMath.Range(new ReadOnlySpan<double>(problem.Weights, problem.Rows));
        minRootOfWeight = Math.Sqrt(smallest);
        maxRootOfWeight = Math.Sqrt(largest);
        return UnscaledRange.HasWeight(smallest) && UnscaledRange.HasWeight(largest);
    }

    /// <summary>Forms G and c, and inverts G. Returns whether G is safely of full rank.</summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryFactor()
    {
        rows.FormGram(gram);
        epsilon = rows.GramRoundoff + Inverse.Roundoff;
        Sweeps = 1;
        double maxSquaredNorm = 0;
        for (int j = 0; j < n; j++)
        {
            MultiwordPointer<double> column = gram + SmallGram.PackedIndex(0, j);
            maxSquaredNorm = double.MaxNative(maxSquaredNorm, column.First[j]);
            if (problem.Ridge != 0 && j >= problem.Intercepts)
            {
                (column.First[j], column.Second[j]) =
                    new DoubleDouble(column.First[j], column.Second[j]) + problem.Ridge;
            }

            norms[j] = Math.Sqrt(column.First[j]);
        }

        NormOfA = Math.Sqrt(maxSquaredNorm) / maxRootOfWeight;
        norms[n] = Math.Sqrt(gram.First[SmallGram.PackedIndex(n, n)]);
        for (int j = 0; j <= n; j++)
        {
            if (!UnscaledRange.HasNorm(norms[j]))
            {
                return false;
            }
        }

        if (!Inverse.TryFactor(gram, out double condition))
        {
            return false;
        }

        // With its columns scaled to length 1, A has a norm of at most √n, and its inverse at most √Σ(dⱼsⱼ)².
        double squares = 0;
        for (int j = 0; j < n; j++)
        {
            double product = norms[j] * Inverse.RowNorms[j];
            nu += product;
            squares += product * product;
        }

        Condition = Math.Max(1, condition);
        return InverseError <= MaxInverseError && Math.Sqrt(n * squares) <= accuracy.MaxConditionOfFullRank;
    }

    /// <summary>Refines x with residuals from the rows. Returns whether x and r became accurate enough.</summary>
    [MethodImpl(AggressiveOptimization)]
    private bool TryRefine(T* residual)
    {
        // Start in double-double, which costs a third as much as triple-double, unless TrySolveNormalEquations has
        // already made a sweep in it and found r too inaccurate.
        Arithmetic arithmetic = Sweeps == 1 ? Arithmetic.DoubleDouble : Arithmetic.TripleDouble;
        while (Corrections < MaxCorrections)
        {
            double roundoff = rows.Roundoff(arithmetic);
            double norm = FormGradient(arithmetic, residual);
            double residualRounding = roundoff * tau;
            double gradientRounding =
                roundoff * nu * ((maxRootOfWeight * norm) + (Math.Sqrt(problem.Ridge) * SolutionNorm));
            double floor = residualRounding + gradientRounding;

            // r is the residual of x before this correction, so it keeps the earlier error bound. The correction
            // multiplies the error of x by at most InverseError, apart from rounding, so x needs no further sweep.
            double reducible = Correct(gradient);
            Corrections++;
            double energyBeforeCorrection = Margin * (reducible + floor);
            energy = (InverseError * energyBeforeCorrection) + (Margin * (floor + (roundoff * tau)));
            if (IsSolutionAccurate() && IsResidualAccurate(residual, norm, energyBeforeCorrection + residualRounding))
            {
                return true;
            }

            // Give up once the correction is no larger than the rounding errors of the most precise sweep.
            if (arithmetic == Arithmetic.TripleDouble && !(reducible > floor))
            {
                return false;
            }

            arithmetic = reducible > LargeCorrection * norms[n] ? arithmetic : Arithmetic.TripleDouble;
        }

        return false;
    }

    /// <summary>Writes r, forms g = AᵀWr − λx, and returns ‖r‖.</summary>
    [MethodImpl(AggressiveOptimization)]
    private double FormGradient(Arithmetic arithmetic, T* residual)
    {
        gradient.Word(0, Words * (int)gradient.Stride).Clear();
        for (int j = problem.Intercepts; j < n && problem.Ridge != 0; j++)
        {
            Triple
                .MultiplyAdd(Scalar.Broadcast(problem.Ridge), Triple.LoadOne(minusX, j), default)
                .StoreFirst(gradient, j);
        }

        double norm = rows.Sweep(arithmetic, minusX, residual, gradient);
        Sweeps++;
        return norm;
    }

    /// <summary>
    /// x ← x + G⁻¹g for a gradient g, and updates τ and ‖x‖. Returns the energy norm of that correction.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private double Correct(MultiwordPointer<double> g)
    {
        double size = Inverse.Apply(g, step);
        double terms = norms[n];
        double squares = 0;
        for (int j = 0; j < n; j++)
        {
            var minusStep = new Triple(Scalar.InFirst(-step.First[j]), Scalar.InFirst(-step.Second[j]), default);
            (Triple.LoadOne(minusX, j) + minusStep).Normalize().StoreFirst(minusX, j);
            double entry = minusX.First[j];
            terms += norms[j] * Math.Abs(entry);
            squares += entry * entry;
        }

        tau = terms;
        SolutionNorm = Math.Sqrt(squares);
        return size;
    }

    /// <summary>
    /// Whether x meets its target. An entry that cannot be told from zero fails it, since only the general solver can
    /// show that an entry is exactly zero.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    private bool IsSolutionAccurate()
    {
        double allowedInEntry = accuracy.Componentwise ? ComponentwiseRoundoffs * u : 1;
        double squares = 0;
        for (int j = 0; j < n; j++)
        {
            double bound = ErrorBound(j);
            bool keepsItsDigits = !accuracy.Componentwise || T.IsNormal(T.CreateTruncating(minusX.First[j]));
            if (!(bound < allowedInEntry * Math.Abs(minusX.First[j]) && keepsItsDigits))
            {
                return false;
            }

            squares += bound * bound;
        }

        SolutionError = Assessment.RelativeError(Math.Sqrt(squares), SolutionNorm);
        return SolutionError <= NormwiseRoundoffs * u;
    }

    /// <summary>Whether r meets its target. If so, an r that is no longer than its error is set to zero.</summary>
    /// <param name="residual">r.</param>
    /// <param name="norm">‖r‖.</param>
    /// <param name="weightedError">A bound on the norm of √W times the error of r.</param>
    private bool IsResidualAccurate(T* residual, double norm, double weightedError)
    {
        double error = Margin * weightedError / minRootOfWeight;
        ResidualScale = Math.Max(norm - error, u * NormOfA * SolutionNorm) / Margin;
        if (!(error <= NormwiseRoundoffs * u * ResidualScale && error > MinResidualError))
        {
            return false;
        }

        bool isNoise = norm <= error;
        if (isNoise)
        {
            new Span<T>(residual, problem.Rows).Clear();
        }

        ResidualNorm = isNoise ? 0 : norm;
        ResidualError = (isNoise ? error + norm : error) / ResidualScale;
        return true;
    }
}
