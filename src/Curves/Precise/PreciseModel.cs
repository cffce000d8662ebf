using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Precise;

/// <summary>
/// A formula f at fixed parameters, which gives the residual y − f one row at a time, in far more than double-double
/// precision. That is needed where the data fit the model to within their own rounding. An instance is not safe for
/// several threads at once.
/// </summary>
/// <remarks>
/// Terms may pass through zero and infinity, as they do in C. Beyond 2^±<see cref="PreciseNumber.MaxExponent"/> they
/// become one or the other. A sum or a product that fits in 248 bits is exact, so an exact fit gives exactly 0.
/// </remarks>
internal sealed class PreciseModel
{
    /// <summary>
    /// Bounds the relative error of each operation, and that of each function over 1 + its condition number.
    /// </summary>
    public const double Roundoff = 1e-55;

    private readonly int root;
    private readonly Node[] varyingTerms;

    // The value of each term, at its node's Id.
    private readonly PreciseNumber[] values;

    /// <summary>Computes the terms that do not vary from row to row.</summary>
    /// <param name="formula">The model.</param>
    /// <param name="terms">The nodes that the formula's root needs, with operands before their users.</param>
    /// <param name="parameters">The value of each parameter.</param>
    public PreciseModel(Formula formula, IReadOnlyList<Node> terms, ReadOnlySpan<DoubleDouble> parameters)
    {
        root = formula.Root.Id;
        varyingTerms = [.. terms.Where(term => term.Varies)];
        values = new PreciseNumber[terms.Max(term => term.Id) + 1];
        foreach (Node term in terms.Where(term => !term.Varies))
        {
            values[term.Id] = term.Operation switch
            {
                Operation.Constant => Constant(term.Value),
                Operation.Parameter => PreciseNumber.FromDoubleDouble(parameters[term.Index]),
                _ => Compute(term),
            };
        }
    }

    /// <summary>
    /// y − f, rounded to double-double, where variable k is <c>columns[k][row]</c>. It is NaN if it is undefined or
    /// beyond the range of double, or if it needs a circular function of an angle of 2¹⁸³ or more.
    /// </summary>
    public DoubleDouble Difference(double y, double[][] columns, int row)
    {
        foreach (Node term in varyingTerms)
        {
            values[term.Id] = term.Operation == Operation.Column ? columns[term.Index][row] : Compute(term);
        }

        DoubleDouble difference = (y - values[root]).ToDoubleDouble();
        return double.IsFinite(difference.Head) ? difference : double.NaN;
    }

    /// <summary>A constant. <see cref="Graph.Pi"/> and its negative stand for the true ±π.</summary>
    private static PreciseNumber Constant(DoubleDouble value) =>
        value.Tail != 0 && Math.Abs(value.Head) == Math.PI
            ? Math.Sign(value.Head) * PreciseTrigonometry.Pi
            : PreciseNumber.FromDoubleDouble(value);

    private static PreciseNumber Apply(ElementaryFunction function, in PreciseNumber x) =>
        function switch
        {
            ElementaryFunction.Sqrt => PreciseNumber.Sqrt(x),
            ElementaryFunction.Exp => PreciseExponential.Exp(x),
            ElementaryFunction.Log => PreciseExponential.Log(x),
            ElementaryFunction.Sin => PreciseTrigonometry.Sin(x),
            ElementaryFunction.Cos => PreciseTrigonometry.Cos(x),
            ElementaryFunction.Tan => PreciseTrigonometry.Tan(x),
            ElementaryFunction.Atan => PreciseTrigonometry.Atan(x),
            ElementaryFunction.Sinh => PreciseExponential.Sinh(x),
            ElementaryFunction.Cosh => PreciseExponential.Cosh(x),
            ElementaryFunction.Tanh => PreciseExponential.Tanh(x),
            ElementaryFunction.Erf => PreciseErrorFunction.Erf(x),
            ElementaryFunction.Erfc => PreciseErrorFunction.Erfc(x),
            ElementaryFunction.Abs => x.Abs,
            _ => throw new ArgumentException($"The function {function} cannot be part of a model's value."),
        };

    /// <summary>The value of a term, from those of its operands.</summary>
    private PreciseNumber Compute(Node term) =>
        term.Operation switch
        {
            Operation.Add => values[term.Left!.Id] + values[term.Right!.Id],
            Operation.Subtract => values[term.Left!.Id] - values[term.Right!.Id],
            Operation.Multiply => values[term.Left!.Id] * values[term.Right!.Id],
            Operation.Divide => values[term.Left!.Id] / values[term.Right!.Id],
            Operation.Negate => -values[term.Left!.Id],
            Operation.Power => PreciseExponential.Power(values[term.Left!.Id], values[term.Right!.Id]),
            Operation.Function => Apply(term.Function, values[term.Left!.Id]),
            _ => throw new ArgumentException($"The operation {term.Operation} cannot be part of a model's value."),
        };
}
