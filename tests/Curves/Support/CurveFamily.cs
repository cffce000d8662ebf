namespace NativeLsir.Tests;

/// <summary>A kind of curve for the sweep. Together the families use every function that a formula may.</summary>
/// <param name="Name">What it is called in the sweep's report.</param>
/// <param name="Formula">The model, for x from 0 to 10 units.</param>
/// <param name="Names">Its parameters, with spaces between them.</param>
/// <param name="Typical">Typical parameters, given the units of x and y.</param>
/// <param name="MayBeZero">Those that can be 0 and leave the others determined.</param>
internal sealed record CurveFamily(string Name, string Formula, string Names, Func<double, double, double[]> Typical, string MayBeZero = "")
{
    public static CurveFamily[] All { get; } =
    [
        new("decay", "a*exp(-x/tau) + c", "a tau c", (x, y) => [3 * y, 2.5 * x, y], "c"),
        new("saturation", "a*(1 - exp(-k*x))", "a k", (x, y) => [2 * y, 0.4 / x]),
        new("two decays", "a*exp(-k*x) + b*exp(-l*x)", "a k b l", (x, y) => [2 * y, 1.5 / x, y, 0.2 / x], "l"),
        new("Gaussian", "a*exp(-0.5*((x - m)/w)^2) + c", "a m w c", (x, y) => [2 * y, 4 * x, 1.5 * x, y / 2], "m c"),
        new("Lorentzian", "a/pi*(g/((x - m)^2 + g^2)) + c", "a m g c", (x, y) => [9 * x * y, 5 * x, 1.5 * x, y / 4], "m c"),
        new("sech peak", "a/cosh((x - m)/w) + b*x", "a m w b", (x, y) => [2 * y, 5 * x, x, y / x / 10], "b"),
        new("log-normal peak", "a*exp(-ln(x/m)^2/s)", "a m s", (x, y) => [2 * y, 3 * x, 0.8]) { First = 0.25 },
        new("rational", "(a + b*x)/(1 + c*x + d*x^2)", "a b c d", (x, y) => [y, 2 * y / x, 0.2 / x, 0.1 / x / x], "a c"),
        new("Michaelis–Menten", "v*x/(k + x)", "v k", (x, y) => [2 * y, 2 * x]),
        new("logistic", "a/(1 + exp(-k*(x - m))) + c", "a k m c", (x, y) => [2 * y, 1.2 / x, 5 * x, y / 2], "c") { HasFarPoints = true },
        new("dose–response", "d + (a - d)/(1 + (x/c)^b)", "a b c d", (x, y) => [3 * y, 2, 3 * x, y / 2], "d"),
        new("power law", "a*x^b + c", "a b c", (x, y) => [y / Math.Pow(x, 1.5) / 10, 1.5, y], "c") { Exact = "b" },
        new("stretched decay", "a*exp(-pow(x/tau, b))", "a tau b", (x, y) => [2 * y, 3 * x, 0.7]),
        new("root", "a*sqrt(x - m) + c", "a m c", (x, y) => [y / Math.Sqrt(x), -x, y], "m c") { First = 0.5 },
        new("logarithms", "a*log10(1 + x/k) + b*log2(1 + k/x)", "a k b", (x, y) => [3 * y, 2 * x, y], "b") { First = 0.25 },
        new("logarithm", "a*log(x + k) + c", "a k c", (x, y) => [y, x, y - (y * Math.Log(x))], "k") { First = 0.5 },
        new("sine", "a*sin(w*x + p) + c", "a w p c", (x, y) => [2 * y, 0.9 / x, 0.7, y], "p c"),
        new("damped wave", "exp(-k*x)*(a*cos(w*x) + b*sin(w*x))", "k w a b", (x, y) => [0.2 / x, 1 / x, 2 * y, y], "k b"),
        new("tangent", "a*tan(k*x) + c", "a k c", (x, y) => [y, 0.11 / x, y], "c"),
        new("arcs", "a*asin(x/r) + b*acos(x/r)^2", "a r b", (x, y) => [3 * y, 15 * x, y], "a"),
        new("atan step", "a*atan((x - m)/w) + c", "a m w c", (x, y) => [y, 5 * x, x, y], "c"),
        new("erf step", "a*erf((x - m)/w) + c", "a m w c", (x, y) => [y, 5 * x, 2 * x, y], "c") { HasFarPoints = true },
        new("erfc front", "a*erfc((x - m)/w)", "a m w", (x, y) => [y, 4 * x, 3 * x], "m"),
        new("tanh step", "a*tanh((x - m)/w) + c", "a m w c", (x, y) => [y, 5 * x, 2 * x, y], "c") { HasFarPoints = true },
        new("sinh", "a*sinh(x/w) + c", "a w c", (x, y) => [y / 4, 3 * x, y], "c"),
        new("abs", "a*abs(x - m) + c", "a m c", (x, y) => [y / x / 2, 4.5 * x, y], "c") { Kink = "m" },
        new("two variables", "a*x*exp(-z/t) + b*z + c", "a t b c", (x, y) => [y / x / 2, 4 * x, y / x / 5, y], "b c") { Variables = ["x", "z"] },
        new("line in time", "a + b*x", "a b", (x, y) => [y, y / x / 4], "a b") { HasTimestamps = true },
        new("parabola in time", "a + b*x + c*x^2", "a b c", (x, y) => [y, y / x / 4, y / x / x / 64], "a b c") { HasTimestamps = true },
    ];

    public string[] Variables { get; init; } = ["x"];

    /// <summary>The smallest x, in units.</summary>
    public double First { get; init; }

    /// <summary>Whether the first and last x may lie so far out that an exponential overflows or underflows.</summary>
    public bool HasFarPoints { get; init; }

    /// <summary>Whether x is a count of seconds since 1970, which makes the columns nearly dependent.</summary>
    public bool HasTimestamps { get; init; }

    /// <summary>A parameter that the units of others depend on, so that its true value is always the typical one.</summary>
    public string? Exact { get; init; }

    /// <summary>A parameter in which χ² has a kink wherever it equals some x.</summary>
    public string? Kink { get; init; }
}
