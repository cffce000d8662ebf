namespace NativeLsir.Solvers.Batches;

/// <summary>
/// The caller's pinned memory for a batch of m × n problems. Each output holds the values of one problem after those of
/// another, and is null if it is not wanted.
/// </summary>
internal sealed unsafe class Batch<T>(int count, int rows, int columns)
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    public int Count => count;

    public int Rows => rows;

    public int Columns => columns;

    /// <summary>The matrices, each by rows.</summary>
    public required BatchInput<T> A { get; init; }

    public required BatchInput<T> B { get; init; }

    public required BatchInput<double> Weights { get; init; }

    public required T* X { get; init; }

    public required SolveStatus* Status { get; init; }

    public required double* ResidualNorms { get; init; }

    public required double* ErrorBounds { get; init; }

    public required double* StandardErrors { get; init; }

    /// <summary>
    /// If it is not null and <see cref="NeedsResiduals"/> holds, receives the residuals of the group of problems that
    /// was solved last. It has one vector register for each row, in which lane k belongs to problem k of the group.
    /// </summary>
    public double* ResidualLanes { get; init; }

    /// <summary>Whether all problems have the same matrix and the same weights, and so differ only in b.</summary>
    public bool SharesWeightedMatrix => A.IsShared && Weights.IsShared;

    /// <summary>Whether an output needs the residuals, which take a second reading of the rows.</summary>
    public bool NeedsResiduals => ResidualNorms != null || StandardErrors != null;

    public MatrixView<T> MatrixOf(int problem) =>
        MatrixView.FromAddress<T>((nint)A[problem], (long)rows * columns, rows, columns, MatrixLayout.RowMajor);

    /// <summary>One problem's n entries of an output, or an empty span if that output is not wanted.</summary>
    public Span<TValue> EntriesOf<TValue>(TValue* output, int problem)
        where TValue : unmanaged => output == null ? [] : new Span<TValue>(output + ((nint)problem * columns), columns);

    /// <summary>
    /// Whether b is zero in every row of nonzero weight. A sum of squares cannot tell, since it may underflow.
    /// </summary>
    public bool IsBZero(int problem)
    {
        for (int i = 0; i < rows; i++)
        {
            bool counts = !Weights.IsGiven || Weights[problem][i] != 0;
            if (counts && B[problem][i] != T.Zero)
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>The number of a problem's rows whose weight is not zero.</summary>
    public int CountedRows(int problem) =>
        Weights.IsGiven ? rows - new ReadOnlySpan<double>(Weights[problem], rows).Count(0.0) : rows;
}

/// <summary>An input of a batch: the values of each problem in turn, one set that all share, or nothing.</summary>
/// <param name="first">The first value, or null if the input is not given.</param>
/// <param name="length">The number of values in all.</param>
/// <param name="lengthOfOne">The number of values that one problem takes.</param>
internal readonly unsafe struct BatchInput<T>(T* first, int length, int lengthOfOne)
    where T : unmanaged
{
    public bool IsGiven => first != null;

    /// <summary>
    /// The distance from the values of one problem to those of the next. It is zero if they are shared.
    /// </summary>
    public nint Stride { get; } = length > lengthOfOne ? lengthOfOne : 0;

    public bool IsShared => Stride == 0;

    /// <summary>The first value of a problem.</summary>
    public T* this[int problem] => first + (problem * Stride);
}
