using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Fit;

/// <summary>The flags of <c>lsir fit</c> that define the model, and choose its kind of standard errors.</summary>
internal sealed class ModelFlags
{
    private const int MaxDegree = 100;

    private readonly Option<string> target = new("--target")
    {
        HelpName = "NAME",
        Required = true,
        Description = "The column that the model predicts, by name or by number from 1.",
    };
    private readonly Option<string[]> columns = new("--columns")
    {
        HelpName = "A,B",
        Description =
            "The columns to use as predictors. Default: all other columns. For a ready --model, the column that is x.",
    };
    private readonly Option<string[]> categorical = new("--categorical")
    {
        HelpName = "A,B",
        Description = "Columns to treat as labels, with a 0/1 indicator for each label, even if they hold numbers.",
    };
    private readonly Option<string[]> baseline = new("--baseline")
    {
        HelpName = "NAME=LEVEL",
        Description = "The label of a categorical column that gets no indicator. Default: the first in the alphabet.",
    };
    private readonly Option<int?> degree = Flags.Number<int>(
        "--degree",
        "K",
        "Use the powers 1 to K of each numeric predictor. Default: 1."
    );
    private readonly Option<bool> noIntercept = new("--no-intercept") { Description = "Fit no constant term." };
    private readonly Option<string> weights = new("--weights")
    {
        HelpName = "NAME",
        Description = "The column that holds the weight of each row, in proportion to 1/σ².",
    };
    private readonly Option<RidgeChoice?> ridge = Flags.Ridge();
    private readonly Option<bool> noErrors = new("--no-standard-errors")
    {
        Description = "Compute no standard errors, to save time on a large model.",
    };
    private readonly Option<string> cluster = new("--cluster")
    {
        HelpName = "NAME",
        Description = "Give clustered standard errors, for errors that are correlated within this column's groups.",
    };
    private readonly Option<double?> level = Flags.Number<double>(
        "--level",
        "P",
        "Show confidence intervals at this level. Default for JSON, predictions and plots: 0.95."
    );

    private readonly Option<StandardErrorKind?> errors = Flags.Choice(
        "--errors",
        "The kind of standard errors. hc1 and hc3 allow the rows to have unequal variances, "
            + "and newey-west also correlation in time. Default: classical.",
        ("classical", StandardErrorKind.Classical),
        ("hc1", StandardErrorKind.Hc1),
        ("hc3", StandardErrorKind.Hc3),
        ("newey-west", StandardErrorKind.NeweyWest)
    );
    private readonly Option<int?> lags = Flags.Number<int>(
        "--lags",
        "L",
        "For newey-west, the most rows apart that errors may be correlated. Default: 4(m/100)^(2/9), for m rows."
    );
    private readonly Option<string[]> errorTerms = new("--error-terms")
    {
        HelpName = "A,B",
        Description =
            "Give standard errors, and the covariance, for just these terms or columns, as a very large model needs.",
    };

    public ModelFlags(Command command)
    {
        command.AddAll(target, columns, categorical, baseline, degree, noIntercept, weights, ridge);
        command.AddAll(errors, lags, cluster, errorTerms, level, noErrors);
    }

    /// <summary>Reads the flags that say which columns of the table the model uses, and how.</summary>
    public ModelColumns Columns(ParseResult parsed) =>
        new(parsed.GetRequiredValue(target))
        {
            Predictors = parsed.GetValue(columns) is { Length: > 0 } chosen ? chosen : null,
            Weights = parsed.GetValue(weights),
            Cluster = parsed.GetValue(cluster),
            Categorical = parsed.GetValue(categorical) ?? [],
            Baselines = parsed.GetValue(baseline) ?? [],
            HasIntercept = !parsed.GetValue(noIntercept),
            Degree = Degree(parsed),
        };

    /// <summary>
    /// Reads the settings of the regression that do not depend on the table, and refuses flags that contradict each
    /// other.
    /// </summary>
    public RegressionOptions Settings(ParseResult parsed, SolveOptions options)
    {
        StandardErrorKind? kind = parsed.GetValue(errors);
        bool isClustered = parsed.GetValue(cluster) is not null;
        if (parsed.GetValue(noErrors) && (kind is not null || isClustered || Level(parsed) is not null))
        {
            throw new ArgumentException("--no-standard-errors contradicts --errors, --cluster and --level.");
        }

        if (isClustered && kind is not (null or StandardErrorKind.Hc1))
        {
            throw new ArgumentException("--cluster gives its own kind of standard errors. Drop --errors.");
        }

        if (parsed.GetValue(lags) is not null && kind != StandardErrorKind.NeweyWest)
        {
            throw new ArgumentException("--lags needs --errors newey-west.");
        }

        parsed.RefuseTogether([errorTerms.Name], [noErrors.Name]);
        if (isClustered || kind is not (null or StandardErrorKind.Classical))
        {
            string[] robust = [cluster.Name, errors.Name];
            parsed.RefuseTogether(
                robust,
                ["--sigma", "--covariance"],
                "To estimate the errors from the residuals, give --weights of 1/σ²."
            );
            parsed.RefuseTogether(robust, options.Loss == RobustLoss.Squared ? [] : ["--loss"]);
        }

        return new RegressionOptions
        {
            Intercept = !parsed.GetValue(noIntercept),
            StandardErrors = !parsed.GetValue(noErrors),
            Errors = kind ?? StandardErrorKind.Classical,
            Lags = parsed.GetValue(lags),
            Solve = options,
        };
    }

    public SolveOptions WithRidge(ParseResult parsed, SolveOptions options) =>
        parsed.GetValue(ridge)?.Apply(options) ?? options;

    /// <summary>
    /// The terms that <c>--error-terms</c> names, by their own names or by their columns', or null without it.
    /// </summary>
    public int[]? ErrorTerms(ParseResult parsed, ModelFrame frame)
    {
        int[] Find(string name) =>
            frame.Terms.Contains(name)
                ? [Array.IndexOf(frame.Terms, name)]
                :
                [
                    .. Enumerable
                        .Range(0, frame.Terms.Length)
                        .Where(j =>
                            Table.IsSameName(frame.Terms[j], name)
                            || (frame.TermVariables[j] is { } owner && Table.IsSameName(owner.Name, name))
                        ),
                ];
        int[] Require(string name) =>
            Find(name) is [_, ..] found
                ? found
                : throw new ArgumentException(
                    $"--error-terms has {BadFileException.Quote(name)}, which is no term. "
                        + $"The terms are {Levels.List(frame.Terms)}."
                );

        // A list is not split if the whole of it is a name.
        IEnumerable<string> Split(string list) =>
            Find(list) is [] ? list.Split(',', StringSplitOptions.TrimEntries) : [list];
        return parsed.GetValue(errorTerms) is [_, ..] lists
            ? [.. lists.SelectMany(Split).SelectMany(Require).Distinct()]
            : null;
    }

    public Confidence Confidence(ParseResult parsed) => new(Level(parsed));

    /// <summary>Reads the confidence level, or returns null if none was given.</summary>
    private double? Level(ParseResult parsed)
    {
        double? given = parsed.GetValue(level);
        return given is null or (> 0 and < 1)
            ? given
            : throw new ArgumentException("--level must be between 0 and 1, such as 0.95.");
    }

    private int Degree(ParseResult parsed)
    {
        int given = parsed.GetValue(degree) ?? 1;
        return given is >= 1 and <= MaxDegree
            ? given
            : throw new ArgumentException($"--degree must be from 1 to {MaxDegree}.");
    }
}
