namespace NativeLsir;

/// <summary>What standard errors assume of the noise.</summary>
public enum StandardErrorKind
{
    /// <summary>It is independent, and its variance is the same in all rows, or inversely as their weights.</summary>
    Classical,

    /// <summary>It is independent, with any variances: White's estimate, times N/(N − K).</summary>
    Hc1,

    /// <summary>The same, with each residual over 1 − its leverage. It is the safer choice for few rows.</summary>
    Hc3,
}
