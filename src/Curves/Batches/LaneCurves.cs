using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Fitting;
using NativeLsir.Curves.Formulas;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Batches;
using static NativeLsir.Solvers.Batches.LaneScratch;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// The data of a group of curves, with one curve in each lane, and the passes over them. A register holds the same row
/// of all the curves, so each lane of a sum is the sum of its own curve.
/// </summary>
internal sealed unsafe class LaneCurves<TLanes> : IDisposable
    where TLanes : unmanaged, ILanes<TLanes, double>
{
    private readonly Accumulator<TLanes> accumulator;
    private readonly CurveData data;
    private readonly int n;
    private readonly int points;

    // The variables, y and any weights, one column after another.
    private readonly TLanes* columns;
    private readonly int columnCount;

    /// <summary>
    /// Makes room for curves of as many rows as <paramref name="data"/> has now. The caller copies each curve into that
    /// same object before it calls <see cref="TryLoad"/>. The model has <paramref name="n"/> parameters.
    /// </summary>
    public LaneCurves(CompiledModel model, CurveData data, int n, LaneScratch scratch)
    {
        this.data = data;
        this.n = n;
        Model = model;
        points = data.Rows;
        columnCount = data.Columns.Length - CompiledModel.ExtraColumns + (data.Weighting == Weighting.None ? 1 : 2);
        accumulator = new Accumulator<TLanes>(model, points);
        columns = scratch.Allocate<TLanes>(columnCount * points);
        Settings = scratch.Allocate<TLanes>(n + 1);
        Rows = scratch.Allocate<TLanes>(1);
        Underflow = scratch.Allocate<TLanes>(1);
    }

    public CompiledModel Model { get; }

    public int Points => points;

    public bool HasKnownErrors => data.Weighting == Weighting.Deviations;

    /// <summary>
    /// The powers of two that keep the sums in range: the unit hⱼ of parameter j at index j, and the scale of the
    /// residuals at index n. <see cref="CompiledModel"/> defines both.
    /// </summary>
    public TLanes* Settings { get; }

    /// <summary>The number of rows of positive weight.</summary>
    public TLanes* Rows { get; }

    /// <summary>A bound on the error that underflow causes in the scaled residuals, divided by the roundoff.</summary>
    public TLanes* Underflow { get; }

    /// <summary>
    /// The inner products of the last pass, rounded to double, in the order of the <see cref="CompiledModel"/>.
    /// </summary>
    public TLanes* Sums => accumulator.Totals;

    public TLanes ChiSquared => Sums[0];

    public TLanes* Gradient => Sums + 1;

    /// <summary>JᵀJ, packed as in a <see cref="Linearization"/>.</summary>
    public TLanes* Gram => Sums + 1 + n;

    /// <summary>
    /// Copies the curve that is now in the data to a lane. A curve that has lost rows of weight zero is padded with
    /// copies of its last row, again with weight zero, since the model might not be finite at other values.
    /// </summary>
    /// <returns>False if it needs <see cref="ModelVariant.HasExtremeUnits"/>, which lanes do not run.</returns>
    [MethodImpl(AggressiveOptimization)]
    public bool TryLoad(int lane, ReadOnlySpan<double> start)
    {
        double norm = data.WeightedNorm();
        if (data.HasExtremeUnits(start, norm))
        {
            return false;
        }

        for (int k = 0; k < columnCount; k++)
        {
            ReadOnlySpan<double> values = data.Columns[k].AsSpan(0, data.Rows);
            double* entries = (double*)(columns + (k * points)) + lane;

            // Only a curve with weights can need padding, and then the weights are the last column.
            double padding = k == columnCount - 1 ? 0 : values[^1];
            for (int row = 0; row < points; row++)
            {
                entries[row * TLanes.Count] = row < values.Length ? values[row] : padding;
            }
        }

        for (int j = 0; j < n; j++)
        {
            At(Settings, j, lane) = Objective.PowerOfTwoNear(start[j]);
        }

        double scale = 1 / Objective.PowerOfTwoNear(norm);
        At(Settings, n, lane) = scale;
        At(Rows, 0, lane) = data.Rows;
        At(Underflow, 0, lane) = FormulaRounding.SizeOfUnderflow * scale * data.FactorOf(0) * data.Rows;
        return true;
    }

    /// <summary>Runs a pass in double.</summary>
    public void Evaluate(Pass pass, TLanes* parameters) => Evaluate(accumulator.InDouble, pass, precise: 0, parameters);

    /// <summary>Runs the pass of first order in double-double, in which χ² and the gradient are also summed.</summary>
    public void EvaluatePrecisely(TLanes* parameters)
    {
        Evaluate(accumulator.InDoubleDouble, Model.FirstOrder, precise: 1 + n, parameters);
        for (int k = 0; k <= n; k++)
        {
            Sums[k] = accumulator.PreciseTotals[k].Head;
        }
    }

    public void Dispose() => accumulator.Dispose();

    [MethodImpl(AggressiveOptimization | NoInlining)]
    private void Evaluate<TNumbers>(
        in Interpreter<TNumbers, TLanes> interpreter,
        Pass pass,
        int precise,
        TLanes* parameters
    )
        where TNumbers : unmanaged, INumbers<TNumbers, TLanes>
    {
        accumulator.Clear(pass, precise);
        foreach (Instruction input in pass.Tape.UniformInputs)
        {
            TLanes* values = input.Operation == Operation.Parameter ? parameters : Settings;
            *interpreter[input.Result] = TNumbers.Of(values[input.Index], default);
        }

        interpreter.Start(pass.Tape, isCareful: false);
        for (int done = 0, rows; done < points; done += rows)
        {
            rows = Math.Min(accumulator.Height, points - done);
            foreach (Instruction column in pass.Tape.Columns)
            {
                TLanes* values = columns + (column.Index * points) + done;
                TNumbers* slot = interpreter[column.Result];
                for (nint row = 0; row < rows; row++)
                {
                    slot[row] = TNumbers.Of(values[row], default);
                }
            }

            interpreter.Run(pass.Tape, rows, isCareful: false);
            accumulator.Add(interpreter, pass, precise, rows);
        }
    }
}
