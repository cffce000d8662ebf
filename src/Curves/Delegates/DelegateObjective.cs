using NativeLsir.Curves.Fitting;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Curves.Delegates;

/// <summary>
/// The sum of squares of residuals that a delegate computes in double. Three things that can be derived from a formula
/// must be measured here: the rounding error (noise) of the residuals, the error of the Jacobian, and the second
/// derivatives.
/// </summary>
internal sealed class DelegateObjective : Objective
{
    private const double U = ArithmeticFacts.DoubleRoundoff;

    // A measurement of noise is one random sample and may come out low, so it is multiplied by this.
    private const double NoiseMargin = 4;

    // This margin has two uses. The relative rounding error of the user's Jacobian is taken to be this many times that
    // of the residuals. And a column of it counts as wrong if its distance from the finite differences is more than
    // this many times their estimated error.
    private const double JacobianMargin = 16;

    // Second derivatives are differences of Jacobians, whose step is this multiple of the step for first derivatives. A
    // Jacobian is noisier than the residuals, so it needs a longer step.
    private const double CurvatureStepFactor = 30;

    // The unit of a parameter is chosen again when the norm of its column, in that unit, is outside (1/MaxColumnNorm,
    // MaxColumnNorm). That keeps JᵀJ far from overflow and underflow.
    private const double MaxColumnNorm = 1e40;

    private readonly WeightedResiduals function;
    private readonly FiniteDifferences differences;
    private readonly ParameterSpace space;
    private readonly double[] units;
    private readonly double[] x;

    // The residuals at x, their derivatives, and the norm of the error of each column of finite differences. ApplyUnits
    // multiplies the columns by their units, but not the errors. The other two arrays are scratch space for residuals
    // and derivatives at points near x, and for checks.
    private readonly double[] residuals;
    private readonly double[][] columns;
    private readonly double[] errors;
    private readonly double[] otherResiduals;
    private readonly double[][] otherColumns;

    // Σ |xⱼ| ‖column j‖, which stands in for the unknown size of the data, and the noise that was last measured.
    private double sizeOfTerms;
    private double measuredNoise;

    public DelegateObjective(WeightedResiduals function, ParameterSpace space, double[] start)
    {
        this.function = function;
        this.space = space;
        differences = new FiniteDifferences(function, space, start);
        units = Array.ConvertAll(start, PowerOfTwoNear);
        x = new double[start.Length];
        errors = new double[start.Length];
        residuals = new double[function.Length];
        otherResiduals = new double[function.Length];
        columns = Array.ConvertAll(start, _ => new double[function.Length]);
        otherColumns = Array.ConvertAll(start, _ => new double[function.Length]);
        Rows = function.CountedRows;
    }

    public override int Rows { get; }

    public override double Scale => function.Scale;

    public override double DataNorm => sizeOfTerms + (measuredNoise / U);

    public override double Tolerance => 1e-6;

    public override double NegligibleError => 1e-10 * sizeOfTerms;

    public override double ToleranceOfStatistics => 1e-11;

    public override bool HasExtraPrecision => false;

    /// <summary>Some hundred times the relative error that a column usually has.</summary>
    public override double RankTolerance => function.HasJacobian ? 1e-12 : 1e-8;

    public override double Roundoff(Detail detail) => U;

    public override bool TryLinearize(Linearization at, Detail detail, Curvature? curvature = null)
    {
        // The delegate sees only doubles, so the point is rounded.
        for (int j = 0; j < x.Length; j++)
        {
            x[j] = at.Point[j].Head;
            at.Point[j] = x[j];
        }

        // If the residuals are not finite, the sums of an earlier point must not pass for those of this one.
        Array.Fill(at.Sums, double.NaN);
        if (!function.Evaluate(x, residuals))
        {
            return false;
        }

        at.Sums[0] = Dot(residuals, residuals, detail);
        double leastNoise = U * (sizeOfTerms + Math.Sqrt(at.ChiSquared));
        if (curvature is not null)
        {
            // The noise is measured over the steps of the differences, so those must suit this point first.
            differences.Noise = Math.Max(measuredNoise, leastNoise);
            Array.ForEach(space.Order, j => differences.Differentiate(x, residuals, j, otherColumns[j]));
            measuredNoise = NoiseMargin * differences.MeasureNoise(x, residuals);
        }

        differences.Noise = Math.Max(measuredNoise, leastNoise);
        Differentiate(residuals, columns, errors);
        ApplyUnits();
        units.CopyTo(at.Units, 0);
        foreach (int j in space.Order)
        {
            // The delegate differentiates y − f, and J is the derivative of f.
            at.Gradient(j) = -Dot(residuals, columns[j], detail);
            foreach (int k in space.Order.Where(k => k <= j))
            {
                at.Gram(j, k) = Dot(columns[j], columns[k], detail);
            }
        }

        return at.IsFinite(space.IsFixed) && (curvature is null || TryMeasureCurvature(at, curvature));
    }

