using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Finds the parameters whose columns of J depend on others, so that Newton's method can leave them where they are, and
/// tells what such a loss of rank means.
/// </summary>
internal sealed class Dependencies(FitState state)
{
    // A column takes part in a dependency if its share in it is above this fraction. Rounding leaves far less.
    public const double MinShare = 1e-7;

    private readonly ParameterSpace space = state.Space;
    private readonly int[] independent = new int[state.Space.Count];
    private int count;

    /// <summary>The parameters that may move, in their usual order.</summary>
    public ReadOnlySpan<int> Independent => independent.AsSpan(0, count);

    public bool IsRankLost => count < space.Order.Length;

    /// <summary>
    /// Along a valley of minima H is singular, so it counts as indefinite only if this fraction of G does not cure
    /// that. It lies well above the error of H, and well below the curvature of a saddle.
    /// </summary>
    private double ShiftOfHessian => Math.Sqrt(state.Objective.RankTolerance);

    public ReadOnlySpan<int> AssumeNone()
    {
        space.Order.CopyTo(independent, 0);
        count = space.Order.Length;
        return Independent;
    }

    /// <summary>
    /// Tests the rank of a linearisation in double-double, and returns the <see cref="Independent"/> parameters.
    /// </summary>
    public ReadOnlySpan<int> Find(Linearization at)
    {
        QuadraticModel model = FactorGram(at);
        count = 0;
        foreach (int j in space.Order)
        {
            independent[count] = j;
            count += model.Roles[j] == Role.Dependent ? 0 : 1;
        }

        return Independent;
    }

    /// <summary>Says what a point is at which the independent parameters have converged.</summary>
    /// <param name="at">The point.</param>
    /// <param name="curvature">Its second derivatives.</param>
    /// <param name="isExactFit">Whether the residuals are only rounding, so that no other point can be better.</param>
    /// <param name="solution">Receives the dependencies, and the parameters that take part in them.</param>
    public Outcome Classify(Linearization at, Curvature curvature, bool isExactFit, Solution solution)
    {
        Array.Clear(solution.IsUndetermined);
        solution.Dependencies.Clear();
        if (!IsRankLost)
        {
            return Outcome.Minimum;
        }

        RecordDependencies(at, solution);
        if (isExactFit)
        {
            return Outcome.Inseparable;
        }

        // A column of zeros is a plateau, unless the model is linear in that parameter: the data then do not involve
        // it.
        bool isOnPlateau = space.Order.Any(j => at.ColumnNorm(j) == 0 && !space.IsLinear[j]);
        return IsSaddle(at, curvature) ? Outcome.Saddle
            : isOnPlateau ? Outcome.Degenerate
            : solution.Dependencies.Any(dependency => SlopesAlong(dependency, at, curvature)) ? Outcome.Unresolved
            : Outcome.Inseparable;
    }

    /// <summary>The number of dependent columns among all that are not fixed, whatever the bounds.</summary>
    public int CountDependent(Linearization at) =>
        FactorGram(at, holdsPressed: false).Roles.Count(role => role == Role.Dependent);

    private QuadraticModel FactorGram(Linearization at, bool holdsPressed = true)
    {
        QuadraticModel model = state.ModelFor(Detail.DoubleDouble);
        model.Load(at);
        Array.Fill(model.Roles, Role.Held);

        // Parameters on a bound come last, so that it is they that are left where they are if any must be.
        Span<int> order = stackalloc int[space.Order.Length];
        int inside = 0;
        int onBound = order.Length;
        foreach (int j in space.Order)
        {
            bool isOnBound = space.IsOnBound(j, at.Point[j]);
            order[isOnBound ? --onBound : inside++] = j;
            model.Roles[j] = holdsPressed && isOnBound && IsPressed(at, j) ? Role.Held : Role.Free;
        }

        model.Factor(order);
        return model;
    }

    /// <summary>
    /// Whether the gradient pushes a parameter against its bound, by more than a dependent column's would.
    /// </summary>
    private bool IsPressed(Linearization at, int j)
    {
        double outward = at.Point[j].Head == space.Box.Upper[j] ? at.Gradient(j).Head : -at.Gradient(j).Head;
        return outward > MinShare * at.ColumnNorm(j) * Math.Sqrt(at.ChiSquared);
    }

    private void RecordDependencies(Linearization at, Solution solution)
    {
        QuadraticModel model = FactorGram(at);
        foreach (int j in space.Order.Where(j => model.Roles[j] == Role.Dependent))
        {
            var direction = new double[space.Count];
            model.GetDependency(j, direction);
            direction[j] = -1;
            foreach (int k in space.Order)
            {
                bool takesPart = k == j || Math.Abs(direction[k]) * at.ColumnNorm(k) > MinShare * at.ColumnNorm(j);
                solution.IsUndetermined[k] |= takesPart;
            }

            solution.Dependencies.Add(new Dependency(j, direction));
        }
    }

    /// <summary>
    /// Whether χ² falls along a direction that J almost annihilates, by more than the rounding of the data or of J
    /// could cause. The columns are then independent after all, but too nearly dependent for the minimum to be found.
    /// </summary>
    private bool SlopesAlong(Dependency dependency, Linearization at, Curvature curvature)
    {
        const double RoundingOfData = 4 * ArithmeticFacts.DoubleRoundoff;

        double[] direction = dependency.Direction;
        DoubleDouble slope = 0;
        double noise = 0;
        double ofDirection = 0;
        foreach (int k in space.Order.Where(k => direction[k] != 0))
        {
            slope += at.Gradient(k) * direction[k];
            noise += Math.Abs(direction[k]) * curvature.ColumnNoise[k] * state.Objective.Roundoff(Detail.DoubleDouble);
            ofDirection += Math.Abs(direction[k] * at.Gradient(k).Head) * RoundingOfData;
        }

        double ofColumns = noise + (RoundingOfData * at.ColumnNorm(dependency.Column));
        return Math.Abs(slope.Head) > (ofColumns * Math.Sqrt(at.ChiSquared)) + ofDirection;
    }

    private bool IsSaddle(Linearization at, Curvature curvature)
    {
        QuadraticModel model = state.ModelFor(Detail.DoubleDouble);
        model.Load(at, curvature);
        Array.Fill(model.Roles, Role.Held);
        foreach (int j in space.Order)
        {
            // A column of zeros gets a tiny pivot, against which any coupling with another parameter shows.
            model.Damping[j] = (ShiftOfHessian * at.Gram(j, j).Head) + 1e-100;
            model.Roles[j] = space.IsOnBound(j, at.Point[j]) && IsPressed(at, j) ? Role.Held : Role.Free;
        }

        model.Factor(space.Order);
        return model.IsIndefinite;
    }
}

/// <summary>A column of J that depends on others.</summary>
/// <param name="Column">Its parameter.</param>
/// <param name="Direction">A vector v with Jv ≈ 0 and −1 for that parameter, in the units of the linearisation.</param>
internal sealed record Dependency(int Column, double[] Direction);
