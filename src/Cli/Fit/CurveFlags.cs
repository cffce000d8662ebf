using NativeLsir.Cli.Common;
using NativeLsir.Curves.Formulas;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Cli.Fit;

/// <summary>The curve that the flags ask for, as far as it is known without the table.</summary>
/// <param name="Text">A formula, or the name of a ready model.</param>
/// <param name="Ready">The ready model, or null for a formula.</param>
/// <param name="Values">The value that <c>--start</c> or <c>--fix</c> gives to each name that has one.</param>
/// <param name="Fixed">The names that <c>--fix</c> was given.</param>
internal sealed record CurveRequest(
    string Text,
    CurveModel? Ready,
    IReadOnlyDictionary<string, double> Values,
    string[] Fixed
);

/// <summary>The flags of <c>lsir fit</c> for a curve: its model, starts and fixed values.</summary>
internal sealed class CurveFlags
{
    // The flags that describe a linear model, or how the linear solver is to work.
    private static readonly string[] LinearFlags =
    [
        "--categorical",
        "--baseline",
        "--degree",
        "--no-intercept",
        "--ridge",
        "--errors",
        "--lags",
        "--cluster",
        "--error-terms",
        "--constraints",
        "--constraint-values",
        "--no-standard-errors",
        "--sketch",
        "--sketch-rows",
        "--rank-tolerance",
        "--seed",
        "--backend",
    ];

    private readonly Option<string> model = new("--model")
    {
        HelpName = "FORMULA|NAME",
        Description = $"Fit a curve: a formula such as \"a*exp(-t/tau)+c\", or one of the ready models {ReadyNames}.",
    };
    private readonly Option<string[]> start = new("--start")
    {
        HelpName = "NAME=VALUE",
        Description = "A first guess at a parameter of --model. One that enters linearly needs none. May be repeated.",
    };
    private readonly Option<string[]> fix = new("--fix")
    {
        HelpName = "NAME=VALUE",
        Description = "Hold a parameter of --model at a value. May be repeated.",
    };

    public CurveFlags(Command command) => command.AddAll(model, start, fix);

    /// <summary>The names of the ready models, as a list for a message.</summary>
    public static string ReadyNames => string.Join(", ", CurveModel.ReadyModels.Keys);

    /// <summary>Refuses the flags of a curve in a linear fit, and the reverse.</summary>
    public void RequireCompatible(ParseResult parsed)
    {
        string[] given = parsed.Given();
        if (parsed.GetValue(model) is not { } text)
        {
            Refuse(given.Intersect([start.Name, fix.Name]), "cannot be used without --model.");
            return;
        }

        Refuse(given.Intersect(LinearFlags), "cannot be used with --model, but only in a linear fit.");
        if (FindReady(text) is null)
        {
            Refuse(given.Intersect(["--columns"]), "cannot be used with a formula, which names its own columns.");
        }
    }

    /// <summary>Reads the flags and checks the formula's syntax. Returns null if there is no <c>--model</c>.</summary>
    public CurveRequest? Read(ParseResult parsed)
    {
        if (parsed.GetValue(model) is not { } text)
        {
            return null;
        }

        CurveModel? ready = FindReady(text);
        string[] names = [.. ready?.Parameters ?? FormulaParser.NamesIn(text)];
        RequireOneMeaningOfPi(text, names);
        Dictionary<string, Assignment> given = [];
        IEnumerable<Assignment> Assignments(Option<string[]> flag) =>
            Assignment.Parse(flag.Name, parsed.GetValue(flag) ?? [], names.Contains);
        foreach (Assignment assignment in Assignments(start).Concat(Assignments(fix)))
        {
            string name = FindName(assignment, names, isReady: ready is not null);
            if (!double.IsFinite(assignment.Value))
            {
                throw new ArgumentException($"{assignment} must give a finite number.");
            }

            if (!given.TryAdd(name, assignment))
            {
                throw new ArgumentException($"{Quote(name)} is given twice: by {given[name]} and by {assignment}.");
            }
        }

        return new CurveRequest(
            text,
            ready,
            given.ToDictionary(entry => entry.Key, entry => entry.Value.Value),
            [.. given.Keys.Where(name => given[name].Flag == fix.Name)]
        );
    }

    private static CurveModel? FindReady(string text) => CurveModel.ReadyModels.GetValueOrDefault(text.Trim());

    /// <summary>Once pi is declared as a name, the parser takes it for that name even where it has no quotes.</summary>
    private static void RequireOneMeaningOfPi(string formula, string[] names)
    {
        static bool IsConstant(SyntaxStep step) => step.Token is { Kind: TokenKind.Name, Name: "pi" };
        if (names.Contains("pi") && FormulaSyntax.Read(formula).Any(IsConstant))
        {
            throw new ArgumentException(
                "The formula has both the constant pi and the name 'pi'. Give such a column by its number, in quotes."
            );
        }
    }

    private static void Refuse(IEnumerable<string> flags, string reason)
    {
        if (flags.Any())
        {
            throw new ArgumentException($"{string.Join(" and ", flags)} {reason}");
        }
    }

    /// <summary>
    /// The name in the model that an assignment sets. Its case must be right, or else a start for T could turn the
    /// variable t into a parameter.
    /// </summary>
    private static string FindName(Assignment assignment, string[] names, bool isReady)
    {
        string name = names.Contains(assignment.Name) ? assignment.Name : assignment.Name.Trim();
        if (names.Contains(name))
        {
            return name;
        }

        string problem = isReady
            ? $"the model has no parameter {Quote(name)}. It has {Levels.List(names)}."
            : $"{Quote(name)} is not in the formula, whose names are {Levels.List(names)}.";
        string advice = names.Any(other => Table.IsSameName(other, name)) ? " Upper and lower case differ here." : "";
        throw new ArgumentException($"{assignment}: {problem}{advice}");
    }
}
