namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// One sweep over the rows of the data: a tape to run on each row, and the inner products over all rows to form of its
/// results, such as rᵀr and Jᵀr.
/// </summary>
internal sealed class Pass
{
    /// <summary>
    /// Inner products are formed this many at a time, so that independent sums hide the latency of the additions.
    /// </summary>
    public const int ProductsAtOnce = 4;

    /// <param name="tape">Computes the results.</param>
    /// <param name="products">Pairs of indices into the tape's results.</param>
    public Pass(Tape tape, List<(int Left, int Right)> products)
    {
        Tape = tape;
        Products = [.. products];
        IEnumerable<(int Left, int Right)> padded = products.Concat(Enumerable.Repeat(products[0], ProductsAtOnce));
        Slots = [.. padded.SelectMany(pair => new[] { tape.Results[pair.Left], tape.Results[pair.Right] })];
    }

    public Tape Tape { get; }

    /// <summary>The two results of the tape that each inner product is of.</summary>
    public (int Left, int Right)[] Products { get; }

    /// <summary>The number of inner products.</summary>
    public int Count => Products.Length;

    /// <summary>
    /// The two slots of each product in turn. The first product is repeated at the end, to fill the last group.
    /// </summary>
    public int[] Slots { get; }
}
