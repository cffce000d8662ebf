using NativeLsir.Curves.Evaluation;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Contracts;

namespace NativeLsir.Curves.Fitting;

/// <summary>The rows of a fit that count, as the columns that a <see cref="CompiledModel"/> reads.</summary>
internal sealed class CurveData
{
    private readonly int variables;

    // The caller's number for each row, or null if no row has been left out.
    private readonly int[]? originalRows;

    /// <summary>Takes columns as they are, without a check or a copy.</summary>
    public CurveData(
        double[][] variables,
        double[] response,
        double[]? weights,
        Weighting weighting,
        int[]? originalRows = null
    )
    {
        this.variables = variables.Length;
        this.originalRows = originalRows;
        Weighting = weighting;
        Columns = [.. variables, response, weights ?? [], [], []];
        Rows = response.Length;
    }

    public double[][] Columns { get; }

    /// <summary>The columns of the variables.</summary>
    public double[][] Variables => Columns[..variables];

    public Weighting Weighting { get; }

    /// <summary>How many of the entries of each column are in use.</summary>
    public int Rows { get; set; }

    public bool HasDroppedRows => originalRows is not null;

    public ReadOnlySpan<double> Response => Columns[variables + CompiledModel.Response].AsSpan(0, Rows);

    /// <summary>Checks the caller's data, and leaves out the rows of weight zero, which may hold anything.</summary>
    /// <exception cref="ArgumentException">
    /// A length is wrong, or a row that counts holds an impossible value.
    /// </exception>
    public static CurveData Of(
        double[][] variables,
        string[] names,
        double[] response,
        double[]? weights,
        Weighting weighting
    )
    {
        int rows = response.Length;
        for (int k = 0; k < variables.Length; k++)
        {
            Input.Require(
                variables[k].Length == rows,
                $"{names[k]} has {variables[k].Length} values, but y has {rows}."
            );
        }

        Input.Require(rows > 0, $"There are no observations to fit.");
        RequireWeights(weights, weighting, rows);
        int[]? kept = weights?.Contains(0.0) == true ? [.. Enumerable.Range(0, rows).Where(i => weights[i] > 0)] : null;
        Input.Require(kept is not [], $"Every row has the weight 0, so there is nothing to fit.");
        double[] Keep(double[] column) => kept is null ? column : Array.ConvertAll(kept, i => column[i]);
        var data = new CurveData(
            Array.ConvertAll(variables, Keep),
            Keep(response),
            weights is null ? null : Keep(weights),
            weighting,
            kept
        );
        for (int k = 0; k <= variables.Length; k++)
        {
            data.RequireFinite(data.Columns[k], k < variables.Length ? names[k] : "y");
        }

        return data;
    }

    /// <summary>
    /// Checks the caller's weights or standard deviations, if any, and returns √w or 1/σ for each row.
    /// </summary>
    public static double[] FactorsOf(double[]? weights, Weighting weighting, int rows)
    {
        RequireWeights(weights, weighting, rows);
        Input.Require(
            weights?.Any(weight => weight > 0) != false,
            $"Every row has the weight 0, so there is nothing to fit."
        );
        return [.. Enumerable.Range(0, rows).Select(row => weights is null ? 1 : FactorOf(weights[row], weighting))];
    }

    /// <summary>Whether a weight, or a standard deviation, is a possible one.</summary>
    public static bool IsAllowed(double weight, Weighting weighting) =>
        double.IsFinite(weight) && (weight > 0 || (weight == 0 && weighting == Weighting.Weights));

    /// <summary>The same rows with other observations.</summary>
    public CurveData WithResponse(double[] response) =>
        new(
            Variables,
            response,
            Weighting == Weighting.None ? null : Columns[variables + CompiledModel.RowWeight],
            Weighting,
            originalRows
        );

    /// <summary>
    /// A value for each of the caller's rows, from one for each row that counts. The others get a filler.
    /// </summary>
    public double[] ToCallersRows(double[] values, int rows, double filler)
    {
        double[] all = [.. Enumerable.Repeat(filler, rows)];
        for (int row = 0; row < Rows; row++)
        {
            all[OriginalRow(row)] = values[row];
        }

        return all;
    }

    /// <summary>The caller's number for a row.</summary>
    public int OriginalRow(int row) => originalRows?[row] ?? row;

    /// <summary>The values of the variables in one row.</summary>
    public double[] VariablesOf(int row) => [.. Columns.Take(variables).Select(column => column[row])];

    /// <summary>The number by which a row's residual is multiplied: √w or 1/σ.</summary>
    public double FactorOf(int row) =>
        Weighting == Weighting.None ? 1 : FactorOf(Columns[variables + CompiledModel.RowWeight][row], Weighting);

    /// <summary>
    /// Whether a start, a variable or the observations are so large or so small that products of a few need care.
    /// </summary>
    /// <param name="start">The parameters, of which some may be NaN.</param>
    /// <param name="weightedNorm">The <see cref="WeightedNorm"/>.</param>
    [MethodImpl(AggressiveOptimization)]
    public bool HasExtremeUnits(ReadOnlySpan<double> start, double weightedNorm)
    {
        // A dozen factors of this size still leave room for the tail of a double-double.
        const double Limit = 1e22;
        static bool IsExtreme(double size) => size > Limit || (size < 1 / Limit && size > 0);

        bool isExtreme = IsExtreme(weightedNorm) || IsExtreme(FactorOf(0));
        foreach (double value in start)
        {
            isExtreme |= IsExtreme(Math.Abs(value));
        }

        for (int k = 0; k < variables; k++)
        {
            isExtreme |= IsExtreme(VectorMath.Norm<double>(Columns[k].AsSpan(0, Rows)));
        }

        return isExtreme;
    }

    /// <summary>The norm of the weighted observations.</summary>
    public double WeightedNorm()
    {
        if (Weighting == Weighting.None)
        {
            return VectorMath.Norm(Response);
        }

        const int RunLength = 256;
        Span<double> run = stackalloc double[RunLength];
        double norm = 0;
        for (int first = 0; first < Rows; first += RunLength)
        {
            int length = Math.Min(RunLength, Rows - first);
            for (int i = 0; i < length; i++)
            {
                run[i] = Response[first + i] * FactorOf(first + i);
            }

            norm = double.Hypot(norm, VectorMath.Norm<double>(run[..length]));
        }

        return norm;
    }

    private static double FactorOf(double weight, Weighting weighting) =>
        weighting == Weighting.Weights ? Math.Sqrt(weight) : 1 / weight;

    private static void RequireWeights(double[]? weights, Weighting weighting, int rows)
    {
        bool areWeights = weighting == Weighting.Weights;
        string name = areWeights ? "weight" : "standard deviation";
        Input.Require(
            weights is null || weights.Length == rows,
            $"There are {weights?.Length} {name}s, but y has {rows} values."
        );
        for (int i = 0; i < weights?.Length; i++)
        {
            Input.Require(
                IsAllowed(weights[i], weighting),
                $"The {name} of row {i} (counting from 0) is {weights[i]}, but must be finite and {(areWeights ? "not negative" : "positive")}."
            );
        }
    }

    private void RequireFinite(double[] column, string name)
    {
        // A finite sum of squares shows quickly that all entries are finite.
        int row = double.IsFinite(VectorMath.Dot<double>(column, column))
            ? -1
            : Array.FindIndex(column, value => !double.IsFinite(value));
        Input.Require(
            row < 0,
            $"{name} has {column[row]} at row {OriginalRow(row)} (counting from 0). Every value must be finite."
        );
    }
}
