using Microsoft.Extensions.Logging;
using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Backends;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Planning;

namespace NativeLsir;

/// <summary>
/// Optional settings for a least-squares solve: what is minimised, constraints on x, limits on threads and memory, and
/// the choice of algorithm. The defaults give full accuracy by the fastest route that the solver knows.
/// </summary>
/// <remarks>
/// A sketch or a precision that is left null is chosen by the solver, and raised if progress is poor. One that you set
/// is kept for the preconditioner and the iterations even if it is too low, and the status then shows the failure. The
/// error bound always uses whatever precision it needs.
/// </remarks>
public sealed partial record SolveOptions
{
    /// <summary>
    /// The algorithm to run. The default is <see cref="SolveMethod.Auto"/>, which underdetermined and rank-deficient
    /// problems always use.
    /// </summary>
    public SolveMethod Method { get; init; }

    /// <summary>
    /// A weight wᵢ ≥ 0 for each row aᵢ of A, so that Σ wᵢ(bᵢ − aᵢx)² is minimised. Null gives every row the weight 1. A
    /// row of weight zero plays no part in x, and may hold NaN or infinity. A weight is 1/σ², up to a common factor,
    /// and not 1/σ. If the σ are known, give them as <see cref="StandardDeviations"/> instead.
    /// </summary>
    public double[]? Weights { get; init; }

    /// <summary>
    /// The ridge (Tikhonov) penalty λ ≥ 0: λ‖x‖² is added to the sum of squares that is minimised. The default is 0.
    /// </summary>
    public double Ridge { get; init; }

    /// <summary>
    /// Lower bounds on x: one value for each entry, or a single value for all of them, so <c>[0]</c> keeps x from being
    /// negative. A value of −∞ leaves its entry unbounded below, and null leaves all of them so.
    /// </summary>
    public double[]? Lower { get; init; }

    /// <summary>
    /// Upper bounds on x: one value for each entry, or a single value for all of them. A value of +∞ leaves its entry
    /// unbounded above, and null leaves all of them so. An entry whose two bounds are equal is fixed at that value.
    /// </summary>
    public double[]? Upper { get; init; }

    /// <summary>
    /// The matrix C of the equality constraints Cx = d, with a row for each constraint and a column for each entry of
    /// x. Give d in <see cref="ConstraintValues"/>. Rows that follow from others are allowed. If no x meets the
    /// constraints, the solve throws <see cref="ArgumentException"/>.
    /// </summary>
    public double[,]? Constraints { get; init; }

    /// <summary>
    /// The right-hand side d of the equality constraints Cx = d: one value for each row of <see cref="Constraints"/>.
    /// </summary>
    public double[]? ConstraintValues { get; init; }

    /// <summary>
    /// The kind of sketch to build the preconditioner from. A sketch is a smaller matrix whose rows are random
    /// combinations of the rows of A. Null lets the solver choose, and it may then use none.
    /// </summary>
    public SketchKind? Sketch { get; init; }

    /// <summary>
    /// The number of rows in the sketch of A, which must be at least the number of columns of A. More rows give a
    /// better preconditioner, and so fewer iterations, but take longer to factor. Null lets the solver choose.
    /// </summary>
    public int? SketchRows { get; init; }

    /// <summary>
    /// The precision in which the sketch of A is computed: <see cref="Precision.Double"/> or lower. Null lets the
    /// solver choose.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_s.</remarks>
    public Precision? SketchPrecision { get; init; }

    /// <summary>
    /// The precision in which the sketch of A is factored: <see cref="Precision.Double"/> or lower. Setting it also
    /// selects Householder QR as the factorisation. Null lets the solver choose both.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_QR.</remarks>
    public Precision? QrPrecision { get; init; }

    /// <summary>
    /// The precision of the residuals from which refinement computes its corrections. It cannot be lower than that of
    /// the data, and full accuracy usually needs about twice that. Null lets the solver choose.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_r.</remarks>
    public Precision? ResidualPrecision { get; init; }

    /// <summary>
    /// The precision of matrix–vector products with A and Aᵀ in the inner iterations, which solve for each correction
    /// to x. Null lets the solver choose.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_A.</remarks>
    public Precision? MatvecPrecision { get; init; }

    /// <summary>
    /// The precision in which the inner iterations apply the left preconditioner: a solve with Rᵀ, where R is the
    /// triangular factor of A or of its sketch. Null lets the solver choose.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_L.</remarks>
    public Precision? LeftPrecision { get; init; }

