using static NativeLsir.Tests.OracleFunctions;

namespace NativeLsir.Tests;

/// <summary>
/// A value with its first and second derivatives by n parameters, which the product rule and the chain rule carry through
/// each operation. A constant stores no derivatives.
/// </summary>
internal sealed class OracleJet(OracleNumber value, OracleNumber[] first, OracleNumber[] second)
{
    public OracleNumber Value => value;

    private int Count => first.Length;

    private bool IsConstant => first.All(entry => entry.IsZero) && second.All(entry => entry.IsZero);

    public static implicit operator OracleJet(OracleNumber constant) => new(constant, [], []);

    public static OracleJet operator -(OracleJet a) => a.Chain(-a.Value, -1, 0);

    public static OracleJet operator +(OracleJet a, OracleJet b) =>
        Build(
            a.Value + b.Value,
            Math.Max(a.Count, b.Count),
            j => a.First(j) + b.First(j),
            (j, k) => a.Second(j, k) + b.Second(j, k)
        );

    public static OracleJet operator -(OracleJet a, OracleJet b) => a + -b;

    public static OracleJet operator *(OracleJet a, OracleJet b) =>
        Build(
            a.Value * b.Value,
            Math.Max(a.Count, b.Count),
            j => (a.First(j) * b.Value) + (a.Value * b.First(j)),
            (j, k) =>
                (a.Second(j, k) * b.Value)
                + (a.First(j) * b.First(k))
                + (a.First(k) * b.First(j))
                + (a.Value * b.Second(j, k))
        );

    public static OracleJet operator /(OracleJet a, OracleJet b)
    {
        OracleNumber inverse = 1 / b.Value;
        OracleNumber square = inverse * inverse;
        return a * b.Chain(inverse, -square, 2 * square * inverse);
    }

    /// <summary>The parameter of some index, whose derivative by itself is 1.</summary>
    public static OracleJet Parameter(OracleNumber value, int index, int count) =>
        Build(value, count, j => j == index ? 1 : 0, (_, _) => 0);

    public static OracleJet Power(OracleJet a, OracleJet b)
    {
        // A small whole power is a product, so its base may be negative or zero.
        double whole = Math.Round(b.Value.ToDouble());
        if (b.Count == 0 && Math.Abs(whole) <= 16 && (b.Value - whole).IsZero)
        {
            OracleJet one = (OracleNumber)1;
            OracleJet product = Enumerable.Repeat(a, (int)Math.Abs(whole)).Aggregate(one, (left, right) => left * right);
            return whole < 0 ? one / product : product;
        }

        // 0ᵇ does not change with b, except at b = 0.
        if (a.Value.IsZero && a.IsConstant && !b.Value.IsZero)
        {
            return b.Value.Sign > 0 ? a.Value : Huge;
        }

        return (b * a.Apply("log")).Apply("exp");
    }

    public OracleNumber First(int j) => Count == 0 ? default : first[j];

    /// <summary>The second derivative by the parameters j and k, where k ≤ j.</summary>
    public OracleNumber Second(int j, int k) => Count == 0 ? default : second[(j * (j + 1) / 2) + k];

    /// <summary>Applies the function that has a name in formulas.</summary>
    public OracleJet Apply(string function)
    {
        OracleNumber x = value;
        switch (function)
        {
            case "sqrt" or "abs" when x.IsZero:
                return IsConstant ? x : throw new ArithmeticException($"{function} has no derivative at 0.");
            case "abs":
                return Chain(x.Abs, x.Sign, 0);
            case "sqrt":
                OracleNumber root = Sqrt(x);
                return Chain(root, 0.5 / root, -0.25 / (root * x));
            case "exp":
                OracleNumber power = Exp(x);
                return Chain(power, power, power);
            case "log" or "ln":
                return Chain(Log(x), 1 / x, -1 / (x * x));
            case "log10":
                return Apply("log") / LogOfTen;
            case "log2":
                return Apply("log") / Log(2);
            case "sin":
                OracleNumber sine = Sin(x);
                return Chain(sine, Cos(x), -sine);
            case "cos":
                OracleNumber cosine = Cos(x);
                return Chain(cosine, -Sin(x), -cosine);
            case "tan":
                return Apply("sin") / Apply("cos");
            case "asin":
                OracleNumber secant = 1 / Sqrt(1 - (x * x));
                return Chain(Asin(x), secant, x * secant * secant * secant);
            case "acos":
                return Pi.Scaled(-1) - Apply("asin");
            case "atan":
                OracleNumber slope = 1 / (1 + (x * x));
                return Chain(Atan(x), slope, -2 * x * slope * slope);
            case "sinh":
                OracleNumber sinh = Sinh(x);
                return Chain(sinh, Cosh(x), sinh);
            case "cosh":
                OracleNumber cosh = Cosh(x);
                return Chain(cosh, Sinh(x), cosh);
            case "tanh":
                OracleNumber sech = 1 / Cosh(x);
                OracleNumber tanh = Sinh(x) * sech;
                return Chain(tanh, sech * sech, -2 * tanh * sech * sech);
            case "erf" or "erfc":
                OracleNumber bell = (function == "erf" ? 2 : -2) / RootOfPi * Exp(-x * x);
                return Chain(function == "erf" ? Erf(x) : Erfc(x), bell, -2 * x * bell);
            default:
                throw new FormatException($"The oracle has no function {function}.");
        }
    }

    private static OracleJet Build(
        OracleNumber value,
        int count,
        Func<int, OracleNumber> first,
        Func<int, int, OracleNumber> second
    )
    {
        var firsts = new OracleNumber[count];
        var seconds = new OracleNumber[count * (count + 1) / 2];
        int next = 0;
        for (int j = 0; j < count; j++)
        {
            firsts[j] = first(j);
            for (int k = 0; k <= j; k++)
            {
                seconds[next++] = second(j, k);
            }
        }

        return new OracleJet(value, firsts, seconds);
    }

    /// <summary>f of this jet, given f, f′ and f″ at its value.</summary>
    private OracleJet Chain(OracleNumber f, OracleNumber slope, OracleNumber curvature) =>
        Build(f, Count, j => slope * First(j), (j, k) => (slope * Second(j, k)) + (curvature * First(j) * First(k)));
}
