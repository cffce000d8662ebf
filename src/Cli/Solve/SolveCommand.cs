using System.Diagnostics;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Npy;
using NativeLsir.Sparse;

namespace NativeLsir.Cli.Solve;

/// <summary>
/// <c>lsir solve</c>: reads A and b from files, solves min ‖b − Ax‖, and reports the result. With <c>--mpi</c> every
/// rank runs this code. Each stage that can fail goes through <see cref="Ranks.RunOnAllRanks"/>, so that an error on
/// one rank ends them all.
/// </summary>
internal sealed class SolveCommand : Command
{
    private readonly Argument<string> matrix = new("A")
    {
        Description =
            "The matrix: Matrix Market, .npy, .xlsx or a delimited table, gzipped or not; - for standard input. "
            + "A .npy array of shape (k, m, n) is a batch of k problems, for which b has shape (k, m).",
    };
    private readonly Argument<string> vector = new("b")
    {
        Description = "The right-hand side, with a value for each row of A. Each column is solved for separately.",
    };
    private readonly Option<string> output = new("--output", "-o")
    {
        HelpName = "FILE",
        Description = "Write the solution x to a .mtx, .mtx.gz, .npy, .csv or .txt file.",
    };
    private readonly Option<string> residual = new("--residual")
    {
        HelpName = "FILE",
        Description = "Write the residual r = b − Ax to a .mtx, .mtx.gz, .npy, .csv or .txt file.",
    };
    private readonly Option<string> weights = new("--weights")
    {
        HelpName = "FILE",
        Description = "A file with a weight wᵢ ≥ 0 for each row, to minimise Σ wᵢrᵢ², where r = b − Ax.",
    };
    private readonly Option<bool> mpi = new("--mpi")
    {
        Description = "Divide the rows among the processes that mpirun started. Rank 0 prints and writes the results.",
    };
    private readonly Option<bool> json = Flags.Json();
    private readonly Option<Precision?> precision = ProblemFiles.PrecisionFlag();
    private readonly ObjectiveFlags objective;
    private readonly UncertaintyFlags uncertainty;
    private readonly ConstraintFlags constraints;
    private readonly Terminal terminal;
    private readonly CancellationToken cancellation;

    public SolveCommand(Terminal terminal, CancellationToken cancellation)
        : base("solve", "Solve min ‖b − Ax‖. Exit codes: 0 solved, 3 not converged, 2 bad input, 1 anything else.")
    {
        this.terminal = terminal;
        this.cancellation = cancellation;
        Add(matrix);
        Add(vector);
        this.AddAll(output, residual, weights);
        objective = new ObjectiveFlags(this);
        uncertainty = new UncertaintyFlags(this);
        this.AddAll(json, precision, mpi);
        constraints = new ConstraintFlags(this);
        var method = new MethodFlags(this);
        var tables = new TableFlags(this);
        var machine = new MachineFlags(this);
        SetAction(parsed =>
        {
            TableSource source = tables.Read(parsed, terminal);
            SolveOptions options = method.Apply(parsed, machine.Read(parsed, terminal));
            return (int)Run(parsed, source, objective.Apply(parsed, options));
        });
    }

