namespace NativeLsir;

/// <summary>
/// What a fit charges for a residual. Every loss but the first grows more slowly than the square, so that a few wild
/// points cannot drag the fit. Below, z is the residual times √w or over σ, and C is the threshold.
/// </summary>
public enum RobustLoss
{
    /// <summary>Ordinary least squares: the loss is z², the square of the weighted residual.</summary>
    Squared,

    /// <summary>
    /// Huber's loss: z² up to the threshold, and 2C|z| − C² beyond it. A wild point still pulls, but with a bounded
    /// force. The loss is convex, so a linear fit has no other local minima.
    /// </summary>
    Huber,

    /// <summary>
    /// C² log(1 + z²/C²). The farther a wild point lies, the less it pulls. There may be several minima.
    /// </summary>
    Cauchy,

    /// <summary>
    /// Tukey's bisquare: (C²/3)(1 − (1 − z²/C²)³) up to the threshold, and constant beyond it, so that a point out
    /// there does not pull at all. There may be several minima.
    /// </summary>
    Bisquare,
}
