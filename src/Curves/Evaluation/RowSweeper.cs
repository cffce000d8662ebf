using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Execution;

namespace NativeLsir.Curves.Evaluation;

/// <summary>
/// Runs the passes of a model over all rows, on as many threads as the amount of work justifies. Each thread takes one
/// range of rows, and their sums are added in order, so the rounding depends on the number of threads but not on their
/// timing.
/// </summary>
internal sealed class RowSweeper : ITeamWork, IDisposable
{
    private readonly WorkerTeam team;
    private readonly RowEvaluator[] evaluators;
    private readonly DoubleDouble[][] sums;

    // The pass that is running.
    private (SumRequest Request, TapeInputs Inputs, int Rows) running;

    public RowSweeper(CompiledModel model, int maxRows, WorkerTeam team, VectorWidth width)
    {
        this.team = team;
        Model = model;
        double operationsInRow = model.FirstOrder.Tape.Body.Length + model.FirstOrder.Count;
        evaluators = new RowEvaluator[Math.Min(maxRows, team.WorkersFor(operationsInRow * maxRows))];
        sums = new DoubleDouble[evaluators.Length][];
        for (int share = 0; share < evaluators.Length; share++)
        {
            evaluators[share] = RowEvaluator.For(model, maxRows, width);
            sums[share] = new DoubleDouble[model.SecondOrder.Count];
        }
    }

    public CompiledModel Model { get; }

    /// <summary>The inner products of a pass. They stay valid until the next one.</summary>
    public ReadOnlySpan<DoubleDouble> Sum(SumRequest request, TapeInputs inputs, int rows)
    {
        running = (request, inputs, rows);
        team.Run(evaluators.Length, evaluators.Length, this);
        Span<DoubleDouble> total = sums[0].AsSpan(0, request.Pass.Count);
        for (int share = 1; share < sums.Length; share++)
        {
            for (int k = 0; k < total.Length; k++)
            {
                total[k] += sums[share][k];
            }
        }

        return total;
    }

    /// <summary>Shows a visitor y − f, r and J for each row, in double-double and on this thread.</summary>
    public void Visit(TapeInputs inputs, int rows, RowVisitor visit) => Visit(Model.FirstOrder, inputs, rows, visit);

    /// <summary>The same for all the results of a pass.</summary>
    public void Visit(Pass pass, TapeInputs inputs, int rows, RowVisitor visit) =>
        evaluators[0].Visit(pass.Tape, inputs, rows, visit, team.Cancellation);

    void ITeamWork.Run(int task, int worker)
    {
        (int First, int Count) rows =
            evaluators.Length == 1 ? (0, running.Rows) : Partition.Share(running.Rows, evaluators.Length, task);
        evaluators[task].Sum(running.Request, running.Inputs, rows, sums[task], team.Cancellation);
    }

    public void Dispose() => Array.ForEach(evaluators, evaluator => evaluator.Dispose());
}