    /// <summary>
    /// The precision in which the inner iterations apply the right preconditioner: a solve with R, the triangular
    /// factor of A or of its sketch. Null lets the solver choose.
    /// </summary>
    /// <remarks>Carson and Daužickaitė call its unit roundoff u_R.</remarks>
    public Precision? RightPrecision { get; init; }

    /// <summary>
    /// The threshold for rank deficiency: A counts as rank-deficient if its smallest singular value is below this
    /// fraction of its largest, once its columns are scaled to equal length. Null means 1e-14 for double and 1e-6 for
    /// float. With 0, A is solved as it stands, however ill-conditioned. The value must be below 1.
    /// </summary>
    public double? RankTolerance { get; init; }

    /// <summary>
    /// Whether to refine until every entry of x is right to its own last digits, however small it is: a relative error
    /// of at most 2.2e-16 for double, or 1.2e-7 for float. By default only the error of x as a whole is that small, so
    /// an entry far smaller than the others may have fewer correct digits.
    /// </summary>
    /// <remarks>
    /// An entry that cannot be told from zero even in triple-double precision is returned as 0. The status still refers
    /// to x as a whole: <see cref="LeastSquaresResult{T}.ErrorBounds"/> shows any entry that fell short.
    /// </remarks>
    public bool Componentwise { get; init; }

    /// <summary>
    /// Whether to save memory at some cost in speed. The solver then makes no low-precision copy of A for its
    /// iterations, and keeps any sketch under a quarter of the size of A if A is tall enough. Accuracy is not affected.
    /// </summary>
    public bool LowMemory { get; init; }

    /// <summary>
    /// The maximum number of bytes that a call may use beyond A and b, or null for no limit. The solver takes a leaner
    /// route where it can. Otherwise it throws <see cref="InsufficientMemoryException"/> before it would pass the
    /// limit, and frees its native memory.
    /// </summary>
    /// <remarks>
    /// What counts is the peak of the call's native memory plus all the managed memory that it allocates on any thread,
    /// results and garbage included. A BLAS library's own buffers do not count. What a <see cref="PreparedMatrix{T}"/>
    /// holds counts toward each of its solves. Without a limit, a solve still plans within what the machine or the
    /// container has free.
    /// </remarks>
    public long? MemoryLimit { get; init; }

    /// <summary>
    /// A workspace that keeps large buffers from one solve to the next, so that repeated solves need not allocate them
    /// again. It serves one solve at a time, and its buffers count toward <see cref="MemoryLimit"/>.
    /// </summary>
    public SolveWorkspace? Workspace { get; init; }

    /// <summary>
    /// The seed for all of the solver's random choices. The default is 0. With the same seed, thread count, back end
    /// and processor, a solve gives the same result to the last bit.
    /// </summary>
    public long Seed { get; init; }

    /// <summary>
    /// The maximum number of threads that a solve may use, those of the BLAS library included. Null means one for each
    /// processor.
    /// </summary>
    public int? Threads { get; init; }

    /// <summary>
    /// The BLAS and LAPACK library to use: <c>openblas</c>, <c>mkl</c>, <c>managed</c> for the built-in C# routines, or
    /// the path of a shared library. The default, <c>auto</c>, uses a native library if it finds one, and the built-in
    /// routines otherwise.
    /// </summary>
    public string Backend { get; init; } = "auto";

    /// <summary>
    /// A logger for warnings, such as rank deficiency or a failure to converge. At debug level it also receives each
    /// decision that the solver takes.
    /// </summary>
    public ILogger? Logger { get; init; }

    /// <summary>
    /// A listener that is told of each stage and each iteration of a solve. It is called on the thread that called the
    /// solver, which waits for it.
    /// </summary>
    public IProgress<SolveProgress>? Progress { get; init; }

    internal static SolveOptions Default { get; } = new();

    /// <summary>
    /// The number of leading columns that the ridge penalty leaves out, such as a regression's intercept.
    /// </summary>
    internal int UnpenalizedColumns { get; init; }

    /// <summary>
    /// The factor by which the error target of refinement is multiplied. It is below 1 where the caller needs the
    /// digits of x beyond double, as a regression does to convert centred coefficients to ordinary ones.
    /// </summary>
    internal double TargetFactor { get; init; } = 1;

    /// <summary>
    /// How many real columns stand for one of the caller's: 2 in the real form of a complex problem, and otherwise 1.
    /// Messages divide by it, so that they count columns as the caller does.
    /// </summary>
    internal int PartsPerEntry { get; init; } = 1;

    internal bool IsConstrained => this is not { Lower: null, Upper: null, Constraints: null };

    /// <summary>The MPI processes that hold the other rows of A, or null if this process has them all.</summary>
    internal IPeers? Peers { get; init; }

