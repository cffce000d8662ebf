using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Matrices;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Robust;

/// <summary>
/// The rows of a robust linear fit, with the residuals of its present x̂. All is in the scaled units of one
/// <see cref="ScaledSystem"/>. Row i has the weight wᵢ, its root ρᵢ, the residual rᵢ, and the weighted residual
/// zᵢ = ρᵢrᵢ. The loss applies to the observations, and not to any penalty rows below them.
/// </summary>
internal sealed class RobustRows
{
    // Bounds on the relative error of a score that is formed in double-double, and in triple-double. They are about a
    // hundred roundoffs, and the second also covers the sweep that sums the scores.
    private const double DoubleDoubleError = 1e-30;
    private const double TripleDoubleError = 1e-44;

    // Â without weights, except that the rows of weight zero read as zeros.
    private readonly RowBlockMatrix matrix;

    // ρᵢ, and what rounding has taken from wᵢ, for each observation.
    private readonly TripleDouble[] roots;
    private readonly DoubleDouble[] weightTails;

    private readonly MultiwordVector residual;
    private readonly MultiwordVector scores;

    /// <param name="system">Â with its weights, which are rounded if they come from standard deviations.</param>
    /// <param name="deviations">Those standard deviations, or null.</param>
    /// <param name="job">Holds b.</param>
    public RobustRows(ScaledSystem system, IndependentErrors? deviations, RightHandSideJob job)
    {
        System = system;
        B = RightHandSide.Of(job, system, system.Resources.Team);
        RowWeights? mask = system.Data.Weights is { HasZeros: true } given ? given.ToMask() : null;
        matrix = system.Resources.Own(system.Data.WithScales(system.Scales, mask, system.Resources));
        Weights = system.Data.Weights?.Values ?? Charged.Filled(matrix.Rows, 1.0);
        roots = Charged.Array<TripleDouble>(job.B.Length);
        weightTails = Charged.Array<DoubleDouble>(roots.Length);
        for (int i = 0; i < roots.Length; i++)
        {
            if (deviations is null)
            {
                roots[i] = TripleDouble.Sqrt(Weights[i]);
                continue;
            }

            double sigma = Math.ScaleB(deviations.Deviation(i), system.WeightExponent - deviations.WeightExponent);
            roots[i] = (TripleDouble)1.0 / sigma;
            TripleDouble weight = roots[i] / sigma;
            weightTails[i] = weight.Rest + (weight.Head - Weights[i]);
        }

        X = new MultiwordVector(system.Columns);
        residual = new MultiwordVector(matrix.Rows);
        scores = new MultiwordVector(matrix.Rows);
        FormResiduals();
    }

    public ScaledSystem System { get; }

    public RightHandSide B { get; }

    /// <summary>x̂. After a change, <see cref="FormResiduals"/> must be called.</summary>
    public MultiwordVector X { get; }

    /// <summary>The weight wᵢ of each observation, followed by that of each row of any penalty matrix.</summary>
    public double[] Weights { get; }

    public int Observations => roots.Length;

    /// <summary>The caller's weighted residuals are 2 to this power times the zᵢ.</summary>
    public int Exponent => System.WeightExponent + B.Exponent;

    public void FormResiduals() => matrix.Run(Arithmetic.TripleDouble, Sweep.Residual(B.Entries, X, residual, null));

    /// <summary>rᵢ, rounded.</summary>
    public double Residual(int row) => residual.Head[row];

    /// <summary>ρᵢ, rounded.</summary>
    public double Root(int row) => roots[row].Head;

    /// <summary>zᵢ, rounded.</summary>
    public double Weighted(int row) => roots[row].Head * residual.Head[row];

    /// <summary>Writes zᵢ for each observation, with NaN for one of weight zero.</summary>
    public void GetWeighted(Span<double> z)
    {
        for (int i = 0; i < Observations; i++)
        {
            z[i] = Weights[i] == 0 ? double.NaN : Weighted(i);
        }
    }

