using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Curves.Delegates;

/// <summary>
/// Calls the user's delegates, and multiplies what they return by the factor of each row (√w or 1/σ) and by a common
/// <see cref="Scale"/>.
/// </summary>
internal sealed class WeightedResiduals
{
    private readonly ResidualFunction residuals;
    private readonly JacobianFunction? jacobian;
    private readonly double[] factors;
    private readonly double[] rowMajorJacobian;
    private readonly CancellationToken cancellation;

    /// <summary>Evaluates the start, to choose the scale. The factor of a row is √w or 1/σ.</summary>
    public WeightedResiduals(
        ResidualFunction residuals,
        JacobianFunction? jacobian,
        double[] factors,
        double[] start,
        CancellationToken cancellation
    )
    {
        this.residuals = residuals;
        this.jacobian = jacobian;
        this.factors = factors;
        this.cancellation = cancellation;
        rowMajorJacobian = jacobian is null ? [] : new double[factors.Length * start.Length];
        var first = new double[Length];
        Evaluate(start, first);
        Scale = 1 / Fitting.Objective.PowerOfTwoNear(VectorMath.Norm<double>(first));
    }

    public int Length => factors.Length;

    /// <summary>The number of rows of positive weight.</summary>
    public int CountedRows => Length - factors.AsSpan().Count(0.0);

    /// <summary>
    /// The power of two that brings the norm of the weighted residuals at the start near 1, so that their squares stay
    /// in range. Its initial value of 1 is for the constructor's own evaluation of that start.
    /// </summary>
    public double Scale { get; } = 1;

    public bool HasJacobian => jacobian is not null;

    /// <summary>Writes the weighted and scaled residuals, and returns whether all are finite.</summary>
    public bool Evaluate(ReadOnlySpan<double> parameters, double[] values)
    {
        cancellation.ThrowIfCancellationRequested();

        // An entry that the delegate forgets must not pass for a value.
        Array.Fill(values, double.NaN);
        residuals(parameters, values);

        // The user's code could have changed the processor's floating-point mode.
        FloatingPointMode.Require();
        bool isFinite = true;
        for (int i = 0; i < values.Length; i++)
        {
            values[i] = factors[i] == 0 ? 0 : values[i] * factors[i] * Scale;
            isFinite &= double.IsFinite(values[i]);
        }

        return isFinite;
    }

    /// <summary>Writes the user's derivatives of those residuals, with a column for each parameter.</summary>
    public void Differentiate(ReadOnlySpan<double> parameters, double[][] columns)
    {
        cancellation.ThrowIfCancellationRequested();
        Array.Clear(rowMajorJacobian);
        jacobian!(parameters, rowMajorJacobian);
        FloatingPointMode.Require();
        for (int j = 0; j < columns.Length; j++)
        {
            for (int i = 0; i < Length; i++)
            {
                columns[j][i] = factors[i] == 0 ? 0 : rowMajorJacobian[(i * columns.Length) + j] * factors[i] * Scale;
            }
        }
    }
}