    /// <summary>The width of the vector registers that kernels use. Tests and MPI may choose a narrower one.</summary>
    internal VectorWidth Width { get; init; } = Hardware.Widest;

    /// <summary>Loads the library that <see cref="Backend"/> names. Tests replace it.</summary>
    internal BackendFinder BackendFinder { get; init; } = BackendFinder.Default;

    /// <summary>
    /// The planner of a sparse R, if the caller has asked for one through the package NativeLsir.Sparse.
    /// </summary>
    internal ISparsePlanner? SparsePlanner { get; init; }

    /// <summary>Tells how much memory the process can have. Tests replace it.</summary>
    internal ProcessMemory ProcessMemory { get; init; } = ProcessMemory.Default;

    /// <summary>Choices that tests and benchmarks force on the planner, or null to leave it free.</summary>
    internal Overrides? Overrides { get; init; }

    /// <summary>
    /// Checks that these options are valid and agree with each other, as far as that can be told without a matrix.
    /// Every solve does this too; a service can call it at start-up to find a mistake early.
    /// </summary>
    /// <exception cref="ArgumentException">An option is invalid. The message names it.</exception>
    public void Validate()
    {
        ValidateAlgorithm();
        ValidateProblem();
        ValidateObjective();
        ValidateResources();
    }

    /// <summary>Makes all the checks, including those that depend on the problem.</summary>
    /// <param name="columns">The order of the triangular factor. A sketch needs at least that many rows.</param>
    /// <param name="working">The precision of the caller's data.</param>
    internal void Validate(int columns, Arithmetic working)
    {
        if (ReferenceEquals(this, Default))
        {
            return;
        }

        Validate();
        Input.Require(
            SketchRows is null || SketchRows >= columns,
            $"The sketch needs at least as many rows as A has columns ({columns}), but {SketchRows} were asked for."
        );
        Input.Require(
            ResidualPrecision is null || ResidualPrecision.Value.ToArithmetic() >= working,
            $"The residual precision ({ResidualPrecision}) cannot be lower than the working precision ({working})."
        );
    }

    private void ValidateAlgorithm()
    {
        Input.Require(Method is >= SolveMethod.Auto and <= SolveMethod.Lsqr, $"{Method} is not a method.");
        Input.Require(Sketch is null || Enum.IsDefined(Sketch.Value), $"{Sketch} is not a kind of sketch.");
        ReadOnlySpan<Precision?> precisions =
        [
            SketchPrecision,
            QrPrecision,
            ResidualPrecision,
            MatvecPrecision,
            LeftPrecision,
            RightPrecision,
        ];
        foreach (Precision? precision in precisions)
        {
            Input.Require(
                precision is null or (>= Precision.Half and <= Precision.Quad),
                $"{precision} is not a precision."
            );
        }

        Input.Require(
            SketchPrecision != Precision.Quad,
            $"The sketch precision cannot be quad: R is kept in double. Use double or lower."
        );
        Input.Require(
            QrPrecision != Precision.Quad,
            $"The QR precision cannot be quad: R is kept in double. Use double or lower."
        );
        Input.Require(
            SketchRows is null or > 0,
            $"The sketch needs at least one row, but {SketchRows} were asked for."
        );
        Input.Require(
            SketchRows is null || Sketch != SketchKind.None,
            $"Sketch rows were given, but the sketch is 'none'. Drop one of the two."
        );
    }

    private void ValidateProblem()
    {
        Input.Require(
            RankTolerance is null or (>= 0 and < 1),
            $"The rank tolerance must be at least 0 and below 1, but is {RankTolerance}."
        );
        Input.Require(
            Ridge >= 0 && double.IsFinite(Ridge),
            $"The ridge parameter must be finite and not negative, but is {Ridge}."
        );
        Input.Require(
            Constraints is null == ConstraintValues is null,
            $"Constraints and their values go together, but only one of the two was given."
        );
        Input.Require(
            !IsConstrained || this.ToAlgorithm().IsAutomatic,
            $"Bounds and constraints are not offered with a chosen method, sketch or precision."
        );
    }

    private void ValidateResources()
    {
        Input.Require(
            MemoryLimit is null or > 0,
            $"The memory limit must be a positive number of bytes, but is {MemoryLimit}."
        );
        Input.Require(Threads is null or > 0, $"The number of threads must be at least 1, but is {Threads}.");
        Input.Require(
            !string.IsNullOrWhiteSpace(Backend),
            $"The back end is empty. Use auto, openblas, mkl, managed or a library's path."
        );
    }
}
