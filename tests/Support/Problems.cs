namespace NativeLsir.Tests;

/// <summary>Ways into the solver's layers, and to the route that a solve took.</summary>
internal static class Problems
{
    public static ScaledProblem Open(MatrixView<double> a, ReadOnlySpan<double> b, SolveContext context) =>
        Parts.Open(a, a.Pose(new CallerVector<double>(b.ToArray())), context);

    public static PreconditionerLadder Ladder(ScaledProblem problem) =>
        PreconditionerLadder.Start(problem, new RecipePlanner(problem, problem.Context.Options, rightSides: 1), rankTolerance: 0);

    public static SketchRecipe Qr(Embedding omega) => new(omega, Factorization.Householder, Arithmetic.Double);

    public static Recipe[] Recipes<T>(this LeastSquaresResult<T> result) => [.. result.Route.OfType<Recipe>()];

    /// <summary>How each R was factored, and in what.</summary>
    public static (Factorization Factorization, Arithmetic Arithmetic)[] Factorizations<T>(this LeastSquaresResult<T> result) =>
        Array.ConvertAll(result.Recipes(), recipe => recipe switch
        {
            SketchRecipe sketch => (sketch.Factorization, sketch.FactorArithmetic),
            GramRecipe gram => (Factorization.Cholesky, gram.Arithmetic),
            WideGramRecipe => (Factorization.Cholesky, Arithmetic.DoubleDouble),
            _ => (Factorization.TwoStage, Arithmetic.Double),
        });
}
