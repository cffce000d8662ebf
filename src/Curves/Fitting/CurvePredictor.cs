using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Evaluates a fitted formula at new rows, in double-double. The standard error of a value comes from the delta method:
/// it is s‖Uᵀj‖, for the gradient j of the model by its parameters and the factor U of their covariance s²UUᵀ.
/// </summary>
internal sealed class CurvePredictor(CompiledFormula compiled, Solution solution, VectorWidth width)
{
    /// <summary>
    /// The value of the model in each row, with its <em>sensitivity</em> ‖Uᵀj‖, which is its standard error over that
    /// of an observation of weight 1. Either is NaN where it does not exist or is not determined.
    /// </summary>
    public (double Value, double Sensitivity)[] Predict(double[][] variables, int rows, CancellationToken cancellation)
    {
        int n = solution.Point.Length;
        var predictions = new (double, double)[rows];
        var whitened = new double[n];
        void PredictRow(int row, ReadOnlySpan<DoubleDouble> results)
        {
            if (solution.Dependencies.Count > 0 && !IsDetermined(results[CompiledModel.FirstOfJacobian..]))
            {
                predictions[row] = (double.NaN, double.NaN);
                return;
            }

            // The terms cancel as far as the parameters are correlated, so they are summed in double-double.
            for (int k = 0; k < n; k++)
            {
                DoubleDouble sum = 0;
                for (int j = 0; j < n; j++)
                {
                    DoubleDouble entry = solution.Factor[(j * n) + k];
                    sum = entry.Head == 0 ? sum : sum + (entry * results[CompiledModel.FirstOfJacobian + j]);
                }

                whitened[k] = sum.Head;
            }

            predictions[row] = (0 - results[CompiledModel.Difference].Head, VectorMath.Norm<double>(whitened));
        }

        Visit(variables, new double[rows], PredictRow, cancellation);
        return predictions;
    }

    /// <summary>y − f for each row, which is NaN where a value is missing.</summary>
    public double[] ResidualsOf(double[][] variables, double[] y, CancellationToken cancellation)
    {
        var residuals = new double[y.Length];
        Visit(variables, y, (row, results) => residuals[row] = results[CompiledModel.Difference].Head, cancellation);
        return residuals;
    }

    /// <summary>The diagnostics of the fitted rows, for the model as it is linearised at the solution.</summary>
    /// <param name="data">The rows that count.</param>
    /// <param name="residuals">y − f for all of the caller's rows.</param>
    /// <param name="cancellation">Cancels the call.</param>
    public ResidualDiagnostics Diagnose(CurveData data, double[] residuals, CancellationToken cancellation)
    {
        // With known errors, the covariance of a robust fit is for the weights that the loss has left.
        double[]? ofLoss = solution.HasKnownErrors ? solution.Robust?.Weights : null;
        (double Value, double Sensitivity)[] fitted = Predict(data.Variables, data.Rows, cancellation);
        double[] leverages = new double[data.Rows];
        double[] weighted = new double[data.Rows];
        for (int row = 0; row < data.Rows; row++)
        {
            int original = data.OriginalRow(row);
            leverages[row] = Math.Pow(data.FactorOf(row) * fitted[row].Sensitivity, 2) * (ofLoss?[original] ?? 1);
            weighted[row] = data.FactorOf(row) * residuals[original];
        }

        bool isEstimated = !solution.HasKnownErrors && solution.Robust is null;
        return new ResidualDiagnostics(
            data.ToCallersRows(weighted, residuals.Length, double.NaN),
            data.ToCallersRows(leverages, residuals.Length, 0),
            solution.DeviationOfRow,
            isEstimated ? solution.DegreesOfFreedom : double.PositiveInfinity
        );
    }

    /// <summary>Whether the parameters have a dependency, so that some predictions may not be determined.</summary>
    public bool HasDependencies => solution.Dependencies.Count > 0;

    /// <summary>
    /// Whether all of the equally good fits give one value in a row, where the model has this gradient.
    /// </summary>
    private bool IsDetermined(ReadOnlySpan<DoubleDouble> gradient)
    {
        foreach (Dependency dependency in solution.Dependencies)
        {
            double change = 0;
            double size = 0;
            for (int j = 0; j < dependency.Direction.Length; j++)
            {
                double term = solution.IsUndetermined[j] ? dependency.Direction[j] * gradient[j].Head : 0;
                change += term;
                size += Math.Abs(term);
            }

            if (Math.Abs(change) > Dependencies.MinShare * size)
            {
                return false;
            }
        }

        return true;
    }

    private void Visit(double[][] variables, double[] y, RowVisitor visit, CancellationToken cancellation)
    {
        var inputs = new TapeInputs([.. variables, y], solution.Point.Length) { IsCareful = true };
        solution.Point.CopyTo(inputs.Parameters, 0);
        solution.Units.CopyTo(inputs.Settings, 0);
        inputs.Settings[^1] = solution.Scale;
        CompiledModel model = compiled.For(new ModelVariant(Weighting.None, HasExtremeUnits: true));
        using var evaluator = RowEvaluator.For(model, y.Length, width);
        evaluator.Visit(model.FirstOrder.Tape, inputs, y.Length, visit, cancellation);
    }
}
