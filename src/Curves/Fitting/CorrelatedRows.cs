using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// The objective rᵀC⁻¹r for a known covariance C = SLLᵀS. The model divides each row by its entry of S, as if that were
/// a standard deviation. This class then multiplies r, J and the second derivatives by L⁻¹, for which it stores them
/// whole.
/// </summary>
internal sealed class CorrelatedRows(Correlation correlation, WorkerTeam team) : RowTransform
{
    // The roundoff that the growth is counted in is this many times that of double-double.
    private const double RoundoffRatio =
        FormulaRounding.RoundoffInDoubleDouble / (ArithmeticFacts.DoubleRoundoff * ArithmeticFacts.DoubleRoundoff);

    private readonly List<(double[] Head, double[] Tail)> columns = [];

    public override double Growth => correlation.ErrorGrowth / RoundoffRatio;

    /// <summary>The diagonal of S, to stand as the standard deviations of the rows.</summary>
    public static double[] ScalesOf(Correlation correlation) =>
        Array.ConvertAll(correlation.Exponents, exponent => Math.ScaleB(1, exponent));

    public override DoubleDouble[] Sum(RowSweeper sweeper, Pass pass, TapeInputs inputs, int rows)
    {
        int count = pass.Tape.Results.Length;
        while (columns.Count < count)
        {
            columns.Add((new double[rows], new double[rows]));
        }

        sweeper.Visit(pass, inputs, rows, (row, results) =>
        {
            for (int k = CompiledModel.Residual; k < count; k++)
            {
                (columns[k].Head[row], columns[k].Tail[row]) = results[k];
            }
        });

        // The last results only give the sizes of rounding errors. Those have any sign, so L⁻¹ can stretch them fully.
        int firstOfRounding =
            count - (pass == sweeper.Model.SecondOrder ? sweeper.Model.OwnersOfRoundingTerms.Length : 0);
        team.ForEach(firstOfRounding - CompiledModel.Residual, correlation.Shape.Count, k =>
            correlation.Solve(columns[CompiledModel.Residual + k].Head, columns[CompiledModel.Residual + k].Tail)
        );
        return Array.ConvertAll(pass.Products, pair =>
            Dot(pair.Left, pair.Right) * (pair.Left < firstOfRounding ? 1 : correlation.InverseNorm)
        );
    }

    [MethodImpl(AggressiveOptimization)]
    private DoubleDouble Dot(int left, int right)
    {
        team.Cancellation.ThrowIfCancellationRequested();
        ((double[] leftHead, double[] leftTail), (double[] rightHead, double[] rightTail)) = (
            columns[left],
            columns[right]
        );
        return PreciseDot.Of(leftHead, rightHead)
            + (VectorMath.Dot<double>(leftHead, rightTail) + VectorMath.Dot<double>(leftTail, rightHead));
    }
}
