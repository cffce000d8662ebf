using NativeLsir.Cli.Common;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Cli.Fit;

/// <summary>The measured responses for which a calibration curve is to be read backwards.</summary>
/// <param name="Responses">The values of y. There may be none.</param>
/// <param name="Weight">The weight of each measurement on the scale of the fit's, or null for the default.</param>
internal sealed record InverseRequest(double[] Responses, double? Weight);

/// <summary>The flags of <c>lsir fit</c> for inverse prediction.</summary>
internal sealed class InverseFlags
{
    private readonly Option<string[]> inverse = new("--inverse")
    {
        HelpName = "Y",
        Description =
            "Find the x at which a fit of one variable gives this measured response, with its interval. May be repeated.",
    };
    private readonly Option<double?> weight = Flags.Number<double>(
        "--inverse-weight",
        "W",
        "The weight of that measurement, such as 3 for the mean of three readings. Default: 1."
    );
    private readonly Option<double?> sigma = Flags.Number<double>(
        "--inverse-sigma",
        "S",
        "Its known standard deviation, which the interval needs after --sigma or --covariance."
    );

    public InverseFlags(Command command) => command.AddAll(inverse, weight, sigma);

    public InverseRequest Read(ParseResult parsed)
    {
        static double Parse(string text) =>
            Numbers.ParseBound(text) is { } value && double.IsFinite(value)
                ? value
                : throw new ArgumentException(
                    $"--inverse is {Quote(text)}, but must be a number, with a point for decimals."
                );

        double[] responses = Array.ConvertAll(parsed.GetValue(inverse) ?? [], Parse);
        bool areErrorsKnown = parsed.Given().Intersect(["--sigma", "--covariance"]).Any();
        (double? given, double? deviation) = (parsed.GetValue(weight), parsed.GetValue(sigma));
        string? problem = (given, deviation) switch
        {
            (null, null) => null,
            _ when responses is [] => "--inverse-weight and --inverse-sigma cannot be used without --inverse.",
            (not null, _) when areErrorsKnown =>
                "With known errors, give --inverse-sigma in place of --inverse-weight.",
            (_, not null) when !areErrorsKnown =>
                "--inverse-sigma needs --sigma or --covariance. Without them, give --inverse-weight.",
            (not (null or > 0), _) => "--inverse-weight must be positive.",
            (_, not (null or >= 0)) => "--inverse-sigma cannot be negative.",
            (_, > 1e150 or (> 0 and < 1e-150)) =>
                "--inverse-sigma must be 0, or from 1e-150 to 1e150. Change the units.",
            _ => null,
        };
        return problem is null
            ? new InverseRequest(responses, areErrorsKnown ? 1 / deviation / deviation : given ?? 1)
            : throw new ArgumentException(problem);
    }
}
