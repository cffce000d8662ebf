namespace NativeLsir;

/// <summary>The matrix of a solve with its weights and ridge applied and its columns scaled: all but the right-hand side.</summary>
/// <param name="Matrix">Â, followed by any penalty rows.</param>
/// <param name="Working">The precision of the caller's data and of the result.</param>
/// <param name="Plain">How the caller's own residual differs from the one that is minimised, if it does.</param>
internal sealed record ScaledSystem(ScaledMatrix Matrix, Arithmetic Working, PlainRows? Plain = null)
{
    public SolveContext Context => Matrix.Context;

    /// <summary>The caller's rows in this process.</summary>
    public int DataRows => Plain?.Count ?? Matrix.Rows;

    /// <summary>With no weights and no ridge.</summary>
    public static ScaledSystem Unweighted(StoredMatrix stored, Arithmetic working, SolveContext context) =>
        new(context.Own(stored.Scale(stored.Measure(null, context).ToScales(), null, context)), working);

    /// <summary>With the weights and ridge of the context's options.</summary>
    public static ScaledSystem Open(StoredMatrix stored, Arithmetic working, SolveContext context)
    {
        SolveOptions options = context.Options;
        IPeers? peers = options.Peers;
        if (options is { Weights: null, Ridge: 0, Peers: null })
        {
            return Unweighted(stored, working, context);
        }

        (double smallest, double largest) = options.Weights is null ? (1, 1) : RowWeights.Validate(options.Weights, stored.Rows);
        int exponent = RowWeights.ExponentFor(peers?.Gather([largest]).Max() ?? largest);
        RowWeights? weights = options.Weights is null ? null : RowWeights.Scaled(options.Weights, exponent, context.Team);
        (ColumnNorms plain, ColumnNorms? weighted) = weights is null ? (stored.Measure(null, context), default(ColumnNorms?)) : stored.MeasureBoth(weights, context);
        plain = plain.Across(peers);
        ColumnNorms norms = weighted?.Across(peers) ?? new([.. plain.Fractions], [.. plain.Exponents]);
        for (int j = options.UnpenalizedColumns; j < stored.Columns; j++)
        {
            norms.Include(j, Math.Sqrt(options.Ridge), -exponent);
        }

        ColumnScales scales = norms.ToScales();
        ScaledMatrix matrix = context.Own(stored.Scale(scales, weights, context));

        // Among several processes, the last holds the penalty rows.
        if (options.Ridge > 0 && (peers is null || peers.Rank == peers.Size - 1))
        {
            matrix = RidgeMatrix.Over(matrix, [.. scales.Exponents.Select((power, j) => j < options.UnpenalizedColumns ? 0 : Math.ScaleB(options.Ridge, -2 * (exponent + power)))]);
        }

        matrix = peers is null ? matrix : new DistributedMatrix(matrix, peers);
        double leastRoot = stored.Rows == 0 ? 1 : RowWeights.ScaledRoot(smallest, exponent);
        return options is { Weights: null, Ridge: 0 }
            ? new ScaledSystem(matrix, working)
            : new ScaledSystem(matrix, working, new PlainRows(stored.Rows, plain.Under(scales), matrix.Combine(leastRoot, Math.Min), exponent));
    }

    public ScaledSystem For(SolveContext context) => context == Context ? this : this with { Matrix = Matrix.For(context) };

    /// <summary>The same system on some columns, in ascending order.</summary>
    public ScaledSystem Subset(int[] columns) => this with
    {
        Matrix = new ColumnSubset(Matrix, columns),
        Plain = Plain is null ? null : Plain with { ColumnNorms = Array.ConvertAll(columns, j => Plain.ColumnNorms[j]) },
    };
}

/// <summary>The caller's rows, without weights or penalty.</summary>
/// <param name="Count">How many there are.</param>
/// <param name="ColumnNorms">The lengths of the columns of Â in them.</param>
/// <param name="LeastRootWeight">The smallest √w among them.</param>
/// <param name="WeightExponent">The caller's weights are 4 to this power times those of Â.</param>
internal sealed record PlainRows(int Count, double[] ColumnNorms, double LeastRootWeight, int WeightExponent);
