using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Functions;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// The tapes that a fit of one formula runs. With ρ for the factor of a row, which is its weighting times a common
/// scale, and hⱼ for the <em>unit</em> in which parameter j is counted, they compute
/// <code>
/// r = ρ(y − f),      Jⱼ = ρ hⱼ ∂f/∂xⱼ,      Kⱼₖ = ρ hⱼ hₖ ∂²f/∂xⱼ∂xₖ,
/// </code>
/// and list the inner products that are wanted of them. The scale and the units are powers of two, which keep those
/// products in range.
/// </summary>
/// <remarks>
/// The columns of data are the variables, then y, then the weights or deviations, and then the head and the tail of y −
/// f, if that is given as a double-double (<see cref="ModelVariant.IsDifferenceGiven"/>). The <em>settings</em> are the
/// other inputs: setting j is hⱼ, and the last is the scale. A compiled model does not change, so threads may share it.
/// </remarks>
internal sealed class CompiledModel
{
    /// <summary>
    /// The columns of data that follow the variables, counted from the first of them, and their number.
    /// </summary>
    public const int Response = 0,
        RowWeight = 1,
        GivenHead = 2,
        GivenTail = 3,
        ExtraColumns = 4;

    /// <summary>Among the results of either tape, y − f comes first, then r, and then the columns of J.</summary>
    public const int Difference = 0,
        Residual = 1,
        FirstOfJacobian = 2;

    /// <summary>Compiles a formula. The caller must hold the lock of its graph.</summary>
    public CompiledModel(Formula formula, ModelVariant variant)
    {
        Graph graph = formula.Graph;
        int n = formula.Parameters.Length;
        Node Extra(int column) => graph.Column(formula.Variables.Length + column);
        Node rowFactor = variant.Weighting switch
        {
            Weighting.Weights => graph.Apply(ElementaryFunction.Sqrt, Extra(RowWeight)),
            Weighting.Deviations => graph.Divide(graph.Constant(1), Extra(RowWeight)),
            _ => graph.Constant(1),
        };
        Node difference = variant.IsDifferenceGiven
            ? graph.Add(Extra(GivenHead), Extra(GivenTail))
            : graph.Subtract(Extra(Response), formula.Root);
        Node residual = graph.Multiply(difference, graph.Multiply(graph.Setting(n), rowFactor));

        var differentiator = new Differentiator(graph, groupsFactors: !variant.HasExtremeUnits);
        Dictionary<Node, Product> adjoints = differentiator.Adjoints(
            formula.Root,
            new Product(graph.Setting(n), rowFactor)
        );
        Node ColumnOfJacobian(int j) =>
            adjoints.TryGetValue(graph.Parameter(j), out Product adjoint)
                ? differentiator.Times(adjoint, graph.Setting(j)).ToNode(graph)
                : graph.Constant(0);
        Node[] jacobian = [.. Enumerable.Range(0, n).Select(ColumnOfJacobian)];

        // The upper triangle of [r J]ᵀ[r J]: its first row, and then JᵀJ by columns.
        List<Node> results = [difference, residual, .. jacobian];
        List<(int, int)> products = [.. Enumerable.Range(Residual, n + 1).Select(k => (Residual, k))];
        for (int j = 0; j < n; j++)
        {
            products.AddRange(Enumerable.Range(FirstOfJacobian, j + 1).Select(k => (k, FirstOfJacobian + j)));
        }

        FirstOrder = new Pass(new Tape(graph, results), products);

        // The second-order pass adds rᵀKⱼₖ for each second derivative, then ‖Kⱼₖ‖² for each, and then the squared norm
        // of each rounding term: a term whose size, times the roundoff, estimates part of the error of J or of r.
        (int J, int K, Node Node)[] second = [.. SecondDerivativesOf(jacobian, graph, differentiator)];
        (int Owner, Node Node)[] rounding =
        [
            .. jacobian
                .Append(residual)
                .SelectMany((node, j) => differentiator.RoundingTerms(node).Select(term => (j, term))),
        ];
        int firstAdded = results.Count;
        results.AddRange([.. second.Select(entry => entry.Node), .. rounding.Select(entry => entry.Node)]);
        products.AddRange(Enumerable.Range(firstAdded, second.Length).Select(k => (Residual, k)));
        products.AddRange(Enumerable.Range(firstAdded, results.Count - firstAdded).Select(k => (k, k)));
        SecondOrder = new Pass(new Tape(graph, results), products);
        SecondDerivatives = Array.ConvertAll(second, entry => (entry.J, entry.K));
        OwnersOfRoundingTerms = Array.ConvertAll(rounding, entry => entry.Owner);
    }

    /// <summary>Gives rᵀr, Jᵀr and JᵀJ, in that order.</summary>
    public Pass FirstOrder { get; }

    /// <summary>
    /// Gives the sums of <see cref="FirstOrder"/>, then rᵀKⱼₖ for each of the <see cref="SecondDerivatives"/>, then
    /// ‖Kⱼₖ‖² for each, and then a squared norm for each of the <see cref="OwnersOfRoundingTerms"/>.
    /// </summary>
    public Pass SecondOrder { get; }

    /// <summary>The entries j ≤ k of K that may be other than zero.</summary>
    public (int J, int K)[] SecondDerivatives { get; }

    /// <summary>
    /// For each of the <see cref="Differentiator.RoundingTerms"/>, the column of J that it is for, or the number of
    /// columns if it is for r.
    /// </summary>
    public int[] OwnersOfRoundingTerms { get; }

    private static IEnumerable<(int, int, Node)> SecondDerivativesOf(
        Node[] jacobian,
        Graph graph,
        Differentiator differentiator
    )
    {
        for (int k = 0; k < jacobian.Length; k++)
        {
            foreach ((int j, Node? node) in differentiator.Tangents(jacobian[..(k + 1)], k, graph.Setting(k)).Index())
            {
                if (node is not null)
                {
                    yield return (j, k, node);
                }
            }
        }
    }
}