    /// <summary>Writes Âv, rounded to double, for all rows.</summary>
    public void Multiply(MultiwordVector v, double[] image) =>
        matrix.Run(Arithmetic.DoubleDouble, new Sweep { X = v, Image = new MultiwordVector(image) });

    /// <summary>
    /// The linear term that gives a weighted least-squares problem the gradient of the loss at x̂. It is Âᵀs, for the
    /// <em>scores</em> sᵢ = ρᵢψ(zᵢ) − vᵢrᵢ.
    /// </summary>
    /// <param name="loss">Gives ψ.</param>
    /// <param name="modelWeights">The weights vᵢ of that problem.</param>
    /// <param name="nudges">Further scores to add, or null.</param>
    [MethodImpl(AggressiveOptimization)]
    public LinearTerm LinearTermFor(LossFunction loss, double[] modelWeights, double[]? nudges)
    {
        // Σ (error of sᵢ / ρᵢ)², in units of the largest z that counts, so that the squares stay in range.
        double unit = double.IsFinite(loss.Threshold) ? loss.Threshold : 1;
        double squaredError = 0;
        for (int i = 0; i < Observations; i++)
        {
            System.Resources.Cancellation.ThrowIfCancellationRequested();
            (TripleDouble score, double error) = Weights[i] == 0 ? default : Score(i, loss, modelWeights[i]);
            (scores.Word(0)[i], scores.Word(1)[i], scores.Word(2)[i]) = (0, 0, 0);
            scores.AddToEntry(i, score.Head);
            scores.AddToEntry(i, score.Rest.Head + (nudges?[i] ?? 0));
            scores.AddToEntry(i, score.Rest.Tail);
            double relative = error == 0 ? 0 : error / Root(i) / unit;
            squaredError += relative * relative;
        }

        var values = new MultiwordVector(X.Length);
        matrix.Run(Arithmetic.TripleDouble, new Sweep { GradientOf = scores, Gradient = values });

        // By the Cauchy–Schwarz inequality, entry j errs by at most ‖√W âⱼ‖ times the norm of those errors.
        double errorNorm = unit * Math.Sqrt(squaredError);
        int toCallersUnits = B.Exponent + (2 * System.WeightExponent);
        return new LinearTerm(
            values,
            Charged.ConvertAll(System.Scales.Exponents, exponent => exponent + toCallersUnits),
            Charged.ConvertAll(System.WeightedNorms, norm => norm * errorNorm)
        );
    }

    /// <summary>
    /// One score, and a bound on its error. Under Huber's loss its large part is a constant, which is formed in
    /// triple-double. So that fit can take as large a κ as an ordinary one.
    /// </summary>
    private (TripleDouble Score, double Error) Score(int i, LossFunction loss, double modelWeight)
    {
        DoubleDouble r = residual[i];
        DoubleDouble root = roots[i].ToDoubleDouble();
        DoubleDouble z = root * r;
        if (!loss.IsConvex)
        {
            DoubleDouble force = root * loss.Influence(z);
            double sizeOfTerms =
                (modelWeight * Math.Abs(r.Head)) + (root.Head * Math.Min(Math.Abs(z.Head), loss.Threshold));
            return (new TripleDouble(0, force - (r * modelWeight)), DoubleDoubleError * sizeOfTerms);
        }

        if (!loss.IsBeyond(z))
        {
            DoubleDouble score = (DoubleDouble.TwoSum(Weights[i], -modelWeight) + weightTails[i]) * r;
            return (new TripleDouble(0, score), DoubleDoubleError * Math.Abs(score.Head));
        }

        TripleDouble pull = roots[i] * Math.CopySign(loss.Threshold, z.Head);
        DoubleDouble rest = pull.Rest - (r * modelWeight);
        double error = (TripleDoubleError * Math.Abs(pull.Head)) + (DoubleDoubleError * modelWeight * Math.Abs(r.Head));
        return (pull with { Rest = rest }, error);
    }
}
