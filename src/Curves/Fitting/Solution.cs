using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>The answer of a fit, with what its statistics are made from. The next fit overwrites it.</summary>
/// <param name="n">The number of parameters.</param>
/// <param name="hasKnownErrors">Whether the residuals were divided by their true standard deviations.</param>
internal sealed class Solution(int n, bool hasKnownErrors)
{
    private readonly double[] inverseNorms = new double[n];

    public DoubleDouble[] Point { get; } = new DoubleDouble[n];

    /// <summary>An estimate of the absolute error of each parameter, once that is rounded to double.</summary>
    public double[] Errors { get; } = new double[n];

    /// <summary>Which parameters take part in a dependency.</summary>
    public bool[] IsUndetermined { get; } = new bool[n];

    public List<Dependency> Dependencies { get; } = [];

    /// <summary>Which parameters are fixed or lie on a bound. The statistics count them as constants.</summary>
    public bool[] IsConstant { get; } = new bool[n];

    /// <summary>U by rows, where UUᵀ = G⁻¹ over the parameters that vary.</summary>
    public DoubleDouble[] Factor { get; } = new DoubleDouble[n * n];

    /// <summary>The units of the parameters, and the scale of the residuals, that G is for.</summary>
    public double[] Units { get; } = new double[n];

    public double Scale { get; private set; }

    /// <summary>√χ², weighted and scaled.</summary>
    public double ResidualNorm { get; private set; }

    public int DegreesOfFreedom { get; private set; }

    public bool HasKnownErrors => hasKnownErrors;

    /// <summary>What a robust loss has made of the rows, or null for least squares.</summary>
    public RobustResult? Robust { get; private set; }

    /// <summary>The standard deviation of one observation of weight 1, in the caller's units.</summary>
    public double DeviationOfRow =>
        hasKnownErrors ? 1
        : LacksSpread ? double.NaN
        : Robust?.Scale ?? Deviation / Scale;

    /// <summary>
    /// The s in the covariance s²UUᵀ, weighted and scaled, or NaN if nothing is left to estimate it from.
    /// </summary>
    public double Deviation =>
        hasKnownErrors ? Scale
        : Robust is not null ? Scale * Robust.DeviationForCovariance(Robust.Observations - DegreesOfFreedom)
        : DegreesOfFreedom > 0 ? ResidualNorm / Math.Sqrt(DegreesOfFreedom)
        : double.NaN;

    /// <summary>Whether a loss has left too little to estimate the size of the errors from.</summary>
    public bool LacksSpread => !hasKnownErrors && Robust?.ShowsSpread(Robust.Observations - DegreesOfFreedom) == false;

    public double ChiSquared => ResidualNorm / Scale * (ResidualNorm / Scale);

    public double StandardError(int j) =>
        IsConstant[j] || IsUndetermined[j] || inverseNorms[j] == 0
            ? double.NaN
            : Deviation * inverseNorms[j] * Units[j];

    /// <summary>Replaces the loss by the plain χ² of a robust fit, given the norm of its weighted residuals.</summary>
    public void SetRobust(RobustResult robust, double residualNorm)
    {
        Robust = robust;
        ResidualNorm = residualNorm * Scale;
    }

    /// <summary>
    /// Takes the trial point as the answer, with the statistics of the current one. Returns ν², which is about κ(G), or
    /// infinity if G has dependent columns that were not known of.
    /// </summary>
    [MethodImpl(AggressiveOptimization)]
    public double Record(FitState state, Detail detail, Dependencies dependencies)
    {
        Linearization at = state.Current;
        QuadraticModel model = state.ModelFor(detail);
        state.Trial.Point.CopyTo(Point, 0);
        at.Units.CopyTo(Units, 0);
        Scale = state.Objective.Scale;
        ResidualNorm = Math.Sqrt(at.ChiSquared) < NewtonError.SmallestEnergy ? 0 : Math.Sqrt(at.ChiSquared);
        for (int j = 0; j < n; j++)
        {
            IsConstant[j] = state.Space.IsFixed[j] || state.Space.IsOnBound(j, Point[j].Head);
            model.Roles[j] = IsConstant[j] || !dependencies.Independent.Contains(j) ? Role.Held : Role.Free;
        }

        model.Load(at);
        model.Factor(dependencies.Independent);
        model.GetInverseFactor(Factor);
        double nu = 0;
        DegreesOfFreedom = state.Objective.Rows;
        for (int j = 0; j < n; j++)
        {
            double squares = 0;
            foreach (DoubleDouble entry in Factor.AsSpan(j * n, n))
            {
                squares += entry.Head * entry.Head;
            }

            inverseNorms[j] = Math.Sqrt(squares);
            nu += model.Roles[j] == Role.Free ? inverseNorms[j] * at.ColumnNorm(j) : 0;
            DegreesOfFreedom -= model.Roles[j] == Role.Free ? 1 : 0;
        }

        return model.HasDependent ? double.PositiveInfinity : nu * nu;
    }

    /// <summary>
    /// Sets the errors of the parameters from that of the point, and returns whether they keep the promise.
    /// </summary>
    /// <param name="state">The fit.</param>
    /// <param name="sensitivities">The most that an error of energy 1 can move each parameter.</param>
    /// <param name="energy">The error of the point in the energy norm.</param>
    /// <param name="isFinal">
    /// Whether nothing more can be done, so that a parameter that cannot be told from 0 becomes 0.
    /// </param>
    public bool TrySetErrors(FitState state, double[] sensitivities, double energy, bool isFinal)
    {
        double deviation = double.IsNaN(Deviation) ? 0 : Deviation;
        bool isNegligible =
            isFinal
            && energy <= state.Objective.NegligibleError
            && state.Objective.IsExactFit(state.Current, state.Space.IsFixed);
        bool isAccurate = true;
        for (int j = 0; j < n; j++)
        {
            double step = (Point[j] - state.Current.Point[j]).Head;
            double error = (sensitivities[j] * energy * Units[j]) + (ArithmeticFacts.DoubleRoundoff * Math.Abs(step));
            double size = Math.Abs(Point[j].Head);
            double allowed = state.Objective.Tolerance * Math.Max(size, deviation * inverseNorms[j] * Units[j]);
            bool mayBeZero = state.Space.Box.NearestToZero(j) == 0;
            if (!(error <= allowed) && isNegligible && mayBeZero && size <= error)
            {
                state.Trial.Point[j] = Point[j] = 0;
                error += size;
            }

            isAccurate &= error <= allowed || isNegligible;

            // A subnormal parameter has lost digits to underflow.
            isAccurate &= state.Space.IsFixed[j] || !double.IsSubnormal(Point[j].Head) || allowed >= double.Epsilon;
            Errors[j] = FormulaRounding.ErrorMargin * (error + Math.Abs(Point[j].Tail));
        }

        return isAccurate;
    }
}
