using NativeLsir.Solvers.Regression;

namespace NativeLsir.Formats.Models;

/// <summary>Student's t distribution as the linear regression computes it, for the reports of other models.</summary>
internal static class StudentT
{
    /// <summary>P(|T| > |t|), for a finite number of degrees of freedom.</summary>
    public static double TwoSidedTail(double t, double degreesOfFreedom) =>
        Distributions.TwoSidedTailOfT(t, degreesOfFreedom);

    /// <summary>The t with P(|T| ≤ t) = level. Infinite degrees of freedom give the normal distribution.</summary>
    public static double CriticalValue(double level, double degreesOfFreedom) =>
        Distributions.CriticalValueOfT(level, degreesOfFreedom);
}
