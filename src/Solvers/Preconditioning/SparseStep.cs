using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Preconditioning;

/// <summary>
/// A step that makes R by a sparse Cholesky factorisation of ÂᵀWÂ plus any ridge penalty. Subclasses factor, for a band
/// or for any pattern. This class judges whether rounding has left R fit for use.
/// </summary>
/// <remarks>
/// The order of elimination is fixed by the pattern, so there is no pivoting to reveal the rank. Instead a small pivot
/// is <em>raised</em>, which has the effect of appending a multiple of a row of the identity to Â. Then Â itself is
/// used to test whether that column is dependent. If it is, the step reports a loss of rank. If not, a more precise
/// step is needed. So a plan has three: one in double, and two in double-double.
/// </remarks>
/// <param name="Arithmetic">The arithmetic of the factorisation, and of the solves with R.</param>
internal abstract record SparseStep(Arithmetic Arithmetic) : Step
{
    // The smallest pivot that each step accepts. A pivot is the squared distance of a column of Â, of norm near 1, from
    // the span of those before it. The first two are safety margins, far above the unit roundoff of their arithmetic.
    // The last is about the square of the default rank tolerance, 1e-14.
    private const double MinPivotInDouble = 1e-9;
    private const double MinPivotInDoubleDouble = 1e-22;
    private const double MinPivotInLastStep = 1e-29;

    // Rounding gives RᵀR = ÂᵀWÂ + E, and the rounding ratio estimates ‖R⁻ᵀER⁻¹‖. The constants that act on it are
    // safety margins, which are not derived; the accuracy sweeps test them. Below this ratio, R is trusted.
    private const double MaxTrustedRoundingRatio = 0.1;

    // The estimate is cautious, so up to this ratio R is still worth probing against Â. Beyond it the step fails.
    private const double MaxRoundingRatio = 30;

    // σmin(ÂR⁻¹)² ≥ 1 − ‖R⁻ᵀER⁻¹‖. For that bound the ratio is multiplied by the first of these. For the usual size of
    // the error, which only steers the iteration, it is divided by the second.
    private const double RoundingRatioMargin = 4;
    private const double UsualOverestimate = 10;

    // The rounding errors in an entry of E that do not grow with the length of a sum, in units of u.
    private const double FixedRoundingErrors = 8;

    /// <summary>
    /// Whether no step follows, so that this one must give a factor or a loss of rank, and cannot fail.
    /// </summary>
    public bool IsLast { get; init; }

    public override bool IsFullPrecision => true;

    public override bool IsSparse => true;

    /// <summary>A pivot that is not above this is raised.</summary>
    protected double MinPivot =>
        IsLast ? MinPivotInLastStep
        : Arithmetic == Arithmetic.Double ? MinPivotInDouble
        : MinPivotInDoubleDouble;

    /// <summary>The most terms in one sum of the elimination, and in one of the assembly of ÂᵀWÂ.</summary>
    protected abstract (int Elimination, int Assembly) LongestSums { get; }

    /// <summary>Whether some rows were left out of the factorisation, and added as rank-one updates.</summary>
    protected virtual bool HasDenseRows => false;

    /// <summary>
    /// What is added to a pivot that is raised. It is normally 1, which keeps R well conditioned while the dependent
    /// columns are found, and which a dense row can take back. But the last step may not drop columns if the rank
    /// tolerance is 0. Its R is then used with the pivots raised, so they are raised as little as possible.
    /// </summary>
    protected double RaiseFor(double rankTolerance) => IsLast && rankTolerance == 0 && !HasDenseRows ? MinPivot : 1;

    /// <summary>
    /// Sets x ← RᵀRx. A factor need not offer products, so a sweep over Â stands in for them.
    /// </summary>
    protected virtual void MultiplyByGram(IFactor r, ScaledMatrix a, MultiwordVector x) =>
        a.Run(Arithmetic.Double, new Sweep { X = x, Gradient = x });

    /// <summary>
    /// A lower estimate of ‖R diag(weights)‖, by the power method from a given start, with x as scratch. Null weights
    /// are all 1.
    /// </summary>
    private double EstimateNorm(IFactor r, ScaledMatrix a, double[]? weights, MultiwordVector start, MultiwordVector x)
    {
        // Each step may be a sweep, and a rough estimate is enough.
        const int Steps = 3;

        void ApplyWeights()
        {
            if (weights is not null)
            {
                VectorMath.Multiply<double>(x.Head[..weights.Length], weights);
            }
        }

        x.Set(start);
        double squaredNorm = 0;
        for (int step = 0; step < Steps; step++)
        {
            ApplyWeights();
            MultiplyByGram(r, a, x);
            ApplyWeights();
            squaredNorm = VectorMath.Normalize(x.Head);
        }

        return Math.Sqrt(squaredNorm);
    }

