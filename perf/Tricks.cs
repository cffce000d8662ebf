namespace NativeLsir.Benchmarks;

/// <summary>What each special route buys: the time without it over the time with it, on the problems that take it.</summary>
internal static class Tricks
{
    private static readonly CostModel Usual = CostModel.OfThisProcessor;

    private static readonly (string Name, Func<object, bool> IsUsed, CostModel Without)[] All =
    [
        ("16-bit copy", choice => choice is Packing.Int16, Usual with { PacksInt16 = false }),
        ("40-bit copy", choice => choice is Packing.Int40, Usual with { Int40Bytes = (6, double.PositiveInfinity) }),
        ("staggered iteration", choice => choice is Staggering, Usual with { MostParts = 1 }),
        ("zoned sketch", choice => choice is SketchRecipe { Omega.IsZoned: true }, Usual with { FewestZonedColumns = int.MaxValue }),
        ("two-stage QR of the sketch", choice => choice is SketchRecipe { Factorization: Factorization.TwoStage }, Usual with { FewestStagedColumns = int.MaxValue }),
        ("two-stage QR from a sample", choice => choice is SampleRecipe, Usual with { SampledOperations = double.PositiveInfinity }),
        ("narrow Gram matrix", choice => choice is WideGramRecipe, Usual with { UsesNarrowGram = false }),
    ];

    private static readonly (string Name, Func<object, bool> IsUsed, CostModel Without)[] UnderBounds =
    [
        ("Gram matrix in double, under bounds", choice => choice is GramRecipe, Usual with { FewestColumnsForPlainGram = int.MaxValue }),
    ];

    public static void Run(IEnumerable<Case> cases, SolveOptions options) => Report.Table(
        ["shape", "κ", "layout", "trick", "with", "without / with"],
        cases.Where(problem => !problem.IsSingle)
            .Append(new Case(100_000, 5, 1e10))
            .SelectMany(problem => Measure(problem, options, All))
            .Concat(Measure(new Case(100_000, 400, 10), options with { Lower = [0] }, UnderBounds)));

    private static IEnumerable<string[]> Measure(Case problem, SolveOptions options, (string Name, Func<object, bool> IsUsed, CostModel Without)[] tricks)
    {
        GC.Collect();
        var workload = new Workload<double>(problem.Rows, problem.Columns, problem.Condition);
        foreach (bool isRowMajor in (bool[])[false, true])
        {
            MatrixView<double> a = workload.View(isRowMajor);
            Func<double> Solving(CostModel costs) => () => Timing.Of(() => LeastSquares.Solve(a, workload.B, options with { Costs = costs }));
            IReadOnlyList<object> route = LeastSquares.Solve(a, workload.B, options).Route;
            var used = Array.FindAll(tricks, trick => route.Any(trick.IsUsed));
            double[] times = used.Length == 0 ? [] : Timing.InTurns([Solving(Usual), .. used.Select(trick => Solving(trick.Without))]);
            for (int k = 0; k < used.Length; k++)
            {
                yield return [problem.Shape, $"{problem.Condition:0e0}", isRowMajor ? "row" : "column", used[k].Name, Timing.Show(times[0]), $"{times[k + 1] / times[0]:0.00}"];
            }
        }
    }
}
