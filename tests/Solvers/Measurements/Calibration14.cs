namespace NativeLsir.Tests;

/// <summary>
/// Fourteen invented points near a line, of which rows 5 and 11 are wild. The figures that tests expect of them are
/// those of statsmodels 0.15.
/// </summary>
internal static class Calibration14
{
    public static readonly double[] X = [.. Enumerable.Range(1, 14).Select(i => (double)i)];
    public static readonly double[] Y = [2.9, 5.2, 6.8, 9.3, 10.7, 21.5, 15.1, 16.6, 19.4, 20.8, 23.3, 12.0, 27.2, 28.7];
    public static readonly double[] Sigma = [.2, .3, .2, .4, .3, .5, .2, .3, .4, .2, .3, .5, .4, .3];

    /// <summary>The correlation of two rows halves with each step between them.</summary>
    public static readonly double[,] Covariance = Matrices.Build(14, 14, (i, j) => Sigma[i] * Sigma[j] * Math.Pow(0.5, Math.Abs(i - j)));

    /// <summary>The intercept, the slope, their standard errors and χ², of WLS and of GLS with a fixed scale.</summary>
    public static readonly double[] WithSigma = [1.5090935455807388, 1.8997120359086714, 0.1421558939673286, 0.018373489246204605, 940.4625472932847];
    public static readonly double[] WithCovariance = [0.3832512526944223, 2.03298716018947, 0.17932006637109466, 0.0233591693995157, 1678.14544894463];

    /// <summary>The intercept, the slope, their standard errors and the scale, of RLM.</summary>
    public static readonly double[] WithHuber = [1.110081008444685, 1.984816412628319, 0.23987117432536165, 0.028171440728517707, 0.4090765453117609];
    public static readonly double[] WithBisquare = [0.992013286777266, 2.001116287853383, 0.19080447944206289, 0.022408849660471374, 0.4398156330079327];

    /// <summary>The standard errors of OLS with HAC, three lags and the small-sample factor.</summary>
    public static readonly double[] NeweyWestErrors = [1.585481088314751, 0.19589065107221207];

    /// <summary>The leverage, both studentised residuals and Cook's distance of row 11, under OLS.</summary>
    public static readonly double[] InfluenceOfRow11 = [0.16043956043956045, -2.8834428928471776, -4.981318864198031, 0.7944237341501252];

    /// <summary>Without the wild rows: the x for y = 10, its standard error, and where the prediction band crosses 10.</summary>
    public static readonly double[] InverseAtTen = [4.501345730364568, 0.1551060677691591, 4.154219229434728, 4.845601360206854];

    /// <summary>Weights that leave the wild rows out.</summary>
    public static readonly double[] Tame = [.. X.Select((_, i) => i is 5 or 11 ? 0.0 : 1)];

    public static string Csv => "x,y,s,tame\n" + string.Concat(X.Select((x, i) => FormattableString.Invariant($"{x},{Y[i]},{Sigma[i]},{Tame[i]}\n")));
}
