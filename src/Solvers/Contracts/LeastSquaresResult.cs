using System.Text.Json.Serialization;
using static NativeLsir.Solvers.Contracts.ReportText;

namespace NativeLsir;

/// <summary>
/// The solution of a least-squares problem min ‖b − Ax‖₂, and how far it can be trusted. Check <see cref="Status"/>
/// before using <see cref="X"/> or <see cref="Residual"/>. The arrays belong to the caller, and no later solve changes
/// them.
/// </summary>
/// <typeparam name="T">The type of the entries: float, double or <see cref="Complex"/>.</typeparam>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public sealed class LeastSquaresResult<T>
{
    internal LeastSquaresResult(T[] x, T[] residual, string backend)
    {
        X = x;
        Residual = residual;
        Backend = backend;
    }

    /// <summary>
    /// The solution x, with one entry for each column of A. <see cref="Status"/> says how accurate it is.
    /// </summary>
    public T[] X { get; }

    /// <summary>
    /// The residual r = b − Ax, with one entry for each row of A. Weights are not applied to it. It is computed before
    /// x is rounded to <typeparamref name="T"/>, so it is more accurate than b − Ax formed from <see cref="X"/>.
    /// </summary>
    public T[] Residual { get; }

    /// <summary>
    /// The 2-norm of <see cref="Residual"/>, without weights. A row of weight zero whose residual is NaN is left out.
    /// </summary>
    /// <remarks>
    /// <see cref="AccumulatedResult.ResidualNorm"/> differs: it has the weights. <see cref="WeightedResidualNorm"/>
    /// means the same in every result.
    /// </remarks>
    public double ResidualNorm { get; internal init; }

    /// <summary>
    /// The norm of the residual as the fit weighs it, without any penalty: √(Σ wᵢrᵢ²), or with known errors √χ².
    /// Without either it equals <see cref="ResidualNorm"/>. A robust loss does not change it.
    /// </summary>
    public double WeightedResidualNorm { get; internal init; }

    /// <summary>
    /// The λ of the ridge penalty: <see cref="SolveOptions.Ridge"/>, or the value that cross-validation has chosen.
    /// </summary>
    public double Ridge { get; internal init; }

    /// <summary>
    /// The threshold of a robust <see cref="SolveOptions.Loss"/>, and the rows that it has weighted down. It is null
    /// for least squares.
    /// </summary>
    public RobustResult? Robust { get; internal init; }

    /// <summary>Whether the solution reached full accuracy, and whether A was found to be rank-deficient.</summary>
    public SolveStatus Status { get; internal init; }

    /// <summary>
    /// A bound on the relative error, in the 2-norm, of both the solution and the residual: the larger of
    /// <see cref="SolutionErrorEstimate"/> and <see cref="ResidualErrorEstimate"/>. A value of 1e-15 means about 15
    /// correct digits. It is infinite if the error could not be bounded.
    /// </summary>
    /// <remarks>
    /// The error is measured from the exact solution for A and b as they are stored, so errors in the data are not
    /// counted. The bound rests on estimates with safety margins: it is tested, and not proved.
    /// </remarks>
    public double ErrorEstimate => Math.Max(SolutionErrorEstimate, ResidualErrorEstimate);

    /// <summary>
    /// A bound on the relative error ‖x − x*‖₂ / ‖x*‖₂ of <see cref="X"/>, where x* is the exact solution. It is
    /// infinite if the error could not be bounded.
    /// </summary>
    public double SolutionErrorEstimate { get; internal init; }

    /// <summary>
    /// A bound on the relative error ‖r − r*‖₂ / ‖r*‖₂ of <see cref="Residual"/>, where r* is the exact residual. It is
    /// infinite if the error could not be bounded.
    /// </summary>
    /// <remarks>
    /// If the fit is nearly exact, so that ‖r*‖ is below u‖A‖‖x*‖, the error is measured against that instead. Here x*
    /// is the exact solution, and u is the unit roundoff: 2⁻⁵³ for double, and 2⁻²⁴ for float.
    /// </remarks>
    public double ResidualErrorEstimate { get; internal init; }

    /// <summary>
    /// For each entry of <see cref="X"/>, a bound on its absolute error: its distance from that entry of the exact
    /// solution. The bounds hold whatever the status. One is infinite if that error could not be bounded.
    /// </summary>
    public double[] ErrorBounds { get; internal init; } = [];

    /// <summary>
    /// The numerical rank of A: the number of its columns that are independent, as judged by
    /// <see cref="SolveOptions.RankTolerance"/>.
    /// </summary>
    public int Rank { get; internal init; }

    /// <summary>
    /// If A is rank-deficient, the columns that take part in a linear dependency, counting from 0. The data do not
    /// determine their entries of x uniquely. The list is empty if no loss of rank was found.
    /// </summary>
    public IReadOnlyList<int> DependentColumns { get; internal init; } = [];

    /// <summary>
    /// Whether <see cref="X"/> is the shortest of all the solutions that fit equally well. It is always true if the
    /// problem was shown to have only one solution.
    /// </summary>
    /// <remarks>
    /// It is false in two cases. Under bounds or constraints with dependent columns, x is just one of the minimisers.
    /// And where columns depend on each other only up to rounding, the shortest x may magnify that rounding and spoil
    /// the fit. x is then zero in some of the dependent columns or, for an underdetermined problem with many columns,
    /// the shortest once all columns are scaled to the same length.
    /// </remarks>
    public bool IsMinimumNorm { get; internal init; }

    /// <summary>
    /// The indices of the entries of <see cref="X"/> that equal their <see cref="SolveOptions.Lower"/> or
    /// <see cref="SolveOptions.Upper"/> bound, counting from 0.
    /// </summary>
    public IReadOnlyList<int> ActiveBounds { get; internal init; } = [];

    /// <summary>
    /// An estimate of the condition number of A, its largest singular value over its smallest, usually within a factor
    /// of two. It shows how much errors in the data can be magnified in x. Weights and a ridge penalty are taken into
    /// account, and dependent columns are left out.
    /// </summary>
    public double ConditionEstimate { get; internal init; }

    /// <summary>
    /// The numbers of iterations that the solve ran. Right-hand sides that were solved together report the counts of
    /// their whole block.
    /// </summary>
    public IterationCounts Iterations { get; internal init; }

    /// <summary>
    /// How many times the solve read the whole of A, or a low-precision copy of it. If A is a mapped file that does not
    /// fit in memory, this decides the time.
    /// </summary>
    public int Sweeps { get; internal init; }

    /// <summary>
    /// The kind of BLAS and LAPACK library that the solve used: <c>openblas</c>, <c>mkl</c>, <c>lapack</c> for any
    /// other native library, or <c>managed</c> for the built-in C# routines.
    /// </summary>
    public string Backend { get; }

    /// <summary>
    /// The choices that the solve made, in order, such as its steps and arithmetics. Tests and benchmarks read it.
    /// </summary>
    internal IReadOnlyList<object> Route { get; init; } = [];

    /// <summary>The number of independent equality constraints that x had to meet.</summary>
    internal int EqualityCount { get; init; }

    /// <summary>The rank, less one for each active bound and each independent equality constraint.</summary>
    internal int FreeParameters => Rank - ActiveBounds.Count - EqualityCount;

    /// <summary>
    /// A report for people to read: the status, the norms, and the first entries of x. Its layout may change.
    /// </summary>
    public override string ToString()
    {
        string[] Entry(int j) =>
            [
                FormattableString.Invariant($"x[{j}]"),
                FormattableString.Invariant($"{X[j]}"),
                FormatEstimate(ErrorBounds[j]),
            ];
        return Join(SummaryLines().Append("").Concat(Table(["", "Value", "Error at most"], X.Length, Entry)));
    }

    /// <summary>The lines of a report that describe the solve. One that does not apply is null.</summary>
    internal IEnumerable<string?> SummaryLines()
    {
        string weighted =
            WeightedResidualNorm == ResidualNorm ? "" : $", weighted {FormatDigits(WeightedResidualNorm, 8)}";
        return
        [
            StatusLine(Status, ErrorEstimate),
            Line(
                "Problem",
                $"{Residual.Length} × {X.Length}, rank {Rank}, condition about {FormatEstimate(ConditionEstimate)}"
            ),
            DependentColumns.Count == 0 ? null : Line("Dependent", $"columns {List(DependentColumns)}"),
            ActiveBounds.Count == 0 ? null : Line("At a bound", $"entries {List(ActiveBounds)}"),
            Ridge == 0 ? null : Line("Ridge", $"{FormatDigits(Ridge, 8)}"),
            Robust?.ToString(),
            Line("Residual norm", $"{FormatDigits(ResidualNorm, 8)}{weighted}"),
        ];
    }
}
