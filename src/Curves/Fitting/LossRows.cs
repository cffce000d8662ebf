using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;
using NativeLsir.Solvers.Robust;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// The objective Σ loss(zᵢ), for the weighted residuals zᵢ. Every product of a row is multiplied by its weight
/// wᵢ = ψ(zᵢ)/zᵢ. That gives the exact gradient, and the Gram matrix of iteratively reweighted least squares. The
/// loss's own curvature, Σ (wᵢ − ψ′(zᵢ)) JᵢᵀJᵢ, goes into S, so that G − S is the exact Hessian.
/// </summary>
/// <param name="loss">The loss, with its threshold in the caller's units.</param>
/// <param name="parameters">The number of parameters.</param>
/// <param name="typicalNorm">What the norm of the weighted observations would be without the wild ones.</param>
internal sealed class LossRows(LossFunction loss, int parameters, double typicalNorm) : RowTransform
{
    private readonly DoubleDouble[] bend = new DoubleDouble[Linearization.TriangleLength(parameters)];

    public override bool HasOwnCurvature => true;

    public override double EffectiveNorm(double norm) => Math.Min(norm, typicalNorm);

    public override DoubleDouble[] Sum(RowSweeper sweeper, Pass pass, TapeInputs inputs, int rows)
    {
        LossFunction scaled = loss with { Threshold = loss.Threshold * inputs.Settings[parameters] };
        bool wantsCurvature = pass == sweeper.Model.SecondOrder;
        var sums = new DoubleDouble[pass.Count];
        Array.Clear(bend);
        sweeper.Visit(pass, inputs, rows, (_, results) =>
        {
            DoubleDouble z = results[CompiledModel.Residual];
            DoubleDouble weight = z.Head == 0 ? 1 : scaled.Influence(z) / z;

            // The first product would be r², and is the loss instead.
            sums[0] += double.IsFinite(z.Head) ? scaled.Value(z) : z;
            AddProducts(pass, results, weight, sums);
            if (wantsCurvature)
            {
                AddBend(results[CompiledModel.FirstOfJacobian..], weight - scaled.Slope(z.Head));
            }
        });
        return sums;
    }

    public override void AddCurvature(Curvature curvature, bool[] isFixed)
    {
        for (int k = 0; k < parameters; k++)
        {
            for (int j = 0; j <= k; j++)
            {
                int index = Linearization.PackedIndex(j, k);
                curvature.Sums[index] += isFixed[j] || isFixed[k] ? 0 : bend[index];
            }
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private static void AddProducts(
        Pass pass,
        ReadOnlySpan<DoubleDouble> results,
        DoubleDouble weight,
        DoubleDouble[] sums
    )
    {
        for (int k = 1; k < sums.Length; k++)
        {
            (int left, int right) = pass.Products[k];
            sums[k] = DoubleDouble.MultiplyAdd(weight * results[left], results[right], sums[k]);
        }
    }

    [MethodImpl(AggressiveOptimization)]
    private void AddBend(ReadOnlySpan<DoubleDouble> jacobian, DoubleDouble factor)
    {
        for (int k = 0; k < parameters; k++)
        {
            DoubleDouble weighted = factor * jacobian[k];
            for (int j = 0; j <= k; j++)
            {
                ref DoubleDouble sum = ref bend[Linearization.PackedIndex(j, k)];
                sum = DoubleDouble.MultiplyAdd(weighted, jacobian[j], sum);
            }
        }
    }
}
