using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Evaluates a fitted formula at new rows, in double-double. The standard error of a value comes from the delta method: it
/// is s‖Uᵀj‖, for the gradient j of the model by its parameters and the factor U of their covariance s²UUᵀ.
/// </summary>
internal sealed class CurvePredictor(CompiledFormula compiled, Solution solution, VectorWidth width)
{
    /// <summary>The value of the model in each row, with its standard error. Either is NaN where it does not exist or is not determined.</summary>
    public (double Value, double StandardError)[] Predict(
        double[][] variables,
        int rows,
        CancellationToken cancellation
    )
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

            double error = solution.Deviation * VectorMath.Norm<double>(whitened) / solution.Scale;
            predictions[row] = (0 - results[CompiledModel.Difference].Head, error);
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

    /// <summary>Whether all of the equally good fits give one value in a row, where the model has this gradient.</summary>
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
