using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// The weighted least-squares problem that stands for a loss near the present x̂. It gives each row a
/// <em>curvature</em> cᵢ, and the weight cᵢwᵢ. A linear term makes its gradient that of the loss, so the curvatures
/// decide how fast a search converges, and not where to. It is factored again only when they have changed much.
/// </summary>
/// <param name="rows">The rows, with their present residuals.</param>
/// <param name="context">The call. Its options must ask for the accuracy that the steps need.</param>
internal sealed class WeightedModel(RobustRows rows, SolveContext context) : IDisposable
{
    // Every row that is not remote has a curvature of at least this times min(1, C/|z|). A direction that only such
    // rows see then gets a long but finite step, or none if the loss is level along it.
    private const double MinCurvature = 1e-12;

    // Where the loss bends the other way, a row keeps this fraction of the loss's weight ψ(z)/z, since no weight can be
    // negative.
    private const double MinFractionOfWeight = 0.02;

    // The factor is kept while no curvature has changed by more than this fraction of the loss's weight ψ(z)/z.
    private const double MaxChange = 0.1;

    private readonly double[] curvatures = Charged.Array<double>(rows.Observations);
    private SolveContext? part;
    private Problem? problem;

    /// <summary>The weights cᵢwᵢ, followed by those of any penalty rows.</summary>
    public double[] Weights { get; } = rows.Weights.ToChargedArray();

    /// <summary>
    /// The largest difference between a row's curvature here and that of the loss, at the last update.
    /// </summary>
    public double Mismatch { get; private set; }

    /// <summary>The system's objective with other weights, in the system's units.</summary>
    public static Objective Reweighted(ScaledSystem system, double[] weights) =>
        system.Objective with
        {
            Weights = weights,
            WeightExponent = system.WeightExponent,
            Ridge = system.ScaledRidge,
        };

    /// <summary>Brings the curvatures up to date, and returns whether the problem was factored again.</summary>
    /// <param name="loss">The loss.</param>
    /// <param name="isNear">
    /// Whether to take its second derivative, as Newton's method does. Otherwise the curvature is the loss's weight
    /// ψ(z)/z, as in iteratively reweighted least squares, whose steps are shorter but always go downhill.
    /// </param>
    /// <param name="remote">
    /// A row with a larger weighted residual gets no curvature, so that its size cannot swamp the rounding of the rest.
    /// </param>
    [MethodImpl(AggressiveOptimization)]
    public bool Update(LossFunction loss, bool isNear, double remote)
    {
        double Curvature(double z)
        {
            double least = MinCurvature * Math.Min(1, loss.Threshold / Math.Abs(z));
            double ofNewton = loss.IsConvex
                ? loss.Slope(z)
                : Math.Max(loss.Slope(z), MinFractionOfWeight * loss.Weight(z));
            return Math.Abs(z) > remote ? 0 : Math.Max(least, isNear ? ofNewton : loss.Weight(z));
        }

        bool isStale = problem is null;
        for (int i = 0; i < curvatures.Length && !isStale; i++)
        {
            double z = rows.Weighted(i);
            double allowed = (MaxChange * loss.Weight(z)) + MinCurvature;
            bool changesRemoteness = (Math.Abs(z) > remote) != (curvatures[i] == 0);
            isStale = changesRemoteness || Math.Abs(Curvature(z) - curvatures[i]) > allowed;
        }

        Mismatch = 0;
        for (int i = 0; i < curvatures.Length; i++)
        {
            curvatures[i] = isStale ? Curvature(rows.Weighted(i)) : curvatures[i];
            Weights[i] = curvatures[i] * rows.Weights[i];
            Mismatch = Math.Max(Mismatch, Math.Abs(curvatures[i] - loss.Slope(rows.Weighted(i))));
        }

        if (isStale)
        {
            ReleaseFactor();
            part = context.ForPart(context.Options);
            Objective objective = Reweighted(rows.System, Weights);
            problem = Problem.Prepare(rows.System.Data, objective, Arithmetic.Double, new ExpectedWorkload(1), part);
        }

        return isStale;
    }

    /// <summary>Solves the problem with a job's linear term. The answer carries the problem's rank.</summary>
    public Answer Solve(RightHandSideJob job)
    {
        Answer answer = problem!.FindAnswers<double>([job], part!)[0];
        return answer with { Facts = answer.Facts ?? problem.Facts };
    }

    public void Dispose() => ReleaseFactor();

    private void ReleaseFactor()
    {
        context.Resources.Reporter.CountSweeps(part?.Resources.Reporter.Sweeps ?? 0);
        part?.Dispose();
        part = null;
    }
}
