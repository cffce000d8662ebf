using NativeLsir.Cli.Common;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The flags of <c>lsir fit</c> that bound coefficients. Each bound is NAME=VALUE, with the name that the report gives
/// the term.
/// </summary>
internal sealed class TermBoundFlags
{
    private readonly Option<string[]> lower = new("--lower")
    {
        HelpName = "NAME=VALUE",
        Description = "A lower bound on the coefficient of the named term. May be repeated.",
    };
    private readonly Option<string[]> upper = new("--upper")
    {
        HelpName = "NAME=VALUE",
        Description = "An upper bound on the coefficient of the named term. May be repeated.",
    };

    public TermBoundFlags(Command command) => command.AddAll(lower, upper);

    public double[]? Lower(ParseResult parsed, string[] terms) => Read(parsed, lower, terms, double.NegativeInfinity);

    public double[]? Upper(ParseResult parsed, string[] terms) => Read(parsed, upper, terms, double.PositiveInfinity);

    /// <summary>Returns the bound that one flag gives each term, or null if the flag was not given.</summary>
    private static double[]? Read(ParseResult parsed, Option<string[]> flag, string[] terms, double unbounded)
    {
        if (parsed.GetValue(flag) is not { Length: > 0 } arguments)
        {
            return null;
        }

        double[] bounds = [.. terms.Select(_ => unbounded)];
        foreach (Assignment bound in Assignment.Parse(flag.Name, arguments, name => FindTerm(name, terms) >= 0))
        {
            int term = FindTerm(bound.Name, terms);
            if (term < 0)
            {
                throw new ArgumentException($"{bound} names no term. The terms are {Levels.List(terms)}.");
            }

            bounds[term] = bound.Value;
        }

        return bounds;
    }

    /// <summary>Returns the index of a term, or −1. An exact match is preferred to one that ignores case.</summary>
    private static int FindTerm(string name, string[] terms) =>
        terms.Contains(name)
            ? Array.IndexOf(terms, name)
            : Array.FindIndex(terms, term => Table.IsSameName(term, name));
}
