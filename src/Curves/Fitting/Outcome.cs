namespace NativeLsir.Curves.Fitting;

/// <summary>What was found at the point where a search ended.</summary>
internal enum Outcome
{
    /// <summary>An isolated local minimum, to full accuracy.</summary>
    Minimum,

    /// <summary>A minimum to full accuracy, but one of many, since some parameters cannot be told apart.</summary>
    Inseparable,

    /// <summary>The model has lost its dependence on some parameters, or on their difference, on the way.</summary>
    Degenerate,

    /// <summary>Some columns of J are independent, but too nearly dependent for the minimum to be found.</summary>
    Unresolved,

    /// <summary>The Hessian is not positive definite.</summary>
    Saddle,

    /// <summary>Newton's method does not settle there.</summary>
    Stall,

    /// <summary>The model or one of its first two derivatives is not finite there.</summary>
    Singular,

    /// <summary>A minimum, but rounding hides its last digits.</summary>
    Imprecise,

    /// <summary>The Jacobian that the user has supplied is not that of the residuals.</summary>
    WrongJacobian,
}

internal static class Outcomes
{
    public static SolveStatus ToStatus(this Outcome outcome) =>
        outcome switch
        {
            Outcome.Minimum => SolveStatus.Converged,
            Outcome.Inseparable => SolveStatus.RankDeficient,
            _ => SolveStatus.NotConverged,
        };

    /// <summary>Says for the user what has happened, and what may help.</summary>
    /// <param name="outcome">What the fit found.</param>
    /// <param name="undetermined">The names of the parameters that take part in a dependency.</param>
    public static string Explain(this Outcome outcome, IReadOnlyList<string> undetermined)
    {
        string loss = undetermined switch
        {
            [] => "cannot determine all parameters",
            [string only] => $"cannot determine {only}",
            _ => $"cannot separate {string.Join(", ", undetermined.SkipLast(1))} and {undetermined[^1]}",
        };
        return outcome switch
        {
            Outcome.Minimum => "The fit has converged to a local minimum.",
            Outcome.Inseparable =>
                $"The data {loss}. The fit is one of many that are equally good. Fix a parameter, or simplify the model.",
            Outcome.Degenerate =>
                $"The search has run to where the data {loss}. That is a plateau, or the minimum may be at infinity. "
                    + "Try another start, bounds, or a simpler model.",
            Outcome.Unresolved =>
                $"To within rounding the data {loss}, although a better fit exists. Measure each variable from near its "
                    + "values, as in (x - 2000), or make the weights less extreme.",
            Outcome.Saddle => "The search has ended where the sum of squares does not curve upward in every direction, "
                + "as on a saddle or on the way to a minimum at infinity. Try another start, or bounds.",
            Outcome.Singular =>
                "The search has ended where the model or its derivatives are not finite, as at a kink or at the edge of its domain. "
                    + "Try bounds that keep it away from there.",
            Outcome.WrongJacobian =>
                "The Jacobian does not agree with differences of the residuals. Check it, or leave it out.",
            Outcome.Imprecise =>
                "The search has ended where rounding in the model hides any better fit, but that leaves fewer digits than were promised. "
                    + "See the error estimates, and try to write the model with less cancellation.",
            _ => "The search has stalled without reaching a minimum, or has run out of iterations. "
                + "It may be on a plateau, or the minimum may be at infinity. Try another start, or bounds.",
        };
    }
}