    private ExitCode Run(ParseResult parsed, TableSource tables, SolveOptions options)
    {
        RegressionOptions? statistics = uncertainty.Read(parsed);
        var ranks = new Ranks(parsed.GetValue(mpi) ? terminal.StartMpi() : null);
        string matrixPath = parsed.GetRequiredValue(matrix);
        string vectorPath = parsed.GetRequiredValue(vector);
        string? weightsPath = parsed.GetValue(weights);
        string[] inputs = weightsPath is null ? [matrixPath, vectorPath] : [matrixPath, vectorPath, weightsPath];

        // Bad options, a missing back end and bad names of outputs are all refused before any file is read.
        using ResultFiles outputs = ranks.RunOnAllRanks(() =>
        {
            RuntimeInfo.For(options);
            IEnumerable<string> allInputs = inputs.Concat(constraints.Paths(parsed)).Concat(objective.Paths(parsed));
            return new ResultFiles(
                parsed.GetValue(output),
                parsed.GetValue(residual),
                allInputs,
                writes: ranks.IsFirst
            );
        });

        MatrixReader OpenMatrix(string name) => tables.OpenMatrix(name, cancellation);

        // A may be a pipe, so it is opened only once. Under MPI that waits for the next stage that the ranks share.
        MatrixReader OpenA() => tables.OpenMatrixOrStack(matrixPath, cancellation);
        using MatrixReader? opened = ranks.Session is null ? OpenA() : null;
        if (opened is NpyReader { IsStack: true } stack)
        {
            BatchSolve.RefuseOutputs(outputs, wantsErrors: statistics is not null);
            objective.RefuseIf(parsed, options, true, "for a batch (a 3-D A)");
            var batch = new BatchFiles(stack, vectorPath, weightsPath, tables, cancellation);
            options = constraints.Apply(parsed, options, OpenMatrix);
            var solve = new BatchSolve(batch, outputs, terminal, cancellation);
            return solve.Run(options, parsed.GetValue(precision), parsed.GetValue(json));
        }

        using ProblemFiles files = ranks.RunOnAllRanks(() =>
        {
            MatrixReader a = opened ?? BatchSolve.RefuseUnderMpi(OpenA());
            return new ProblemFiles(a, vectorPath, ranks.Share, tables, cancellation, weightsPath);
        });
        options = options.WithSparseFactor() with { Weights = files.Weights };
        options = ranks.RunOnAllRanks(() => constraints.Apply(parsed, options, OpenMatrix));
        objective.RefuseIf(parsed, options, files.IsComplex, "with complex data");
        if (options.CrossValidateRidge && files.RightHandSides > 1)
        {
            throw new ArgumentException(
                "--ridge gcv is not offered with several columns of b, since each has a ridge of its own."
            );
        }

        options = objective.Read(parsed, options, (files.Rows, files.Columns), OpenMatrix, cancellation);
        if (statistics is not null)
        {
            UncertaintyFlags.RequireOffered(statistics, files, parsed.GetValue(precision) == Precision.Single);
            return Deliver(ranks, [SolveWithErrors(files, statistics, options)], outputs, parsed.GetValue(json));
        }

        if (files.IsComplex)
        {
            if (parsed.GetValue(mpi) || parsed.GetValue(precision) == Precision.Single)
            {
                throw new ArgumentException("Complex data are not offered with --mpi or --precision single.");
            }

            return SolveAndReport(files.ReadComplex(options, cancellation));
        }

        // Each rank has seen only its own rows of b, so single is used only if it suits them all.
        bool suitsSingle = (parsed.GetValue(precision) ?? files.DefaultPrecision) == Precision.Single;
        return ranks.HoldsOnAllRanks(suitsSingle)
            ? SolveAndReport(ReadReal<float>())
            : SolveAndReport(ReadReal<double>());

        // Reads A, and returns a function that solves the problem, so that the reading is not timed.
        Func<LeastSquaresResult<T>[]> ReadReal<T>()
            where T : unmanaged, IBinaryFloatingPointIeee754<T>
        {
            (MatrixView<T>? a, T[][] rightHandSides) = ranks.RunOnAllRanks(files.Read<T>);
            return () => ranks.Solve(a, rightHandSides, options, cancellation);
        }

        ExitCode SolveAndReport<T>(Func<LeastSquaresResult<T>[]> solve)
            where T : unmanaged, INumberBase<T>
        {
            long start = Stopwatch.GetTimestamp();
            LeastSquaresResult<T>[] results = solve();
            double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;

            // The traffic is read here, so that it leaves out the gathering of residuals for output.
            (int, long, long)? traffic = ranks.Session is { } session
                ? (session.Size, session.Messages, session.Bytes)
                : null;
            SolveReport<T> Describe(LeastSquaresResult<T> result) =>
                new(result, files.Rows, seconds, options) { Traffic = traffic };
            return ranks.RunOnAllRanks(() =>
                Deliver(ranks, Array.ConvertAll(results, Describe), outputs, parsed.GetValue(json))
            );
        }
    }

    /// <summary>Solves as a regression without an intercept, which also gives the standard errors of x.</summary>
    private SolveReport<double> SolveWithErrors(ProblemFiles files, RegressionOptions statistics, SolveOptions options)
    {
        (MatrixView<double>? a, double[][] b) = files.Read<double>();
        long start = Stopwatch.GetTimestamp();
        RegressionResult fit = Regression.Fit(a!, b[0], statistics with { Solve = options }, cancellation);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;
        return new SolveReport<double>(fit.Solution, files.Rows, seconds, options)
        {
            Uncertainty = (fit, statistics.ErrorTerms),
        };
    }

    /// <summary>Writes the output files and prints the report. Under MPI, the residuals are gathered first.</summary>
    private ExitCode Deliver<T>(Ranks ranks, SolveReport<T>[] reports, ResultFiles outputs, bool asJson)
        where T : unmanaged, INumberBase<T>
    {
        var report = new SolutionsReport<T>(reports);
        T[][] residuals = outputs.WantsResidual
            ? Array.ConvertAll(reports, each => ranks.Concatenate(each.Result.Residual))
            : [];
        outputs.Write(Array.ConvertAll(reports, each => each.Result.X), residuals, terminal, cancellation);
        terminal.Output.WriteLine(asJson ? JsonOutput.Format(report.WriteJson) : report.AsText(outputs.SolutionPath));
        return report.ExitCode;
    }
}
