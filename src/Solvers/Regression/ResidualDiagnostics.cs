using System.Text.Json.Serialization;
using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Regression;

namespace NativeLsir;

/// <summary>
/// For each observation, how unusual it is, and how much the fit depends on it. Below, z is its residual times √w or
/// over σ, h is its leverage, and s is the residual standard deviation. With known errors s is 1, and under a robust
/// loss it is the robust scale.
/// </summary>
/// <remarks>
/// All but the leverage are NaN for a row of weight zero, and for one that the model fits exactly whatever its value.
/// They follow Belsley, Kuh and Welsch, Regression Diagnostics (1980), and agree with R's functions of the names given.
/// </remarks>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class ResidualDiagnostics
{
    /// <param name="weighted">z for each row, with NaN for one of weight zero.</param>
    /// <param name="leverages">h for each row.</param>
    /// <param name="deviation">s.</param>
    /// <param name="freedom">
    /// The degrees of freedom that s was estimated with, or infinity if it does not hinge on any one row.
    /// </param>
    internal ResidualDiagnostics(double[] weighted, double[] leverages, double deviation, double freedom)
    {
        Leverages = leverages;
        StandardizedResiduals = Charged.Array<double>(leverages.Length);
        StudentizedResiduals = Charged.Array<double>(leverages.Length);
        CooksDistances = Charged.Array<double>(leverages.Length);
        double parameters = leverages.Sum();
        for (int i = 0; i < leverages.Length; i++)
        {
            double rest = 1 - leverages[i];
            bool isDefined = rest >= SandwichSums.UnitLeverageTolerance && deviation > 0;
            double t = isDefined ? weighted[i] / deviation / Math.Sqrt(rest) : double.NaN;

            // Leaving the row out multiplies s² by (ν − t²)/(ν − 1), for ν degrees of freedom.
            double varianceRatio = double.IsFinite(freedom) ? Math.Max(0, freedom - (t * t)) / (freedom - 1) : 1;
            StandardizedResiduals[i] = t;
            StudentizedResiduals[i] = freedom > 1 ? t / Math.Sqrt(varianceRatio) : double.NaN;
            CooksDistances[i] = t * t * leverages[i] / rest / parameters;
        }
    }

    /// <summary>
    /// The leverage h, from 0 to 1: how much a row's own response moves its fitted value. R calls it hatvalues.
    /// </summary>
    public double[] Leverages { get; }

    /// <summary>z / (s√(1 − h)), which has a variance of about 1. R calls it rstandard.</summary>
    public double[] StandardizedResiduals { get; }

    /// <summary>
    /// The same with an s that is estimated without the row, so that a wild point cannot hide by inflating it. It has
    /// Student's t distribution. R calls it rstudent.
    /// </summary>
    public double[] StudentizedResiduals { get; }

    /// <summary>
    /// Cook's distance: how far all coefficients would move without the row, measured by their covariance. Near 1 or
    /// above, that row decides the fit. R calls it cooks.distance.
    /// </summary>
    public double[] CooksDistances { get; }

    /// <summary>A table for people to read. Its layout may change.</summary>
    public override string ToString()
    {
        string[] Row(int i) =>
            [
                FormattableString.Invariant($"{i}"),
                ReportText.FormatDigits(Leverages[i], 4),
                ReportText.FormatDigits(StudentizedResiduals[i], 4),
                ReportText.FormatDigits(CooksDistances[i], 4),
            ];
        return ReportText.Join(
            ReportText.Table(["Row", "Leverage", "Studentised", "Cook's distance"], Leverages.Length, Row)
        );
    }
}
