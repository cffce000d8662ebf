using NativeLsir.Interop;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Solvers.Regression;

/// <summary>
/// Consecutive columns of a design matrix: either consecutive predictors as they are, or the powers of one predictor.
/// </summary>
/// <param name="Column">The group's first column in the design matrix.</param>
/// <param name="Count">The number of its columns.</param>
/// <param name="Predictor">The index of its first, or only, predictor.</param>
/// <param name="IsPolynomial">Whether the columns are the powers 1 to Count of that predictor.</param>
internal sealed record TermGroup(int Column, int Count, int Predictor, bool IsPolynomial)
{
    /// <summary>
    /// The centre c of a polynomial, whose terms are (x − c)ᵏ. Without an intercept they are x(x − c)ᵏ⁻¹, which has no
    /// constant part. Either way, the model spans the same functions as it does with the powers xᵏ.
    /// </summary>
    public double Center { get; init; }
}

/// <summary>
/// The terms of a model, which are the columns of its design matrix: any intercept, and then the powers of each
/// predictor.
/// </summary>
internal sealed record ModelTerms
{
    // An arbitrary limit, far above any degree of use, which catches mistakes before they become huge models.
    private const int MaxDegree = 100;

    public ModelTerms(RegressionOptions options, int predictors)
    {
        int[] degrees = (options.Degrees ?? Enumerable.Repeat(options.Degree, predictors)).ToChargedArray();
        Input.Require(
            degrees.Length == predictors,
            $"There are {degrees.Length} degrees, but {predictors} predictors."
        );
        HasIntercept = options.Intercept;
        Predictors = predictors;
        MayBeSparse = options.Solve?.SparsePlanner is not null;
        Count = HasIntercept ? 1 : 0;
        for (int predictor = 0; predictor < predictors; predictor++)
        {
            int degree = degrees[predictor];
            Input.Require(
                degree is >= 0 and <= MaxDegree,
                $"A degree must be from 0 to {MaxDegree}, but that of predictor {predictor} (counting from 0) "
                    + $"is {degree}."
            );

            // Consecutive predictors of degree 1 form one group, so that they can be copied as a block.
            bool continuesGroup = degree == 1 && predictor > 0 && degrees[predictor - 1] == 1;
            if (degree > 0 && !continuesGroup)
            {
                bool isPolynomial = degree > 1;
                int columns = isPolynomial ? degree : CountLeadingOnes(degrees.AsSpan(predictor));
                MemoryLedger.Check();
                Groups.AddCharged(new TermGroup(Count, columns, predictor, isPolynomial));
            }

            Count = checked(Count + degree);
        }

        Input.Require(Count > 0, $"The model has no terms: it needs an intercept, or a predictor of degree 1 or more.");
        foreach (int term in options.ErrorTerms ?? [])
        {
            Input.Require((uint)term < Count, $"ErrorTerms has term {term}, but the model has only 0 to {Count - 1}.");
        }
    }

    public bool HasIntercept { get; }

    /// <summary>Whether the caller has turned the sparse factor on, which needs the design's nonzeros.</summary>
    public bool MayBeSparse { get; }

    /// <summary>The number of the caller's predictors, including those of degree 0.</summary>
    public int Predictors { get; }

    /// <summary>The number of terms, including any intercept.</summary>
    public int Count { get; }

    /// <summary>All terms but the intercept, in the order of their columns.</summary>
    public List<TermGroup> Groups { get; init; } = [];

    public bool HasPowers => Groups.Exists(group => group.IsPolynomial);

    /// <summary>Whether any polynomial has a centre other than 0, so that its coefficients need converting.</summary>
    public bool IsCentered => Groups.Exists(group => group.Center != 0);

    /// <summary>Whether the design is the matrix of predictors itself.</summary>
    public bool AreJustPredictors => !HasIntercept && !HasPowers && Count == Predictors;

    /// <summary>A name for a term in a report, such as "x2" or "x0^3". An only predictor is just "x".</summary>
    public string NameOf(int term)
    {
        if (Groups.FindLast(group => group.Column <= term) is not { } owner)
        {
            return "(Intercept)";
        }

        int offset = term - owner.Column;
        int predictor = owner.Predictor + (owner.IsPolynomial ? 0 : offset);
        string name = Predictors == 1 ? "x" : FormattableString.Invariant($"x{predictor}");
        return owner.IsPolynomial && offset > 0 ? FormattableString.Invariant($"{name}^{offset + 1}") : name;
    }

    private static int CountLeadingOnes(ReadOnlySpan<int> degrees)
    {
        int firstOther = degrees.IndexOfAnyExcept(1);
        return firstOther < 0 ? degrees.Length : firstOther;
    }
}
