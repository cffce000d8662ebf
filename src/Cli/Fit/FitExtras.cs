namespace NativeLsir.Cli.Fit;

/// <summary>What the flags ask of any fit, linear or not, beyond its model.</summary>
/// <param name="Sigma">The column of known standard deviations, if there is one.</param>
/// <param name="Loss">The loss.</param>
/// <param name="LossThreshold">Its threshold, or null to estimate that.</param>
/// <param name="WantsDiagnostics">Whether <c>--residuals</c> needs leverages and studentised residuals.</param>
/// <param name="Inverse">The responses to find x for.</param>
internal sealed record FitExtras(
    string? Sigma,
    RobustLoss Loss,
    double? LossThreshold,
    bool WantsDiagnostics,
    InverseRequest Inverse
);
