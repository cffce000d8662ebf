using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;

namespace NativeLsir.Cli.Solve;

/// <summary>The flags of <c>lsir solve</c> for bounds on x and for equality constraints Cx = d.</summary>
internal sealed class ConstraintFlags
{
    private readonly Option<string> lower = new("--lower")
    {
        HelpName = "NUMBER|FILE",
        Description = "Lower bounds on x: a number for all entries, or a file with one for each. -inf means no bound.",
    };
    private readonly Option<string> upper = new("--upper")
    {
        HelpName = "NUMBER|FILE",
        Description = "Upper bounds on x: a number for all entries, or a file with one for each. inf means no bound.",
    };
    private readonly EqualityFlags equalities;

    public ConstraintFlags(Command command)
    {
        command.AddAll(lower, upper);
        equalities = new EqualityFlags(command);
    }

    /// <summary>The files that these flags name, which no output may overwrite.</summary>
    public IEnumerable<string> Paths(ParseResult parsed) =>
        EqualityFlags.PathsOf(parsed, lower, upper).Concat(equalities.Paths(parsed));

    /// <summary>
    /// Returns the options with the bounds and constraints added, reading any files through <paramref name="open"/>.
    /// </summary>
    public SolveOptions Apply(ParseResult parsed, SolveOptions options, Func<string, MatrixReader> open)
    {
        double[]? Vector(Option<string> flag) =>
            parsed.GetValue(flag) is { } text ? EqualityFlags.ReadVector(text, flag.Name, open) : null;
        return equalities.Apply(parsed, options, open) with { Lower = Vector(lower), Upper = Vector(upper) };
    }
}
