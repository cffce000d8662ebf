using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;

namespace NativeLsir.Cli.Solve;

/// <summary>
/// The flags of <c>lsir solve</c> that change what is minimised, apart from the weights: the ridge and its penalty
/// matrix, known errors, and a robust loss.
/// </summary>
internal sealed class ObjectiveFlags
{
    // --penalty takes this word and a number for differences of that order, unless there is a file of that name.
    private const string DifferencesPrefix = "diff";

    private readonly Option<RidgeChoice?> ridge = Flags.Ridge();
    private readonly Option<string> penalty = new("--penalty")
    {
        HelpName = "L",
        Description =
            "Make the penalty of --ridge λ‖Lx‖². L is a file, dense or sparse, "
            + "or diff1, diff2 and so on for differences of that order.",
    };
    private readonly ErrorFlags errors;

    public ObjectiveFlags(Command command)
    {
        command.AddAll(ridge, penalty);
        errors = new ErrorFlags(command, "FILE", "A file with");
    }

    /// <summary>The files that these flags name, which no output may overwrite.</summary>
    public IEnumerable<string> Paths(ParseResult parsed) =>
        new[] { parsed.GetValue(penalty), errors.Sigma(parsed), errors.CovariancePath(parsed) }.OfType<string>();

    /// <summary>Checks the flags, and adds those to the options that need no file.</summary>
    public SolveOptions Apply(ParseResult parsed, SolveOptions options)
    {
        errors.Validate(parsed);
        if (parsed.GetValue(penalty) is not null && parsed.GetValue(ridge) is null)
        {
            throw new ArgumentException("--penalty needs --ridge, with a value of λ or with gcv.");
        }

        options = errors.Apply(parsed, parsed.GetValue(ridge)?.Apply(options) ?? options);
        RefuseIf(parsed, options, parsed.Given().Contains("--mpi"), "with --mpi");
        return options;
    }

    /// <summary>
    /// Refuses, by its name, the first flag that takes a solve beyond weighted least squares, if a condition holds.
    /// </summary>
    public void RefuseIf(ParseResult parsed, SolveOptions options, bool condition, string place)
    {
        string? flag =
            options.CrossValidateRidge ? "--ridge gcv"
            : options.Loss != RobustLoss.Squared ? "--loss"
            : Array.Find([penalty.Name, "--sigma", "--covariance"], parsed.Given().Contains);
        if (condition && flag is not null)
        {
            throw new ArgumentException($"{flag} is not offered {place}.");
        }
    }

    /// <summary>Adds the files to the options, for a matrix A of the given shape.</summary>
    public SolveOptions Read(
        ParseResult parsed,
        SolveOptions options,
        (int Rows, int Columns) shape,
        Func<string, MatrixReader> open,
        CancellationToken cancellation
    ) =>
        options with
        {
            Penalty = parsed.GetValue(penalty) is { } l ? ReadPenalty(l, shape.Columns, open) : null,
            StandardDeviations = errors.Sigma(parsed) is { } sigma ? ReadDeviations(sigma, shape.Rows, open) : null,
            Covariance = errors.CovariancePath(parsed) is { } path
                ? ReadCovariance(path, shape.Rows, open, cancellation)
                : null,
        };

    private static MatrixView<double> ReadPenalty(string text, int columns, Func<string, MatrixReader> open)
    {
        bool isWord = text.StartsWith(DifferencesPrefix, StringComparison.Ordinal) && !File.Exists(text);
        if (
            isWord
            && int.TryParse(
                text.AsSpan(DifferencesPrefix.Length),
                NumberStyles.None,
                CultureInfo.InvariantCulture,
                out int order
            )
        )
        {
            return MatrixView.Differences(columns, order);
        }

        using MatrixReader file = open(text);
        return file.Columns == columns
            ? file.ReadRows<double>(0, file.Rows)
            : throw file.File.Error(
                $"the penalty matrix is {file.Rows} × {file.Columns}, but needs a column for each of the {columns} of A."
            );
    }

    private static double[] ReadDeviations(string text, int rows, Func<string, MatrixReader> open)
    {
        double[] deviations = EqualityFlags.ReadVector(text, "--sigma", open);
        if (Numbers.ParseBound(text) is { } common)
        {
            return [.. Enumerable.Repeat(common, rows)];
        }

        return deviations.Length == rows
            ? deviations
            : throw new BadFileException(
                $"{text}: there are {deviations.Length} standard deviations, but A has {rows} rows."
            );
    }

    private static RowCovariance ReadCovariance(
        string path,
        int rows,
        Func<string, MatrixReader> open,
        CancellationToken cancellation
    )
    {
        using MatrixReader file = open(path);
        return file.Rows == rows
            ? CovarianceFile.Read(file, [.. Enumerable.Range(0, rows)], _ => "", cancellation)
            : throw file.File.Error($"the covariance has {file.Rows} rows, but A has {rows}.");
    }
}
