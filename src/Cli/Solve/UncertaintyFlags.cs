using NativeLsir.Cli.Common;

namespace NativeLsir.Cli.Solve;

/// <summary>The flags of <c>lsir solve</c> that ask for the standard errors and the covariance of x.</summary>
internal sealed class UncertaintyFlags
{
    private readonly Option<bool> standardErrors = new("--standard-errors")
    {
        Description = "Also give the standard errors and the covariance of x, under any constraints.",
    };
    private readonly Option<string[]> errorTerms = new("--error-terms")
    {
        HelpName = "J,K",
        Description = "Give those only for these entries of x, counting from 1, as a large sparse problem needs.",
    };

    public UncertaintyFlags(Command command) => command.AddAll(standardErrors, errorTerms);

    /// <summary>
    /// Reads the flags as options for a regression without an intercept, or returns null if neither was given.
    /// </summary>
    public RegressionOptions? Read(ParseResult parsed)
    {
        parsed.RefuseTogether([standardErrors.Name, errorTerms.Name], ["--mpi"]);
        static int Index(string text) =>
            int.TryParse(text, NumberStyles.None, CultureInfo.InvariantCulture, out int number) && number > 0
                ? number - 1
                : throw new ArgumentException(
                    $"--error-terms has '{text}', but takes the numbers of entries of x, from 1 on."
                );

        int[] terms =
        [
            .. (parsed.GetValue(errorTerms) ?? [])
                .SelectMany(list => list.Split(',', StringSplitOptions.TrimEntries))
                .Select(Index),
        ];
        return terms is [] && !parsed.GetValue(standardErrors)
            ? null
            : new RegressionOptions
            {
                Intercept = false,
                StandardErrors = true,
                ErrorTerms = terms is [] ? null : terms,
            };
    }

    /// <summary>Refuses a problem that the request does not suit.</summary>
    public static void RequireOffered(RegressionOptions request, ProblemFiles files, bool isSingle)
    {
        if (files.IsComplex || isSingle || files.RightHandSides > 1)
        {
            throw new ArgumentException(
                "--standard-errors and --error-terms are not offered "
                    + "with complex data, --precision single or several columns of b."
            );
        }

        if (request.ErrorTerms?.Max() >= files.Columns)
        {
            throw new ArgumentException(
                $"--error-terms has {request.ErrorTerms.Max() + 1}, but x has only {files.Columns} entries."
            );
        }
    }
}
