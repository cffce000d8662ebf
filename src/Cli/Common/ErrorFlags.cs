namespace NativeLsir.Cli.Common;

/// <summary>
/// The flags that say what the errors of the observations are like, in both <c>lsir solve</c> and <c>lsir fit</c>:
/// known, correlated or wild.
/// </summary>
internal sealed class ErrorFlags
{
    private readonly Option<string> sigma;
    private readonly Option<string> covariance = new("--covariance")
    {
        HelpName = "FILE",
        Description =
            "A file with the known covariance matrix of the rows, dense or sparse. Standard errors are not rescaled.",
    };
    private readonly Option<RobustLoss?> loss = Flags.Choice(
        "--loss",
        "Weight wild points down by this loss, and report them. Default: squared.",
        ("squared", RobustLoss.Squared),
        ("huber", RobustLoss.Huber),
        ("cauchy", RobustLoss.Cauchy),
        ("bisquare", RobustLoss.Bisquare)
    );
    private readonly Option<double?> threshold = Flags.Number<double>(
        "--loss-threshold",
        "C",
        "The threshold of --loss, in the units of the residual, or of σ with --sigma. "
            + "Default: the usual constant times a robust scale."
    );

    /// <param name="command">The command to add the flags to.</param>
    /// <param name="sigmaHelpName">What <c>--sigma</c> names in this command, in capitals.</param>
    /// <param name="sigmaSource">The same in words, as the subject of a sentence.</param>
    public ErrorFlags(Command command, string sigmaHelpName, string sigmaSource)
    {
        sigma = new("--sigma")
        {
            HelpName = sigmaHelpName,
            Description = $"{sigmaSource} the known standard deviation of each row. Standard errors are not rescaled.",
        };
        command.AddAll(sigma, covariance, loss, threshold);
    }

    public string? Sigma(ParseResult parsed) => parsed.GetValue(sigma);

    public string? CovariancePath(ParseResult parsed) => parsed.GetValue(covariance);

    public RobustLoss Loss(ParseResult parsed) => parsed.GetValue(loss) ?? RobustLoss.Squared;

    public double? Threshold(ParseResult parsed) => parsed.GetValue(threshold);

    /// <summary>Refuses flags that contradict each other, or that are not offered together.</summary>
    public void Validate(ParseResult parsed)
    {
        if (Sigma(parsed) is not null && parsed.Given().Contains("--weights"))
        {
            throw new ArgumentException("--weights cannot be used with --sigma, which gives each row the weight 1/σ².");
        }

        parsed.RefuseTogether(
            [covariance.Name],
            [sigma.Name, "--weights"],
            "The covariance already says how much each row counts."
        );
        if (Loss(parsed) != RobustLoss.Squared)
        {
            parsed.RefuseTogether([loss.Name], [covariance.Name]);
        }
        else if (Threshold(parsed) is not null)
        {
            throw new ArgumentException("--loss-threshold needs --loss huber, cauchy or bisquare.");
        }

        if (Threshold(parsed) is not (null or (> 0 and <= double.MaxValue)))
        {
            throw new ArgumentException("--loss-threshold must be a positive number.");
        }
    }

    /// <summary>The options with the loss added. It refuses what cannot go with cross-validation.</summary>
    public SolveOptions Apply(ParseResult parsed, SolveOptions options)
    {
        string[] given = parsed.Given();
        string? other =
            Loss(parsed) != RobustLoss.Squared
                ? loss.Name
                : Array.Find(["--lower", "--upper", "--constraints"], given.Contains);
        return options.CrossValidateRidge && other is not null
            ? throw new ArgumentException($"--ridge gcv is not offered with {other}.")
            : options with
            {
                Loss = Loss(parsed),
                LossThreshold = Threshold(parsed),
            };
    }
}
