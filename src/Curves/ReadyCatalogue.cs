using System.Collections;
using System.Diagnostics.CodeAnalysis;
using NativeLsir.Curves.Fitting;
using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Ready;

namespace NativeLsir;

/// <summary>The ready models by name. Each is made once, when it is first asked for.</summary>
internal sealed class ReadyCatalogue : IReadOnlyDictionary<string, CurveModel>
{
    private readonly OrderedDictionary<string, Lazy<CurveModel>> models = new(StringComparer.OrdinalIgnoreCase)
    {
        ["gaussian"] = Define(
            "height*exp(-((x - centre)/width)^2/2) + offset",
            ["height", "centre", "width", "offset"],
            new PeakStarts(PeakShape.Gaussian)
        ),
        ["lorentzian"] = Define(
            "height/(1 + ((x - centre)/width)^2) + offset",
            ["height", "centre", "width", "offset"],
            new PeakStarts(PeakShape.Lorentzian)
        ),
        ["pseudo-voigt"] = Define(
            "height*(fraction/(1 + ((x - centre)/width)^2)"
                + " + (1 - fraction)*exp(-log(2)*((x - centre)/width)^2)) + offset",
            ["height", "centre", "width", "fraction", "offset"],
            new PeakStarts(PeakShape.PseudoVoigt)
        ),
        ["exponential"] = Define(
            "amplitude*exp(-rate*x) + offset",
            ["amplitude", "rate", "offset"],
            new ExponentialStarts()
        ),
        ["two-exponentials"] = Define(
            "amplitude1*exp(-rate1*x) + amplitude2*exp(-rate2*x) + offset",
            ["amplitude1", "rate1", "amplitude2", "rate2", "offset"],
            new TwoExponentialsStarts()
        ),
        ["power-law"] = Define("amplitude*x^exponent", ["amplitude", "exponent"], new PowerLawStarts()),
        ["michaelis-menten"] = Define("vmax*x/(km + x)", ["vmax", "km"], new MichaelisMentenStarts()),
        ["logistic"] = Define(
            "plateau + (baseline - plateau)/(1 + (x/ec50)^hill)",
            ["baseline", "plateau", "ec50", "hill"],
            new LogisticStarts()
        ),
        ["damped-sine"] = Define(
            "amplitude*exp(-rate*x)*sin(2*pi*frequency*x + phase) + offset",
            ["amplitude", "rate", "frequency", "phase", "offset"],
            new DampedSineStarts()
        ),
    };

    public static ReadyCatalogue Instance { get; } = new();

    public int Count => models.Count;

    public IEnumerable<string> Keys => models.Keys;

    public IEnumerable<CurveModel> Values => models.Values.Select(model => model.Value);

    public CurveModel this[string key] => models[key].Value;

    public bool ContainsKey(string key) => models.ContainsKey(key);

    public bool TryGetValue(string key, [MaybeNullWhen(false)] out CurveModel value)
    {
        value = models.TryGetValue(key, out Lazy<CurveModel>? model) ? model.Value : null;
        return value is not null;
    }

    public IEnumerator<KeyValuePair<string, CurveModel>> GetEnumerator() =>
        Keys.Zip(Values, KeyValuePair.Create).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();

    private static Lazy<CurveModel> Define(string formula, string[] parameters, IStartFinder starts) =>
        new(() => new CurveModel(FormulaParser.Parse(formula, ["x"], parameters), starts));
}
