using System.Text.Json;
using NativeLsir.Cli.Common;

namespace NativeLsir.Cli.Fit;

/// <summary>A finished fit, linear or not, in each of the forms that <c>lsir fit</c> can write.</summary>
internal interface IFitReport
{
    ExitCode ExitCode { get; }

    /// <summary>Whether tests are left out because the residuals are no more than the rounding of the data.</summary>
    bool HasOnlyRoundingErrors { get; }

    /// <summary>A warning about the standard errors, or null if there is none.</summary>
    string? Warning => null;

    CoefficientTable Coefficients { get; }

    /// <summary>The residuals with their diagnostics, or null if those were not asked for.</summary>
    ResidualTable? Residuals { get; }

    PredictionReport? Predictions { get; }

    InverseReport? Inverses { get; }

    string AsText();

    void WriteJson(Utf8JsonWriter json);

    PlotPanel[] Panels();
}
