using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Problems;
using NativeLsir.Solvers.Storage;

namespace NativeLsir.Solvers.Tiny;

/// <summary>
/// The first step of every single solve: if the problem is small, it is given to the <see cref="TinySolver{T}"/>. Such
/// a call allocates only its result, and writes to nothing that threads share. It has no <see cref="SolveContext"/>, so
/// this class does what a context would do for the caller's options.
/// </summary>
[SkipLocalsInit]
internal static unsafe class TinyCall
{
    /// <summary>
    /// The entry in a result's route, its list of the methods used, which says that it was solved on the stack.
    /// </summary>
    public const string RouteMarker = "on the stack";

    /// <summary>
    /// A matrix whose rows are separate arrays is copied to the stack, if it has no more entries than this. Under a
    /// memory limit the residual is kept there too, and the same limit holds for it.
    /// </summary>
    public const int MaxCopiedEntries = 1024;

    // Limits on n and on m(n + 1)², which measures the work of the Gram matrix. Beyond either, the general solver is
    // about as fast, and can use several threads. The limits also keep the call within 60 KB of stack and a
    // millisecond, so that it need not look for cancellation as it goes.
    private const int MaxColumns = 16;
    private const int MaxProducts = 600_000;

    // More than the headers and fields of a result and its three arrays take.
    private const int ResultOverheadBytes = 1024;

    private static readonly object[] Route = [RouteMarker];

    /// <summary>
    /// Whether a problem is small enough, and its options ask for nothing that only the general solver has.
    /// </summary>
    public static bool Suits(int rows, int columns, SolveOptions options)
    {
        double products = (double)rows * (columns + 1) * (columns + 1);
        return columns > 0
            && columns <= Math.Min(rows, MaxColumns)
            && products <= MaxProducts
            && (options.MemoryLimit is null || rows <= MaxCopiedEntries)
            && options is { Overrides: null, Peers: null, IsConstrained: false, Extension: null }
            && (options.Weights is null || options.Weights.Length == rows)
            && options.ToAlgorithm().IsAutomatic;
    }

    /// <summary>
    /// The result, or null if the problem is left to the general solver, which also reports any bad data.
    /// </summary>
    public static LeastSquaresResult<T>? TrySolve<T>(
        MatrixView<T> a,
        ReadOnlySpan<T> b,
        SolveOptions? options,
        CancellationToken cancellation
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Span<T> copy = stackalloc T[a.NeedsCopy ? MaxCopiedEntries : 0];
        return b.Length == a.Rows ? TrySolve(a.GetEntries(copy), a.Columns, b, options, cancellation) : null;
    }

    /// <inheritdoc cref="TrySolve{T}(MatrixView{T}, ReadOnlySpan{T}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<T>? TrySolve<T>(
        DenseEntries<T> a,
        int columns,
        ReadOnlySpan<T> b,
        SolveOptions? options,
        CancellationToken cancellation
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        options ??= SolveOptions.Default;
        bool isWorkingType = typeof(T) == typeof(double) || typeof(T) == typeof(float);
        long resultBytes = ResultOverheadBytes + (sizeof(double) * (b.Length + (2L * columns)));
        if (
            !isWorkingType
            || a.First.IsEmpty
            || !Suits(b.Length, columns, options)
            || resultBytes > options.MemoryLimit
        )
        {
            return null;
        }

