namespace NativeLsir;

/// <summary>
/// Computes the residuals of a model that is not a formula, for <see cref="CurveModel.FitResiduals"/>. It must write
/// every entry, and always the same for the same parameters. NaN says that the model is not defined there.
/// </summary>
/// <param name="parameters">The parameters to try. They are always within their bounds.</param>
/// <param name="residuals">Receives one residual for each row, without weights.</param>
public delegate void ResidualFunction(ReadOnlySpan<double> parameters, Span<double> residuals);

/// <summary>Computes the derivatives of the residuals that a <see cref="ResidualFunction"/> gives.</summary>
/// <param name="parameters">The parameters to try.</param>
/// <param name="jacobian">
/// Receives the derivative of residual i by parameter j, of n parameters, at index i × n + j. It holds zeros on entry.
/// </param>
public delegate void JacobianFunction(ReadOnlySpan<double> parameters, Span<double> jacobian);
