using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Dense;

/// <summary>
/// A vector c that is added to the right side of the normal equations, so that AᵀWAx = AᵀWb + c. That subtracts 2cᵀx
/// from the sum of squares. It is how wild points pull on a robust fit, with a force that does not depend on x.
/// </summary>
/// <param name="Values">Entry j of c is <c>Values[j]</c> × 2^<c>Exponents[j]</c>, in the caller's units.</param>
/// <param name="Exponents">Keep the values in range.</param>
/// <param name="Errors">A bound on the error of each of the values.</param>
internal sealed record LinearTerm(MultiwordVector Values, int[] Exponents, double[] Errors);