        long start = Telemetry.Now();
        fixed (T* firstOfA = a.First)
        fixed (T* firstOfB = b)
        fixed (double* weights = options.Weights)
        {
            var problem = new TinyProblem<T>
            {
                Stored = new Block<T>(firstOfA, b.Length, columns, a.Stride, a.IsRowMajor),
                B = firstOfB,
                Weights = weights,
                Ridge = options.Ridge,
            };
            int length = TinySolver<T>.BlockLength(problem);
            double* block = stackalloc double[length];
            var solver = new TinySolver<T>(
                problem,
                options.ToAccuracy(ArithmeticFacts.Of<T>()),
                options.Width,
                block,
                length
            );
            return
                solver.TrySolve(options.MemoryLimit is not null) is { } residual
                && KeepsPromise(solver, residual, columns)
                ? Complete(solver, residual, columns, options, start, cancellation)
                : null;
        }
    }

    /// <summary>
    /// Whether x and r, once rounded to the caller's type, keep the accuracy promise: a relative error of at most 4u.
    /// </summary>
    private static bool KeepsPromise<T>(in TinySolver<T> solver, T[] residual, int columns)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        double promise = Verdict.Promise * ArithmeticFacts.Of<T>().UnitRoundoff();
        return Verdict.IsFarFromOverflow<T>(solver.SolutionNorm + solver.ResidualNorm)
            && SolutionErrorOf(solver, columns) <= promise
            && ResidualErrorOf(solver, residual.Length) <= promise;
    }

    private static double SolutionErrorOf<T>(in TinySolver<T> solver, int columns)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        Verdict.WithRounding<T>(solver.SolutionError, columns, solver.SolutionNorm, isZero: false);

    private static double ResidualErrorOf<T>(in TinySolver<T> solver, int rows)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> =>
        Verdict.WithRounding<T>(solver.ResidualError, rows, solver.ResidualScale, isZero: solver.ResidualNorm == 0);

    /// <summary>
    /// Checks the options as any solve does, makes the result, and reports it to the logger, the progress listener and
    /// telemetry.
    /// </summary>
    private static LeastSquaresResult<T> Complete<T>(
        in TinySolver<T> solver,
        T[] residual,
        int columns,
        SolveOptions options,
        long start,
        CancellationToken cancellation
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Telemetry.Call call = Telemetry.Begin(nameof(LeastSquares.Solve), start);
        try
        {
            options.Validate(columns, ArithmeticFacts.Of<T>());
            string backend = options.BackendFinder.Find(options.Backend).Name;

            // The workspace is not needed. Entering it makes the same checks on it as any other solve does.
            options.Workspace?.Enter();
            options.Workspace?.Leave();
            LeastSquaresResult<T> result = ToResult(solver, residual, columns, options, backend);
            if (options.Logger is { } logger)
            {
                options.WarnOfShortcomings(logger);
                logger.SolvedOnStack(solver.Corrections);
            }

            options.Progress?.Report(new SolveProgress(SolveStage.Refining, result.Iterations, result.ErrorEstimate));

            // This comes last, since the caller's logger or listener may have changed the mode.
            FloatingPointMode.Require();
            cancellation.ThrowIfCancellationRequested();
            Telemetry.Record(result, call.Activity);
            call.End(Telemetry.Completed);
            return result;
        }
        catch
        {
            call.End(cancellation.IsCancellationRequested ? Telemetry.Cancelled : Telemetry.Failed);
            throw;
        }
    }

    private static LeastSquaresResult<T> ToResult<T>(
        in TinySolver<T> solver,
        T[] residual,
        int columns,
        SolveOptions options,
        string backend
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        T[] x = Charged.Array<T>(columns);
        double[] bounds = Charged.Array<double>(columns);
        for (int j = 0; j < columns; j++)
        {
            x[j] = T.CreateTruncating(solver.Entry(j).Head);
            bounds[j] = solver.ErrorBound(j);
        }

        return new LeastSquaresResult<T>(x, residual, backend)
        {
            Status = SolveStatus.Converged,
            SolutionErrorEstimate = SolutionErrorOf(solver, columns),
            ResidualErrorEstimate = ResidualErrorOf(solver, residual.Length),
            ErrorBounds = Verdict.AddRoundingToEntries(bounds, x),
            ResidualNorm = solver.ResidualNorm,
            WeightedResidualNorm = options.Weights is { } weights
                ? ResidualNorms.Weighted<T>(residual, weights)
                : solver.ResidualNorm,
            Ridge = options.Ridge,
            Rank = columns,
            IsMinimumNorm = true,
            ConditionEstimate = solver.Condition,
            Iterations = new IterationCounts(Lsqr: 0, Refinement: solver.Corrections, Inner: 0),
            Sweeps = solver.Sweeps,
            Route = Route,
        };
    }
}
