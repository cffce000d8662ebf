using System.Diagnostics;
using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Npy;

namespace NativeLsir.Cli.Solve;

/// <summary><c>lsir solve</c> for an A of three dimensions: solves the batch, writes x and prints the report.</summary>
internal sealed class BatchSolve(
    BatchFiles files,
    ResultFiles outputs,
    Terminal terminal,
    CancellationToken cancellation
)
{
    /// <summary>
    /// Refuses <c>--residual</c>. A batch returns only the rounded x, and b − Ax formed from that would lack the
    /// accuracy that the flag promises wherever the fit is close.
    /// </summary>
    public static void RefuseOutputs(ResultFiles outputs, bool wantsErrors)
    {
        if (outputs.WantsResidual)
        {
            throw new ArgumentException("--residual is not offered for a batch (a 3-D A).");
        }

        if (wantsErrors)
        {
            throw new ArgumentException("--standard-errors and --error-terms are not offered for a batch (a 3-D A).");
        }
    }

    /// <summary>Returns the reader of A for a solve under MPI, or closes and refuses it if it holds a batch.</summary>
    public static MatrixReader RefuseUnderMpi(MatrixReader a)
    {
        if (a is not NpyReader { IsStack: true })
        {
            return a;
        }

        a.Dispose();
        throw a.File.Error($"--mpi is not offered for a batch (a 3-D A).");
    }

    public ExitCode Run(SolveOptions options, Precision? precision, bool asJson)
    {
        options = options with { Weights = files.SharedWeights };
        bool isSingle = (precision ?? files.DefaultPrecision) == Precision.Single;
        return isSingle ? Run<float>(options, asJson) : Run<double>(options, asJson);
    }

    private ExitCode Run<T>(SolveOptions options, bool asJson)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        (T[] a, T[] b) = files.Read<T>();
        var x = new T[files.Count * files.Columns];
        var statuses = new SolveStatus[files.Count];
        var extras = new BatchExtras { Weights = files.OwnWeights };

        terminal.ShowProgress("Solving the batch");
        long start = Stopwatch.GetTimestamp();
        LeastSquares.SolveBatch<T>(a, files.Rows, files.Columns, b, x, statuses, extras, options, cancellation);
        double seconds = Stopwatch.GetElapsedTime(start).TotalSeconds;

        outputs.WriteBatch(x, files.Columns, terminal, cancellation);
        var report = new BatchReport<T>(x, statuses, files.Rows, seconds, RuntimeInfo.For(options).Backend);
        terminal.Output.WriteLine(asJson ? JsonOutput.Format(report.WriteJson) : report.AsText(outputs.SolutionPath));
        return report.ExitCode;
    }
}