    /// <summary>
    /// Whether the columns whose pivots were raised all depend on the others. It starts from a random combination v of
    /// their unit vectors, and repeats v ← v − (RᵀR)⁻¹ÂᵀWÂv, a form of inverse iteration. That keeps the part of v in
    /// the null space of Â. If the columns are dependent, the rest dies out, and ‖√W Âv‖/‖v‖ falls below the tolerance.
    /// </summary>
    private bool AreDependent(List<int> raised, IFactor r, ScaledMatrix a, double tolerance)
    {
        // A heuristic limit. Reaching it only passes the question on to a more precise step.
        const int MaxSteps = 12;
        var v = new MultiwordVector(a.Columns);
        var change = new MultiwordVector(a.Columns);
        double[] normals = Charged.Array<double>(raised.Count);
        a.Resources.Random(RandomUse.Probe).FillNormal<double>(0, 1, normals);
        foreach ((int column, double normal) in raised.Zip(normals))
        {
            // Each coefficient is at least 1 in magnitude, so that no column goes untested.
            v.Head[column] = normal + Math.CopySign(1, normal);
        }

        var sums = new SweepSums();
        for (int step = 0; step < MaxSteps; step++)
        {
            // change = −ÂᵀWÂv.
            a.Run(Arithmetic.DoubleDouble, Sweep.Residual(null, v, null, change) with { Sums = sums });

            // One of k columns has only about 1/√k of the norm of v, so the test is stricter by √k.
            double imageNorm = Math.Sqrt((sums.Weighted + sums.Penalty) * raised.Count);
            if (imageNorm <= tolerance * VectorMath.Norm<double>(v.Head))
            {
                return true;
            }

            r.SolveTransposed(change, Arithmetic);
            r.Solve(change, Arithmetic);
            v.Add(change);
        }

        return false;
    }

    /// <summary>
    /// Decides from the raised pivots whether Â has lost rank, the step has failed, or R can be assessed.
    /// </summary>
    protected StepOutcome Judge(IFactor r, List<int> raised, ScaledProblem problem, double rankTolerance)
    {
        ScaledMatrix a = problem.Matrix;
        if (raised.Count > 0 && rankTolerance > 0 && (IsLast || AreDependent(raised, r, a, rankTolerance)))
        {
            int[] dependent = raised.ToAscendingSet();
            int[] kept = Enumerable
                .Range(0, a.Columns)
                .Where(j => Array.BinarySearch(dependent, j) < 0)
                .ToChargedArray();
            return new StepOutcome(Loss: new RankLoss(kept, IsPivoted: true));
        }

        if (raised.Count > 0 && !IsLast)
        {
            return new StepOutcome(Failure: "a pivot is too small to be told from rounding error");
        }

        return Assess(r, hasRaisedPivots: raised.Count > 0, problem);
    }

    /// <summary>Estimates the norms of R and the effect of rounding on it, and fails if that is too large.</summary>
    private StepOutcome Assess(IFactor r, bool hasRaisedPivots, ScaledProblem problem)
    {
        ScaledMatrix a = problem.Matrix;

        // One vector is the power method's scratch and then the first iterate, since it may take tens of megabytes.
        var x = new MultiwordVector(a.Columns);
        CounterRandom random = a.Resources.Random(RandomUse.NormEstimate);
        FactorNorms norms = FactorNorms.Estimate(
            r,
            a.Scales,
            random,
            (weights, start) => EstimateNorm(r, a, weights, start, x),
            a.Resources.Substitution
        );
        x.Clear();

        // Random errors grow as the root of the length of a sum. The longest sums are those of the elimination and of
        // the assembly. With this estimate of ‖E‖/‖R‖², ‖R⁻ᵀER⁻¹‖ is at most κ(R)² times as large.
        double roundingErrors =
            FixedRoundingErrors + Math.Sqrt(LongestSums.Elimination) + Math.Sqrt(LongestSums.Assembly);
        double relativeError = Arithmetic.UnitRoundoff() * roundingErrors;
        double roundingRatio = relativeError * Math.Pow(norms.Norm * norms.InverseNormBound, 2);
        if (!(roundingRatio < MaxRoundingRatio) && !IsLast)
        {
            return new StepOutcome(Failure: "its smallest singular value may be rounding noise");
        }

        // The estimate does not cover raised pivots or dense rows. Reporting a ratio of 1, and no bound on the smallest
        // singular value, makes the builder probe R against Â.
        bool isTrusted = roundingRatio < MaxTrustedRoundingRatio && !hasRaisedPivots && !HasDenseRows;
        var factor = new Factor(this, r, norms, x)
        {
            RoundingRatio = isTrusted ? roundingRatio : 1,
            SmallestSingularValue = isTrusted ? Math.Sqrt(1 - (RoundingRatioMargin * roundingRatio)) : 0,
            Distortion = isTrusted ? roundingRatio / UsualOverestimate : 1,
            IsFromGram = isTrusted,
        };
        if (isTrusted && problem.B is { } b)
        {
            // Refinement starts from the solution of the normal equations.
            a.Run(Arithmetic.Double, new Sweep { GradientOf = b.Entries, Gradient = factor.Start });
            factor.SolveNormalEquations(factor.Start);
        }

        return new StepOutcome(factor);
    }
}