    public override string DescribeFault(ReadOnlySpan<DoubleDouble> point)
    {
        function.Evaluate(Array.ConvertAll(point.ToArray(), value => value.Head), residuals);
        int row = Array.FindIndex(residuals, value => !double.IsFinite(value));
        return row < 0
            ? "the derivatives of the residuals are not finite there"
            : FormattableString.Invariant(
                $"residual {row} (counting from 0) is {residuals[row]} there, or has not been written"
            );
    }

    /// <summary>Whether the user has given a Jacobian that disagrees with the residuals at a point.</summary>
    public bool IsJacobianWrongAt(DoubleDouble[] point)
    {
        var at = new Linearization(x.Length);
        point.CopyTo(at.Point, 0);
        return function.HasJacobian
            && TryLinearize(at, Detail.Double)
            && space.Order.Any(j => JacobianDiscrepancy(j) > Tolerance * at.ColumnNorm(j));
    }

    private static DoubleDouble Dot(double[] left, double[] right, Detail detail) =>
        detail == Detail.Double ? VectorMath.Dot<double>(left, right) : PreciseDot.Of(left, right);

    private void Differentiate(double[] center, double[][] derivatives, double[]? errorsOfColumns)
    {
        if (function.HasJacobian)
        {
            function.Differentiate(x, derivatives);
            return;
        }

        foreach (int j in space.Order)
        {
            double error = differences.Differentiate(x, center, j, derivatives[j]);
            errorsOfColumns?[j] = error;
        }
    }

    /// <summary>
    /// Multiplies each column by its parameter's unit, after replacing a unit that would make the column extreme. It
    /// also updates <see cref="sizeOfTerms"/>.
    /// </summary>
    private void ApplyUnits()
    {
        double terms = 0;
        foreach (int j in space.Order)
        {
            double norm = VectorMath.Norm<double>(columns[j]);
            bool isModerate = norm == 0 || norm * units[j] is > 1 / MaxColumnNorm and < MaxColumnNorm;
            units[j] = isModerate ? units[j] : 1 / PowerOfTwoNear(norm);
            VectorMath.Scale<double>(columns[j], units[j]);
            terms += norm * Math.Abs(x[j]);
        }

        sizeOfTerms = double.IsFinite(terms) ? terms : sizeOfTerms;
    }

    /// <summary>
    /// The distance of the user's column j from the differences, or 0 if their own error can explain it.
    /// </summary>
    private double JacobianDiscrepancy(int j)
    {
        double error = units[j] * differences.Differentiate(x, residuals, j, otherColumns[j]);
        VectorMath.Axpby<double>(1, columns[j], -units[j], otherColumns[j]);
        double distance = VectorMath.Norm<double>(otherColumns[j]);
        return distance > JacobianMargin * error ? distance : 0;
    }

    /// <summary>Fills in the noise and the second derivatives at x. Returns whether they are finite.</summary>
    private bool TryMeasureCurvature(Linearization at, Curvature curvature)
    {
        double terms = sizeOfTerms + Math.Sqrt(at.ChiSquared);
        double noise = Math.Max(measuredNoise, U * terms);
        curvature.ResidualNoise = noise / U;

        // This sum only detects a value that is not finite.
        double total = 0;
        foreach (int j in space.Order)
        {
            double relative = terms > 0 ? noise / terms : U;
            double error = function.HasJacobian
                ? (JacobianMargin * relative * at.ColumnNorm(j)) + JacobianDiscrepancy(j)
                : errors[j] * units[j];
            curvature.ColumnNoise[j] = (error / U) + at.ColumnNorm(j);
            total += error;
        }

        foreach (int k in space.Order)
        {
            double step = MoveAndDifferentiate(k);
            foreach (int j in space.Order.Where(j => j <= k))
            {
                // Kⱼₖ ≈ −(moved column j − column j)/step, times the units of j and k. The sign turns the derivative of
                // y − f into that of f. Only the unmoved column is already multiplied by the unit of j.
                VectorMath.Axpby<double>(units[k] / step, columns[j], -units[j] * (units[k] / step), otherColumns[j]);
                int index = Linearization.PackedIndex(j, k);
                curvature.Sums[index] = PreciseDot.Of(residuals, otherColumns[j]);
                curvature.Norms[index] = VectorMath.Norm<double>(otherColumns[j]);
                total += curvature.Norms[index];
            }
        }

        return double.IsFinite(total);
    }

    /// <summary>
    /// Writes to <see cref="otherColumns"/> the Jacobian at x with parameter k moved a little. Returns the move, or NaN
    /// if the bounds or the model's domain forbid it in both directions.
    /// </summary>
    private double MoveAndDifferentiate(int k)
    {
        double original = x[k];
        double step = differences.StepInside(x, k, CurvatureStepFactor);
        foreach (double moved in (ReadOnlySpan<double>)[original + step, original - step])
        {
            x[k] = Math.Clamp(moved, space.Box.Lower[k], space.Box.Upper[k]);
            double taken = x[k] - original;
            bool isFinite = taken != 0 && function.Evaluate(x, otherResiduals);
            if (isFinite)
            {
                Differentiate(otherResiduals, otherColumns, errorsOfColumns: null);
            }

            x[k] = original;
            if (isFinite)
            {
                return taken;
            }
        }

        return double.NaN;
    }
}
