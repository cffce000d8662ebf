using NativeLsir.Curves.Formulas;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Evaluation;

/// <summary>One step of a <see cref="Tape"/>.</summary>
/// <param name="Operation">What it computes.</param>
/// <param name="Index">The index of its column, parameter or setting, or its elementary function as an integer.</param>
/// <param name="Result">The slot that it writes.</param>
/// <param name="Left">The slot of its first operand.</param>
/// <param name="Right">The slot of its second operand, or of the first again.</param>
internal readonly record struct Instruction(Operation Operation, int Index, int Result, int Left, int Right);

/// <summary>
/// Some nodes of a graph as straight-line code for an <see cref="Interpreter{TNumbers, TLanes}"/>. Values live in
/// <em>slots</em>. A slot s ≥ 0 has a value for each row of a tile, the block of rows that is evaluated at once. A slot
/// s &lt; 0 holds a <em>uniform</em> value, which is the same for all rows; these are numbered −1, −2 and so on.
/// </summary>
internal sealed class Tape
{
    /// <summary>Compiles the nodes that some results need.</summary>
    public Tape(Graph graph, IEnumerable<Node> results)
    {
        // A uniform result is spread over the rows, so that all results can be summed alike.
        Node[] wanted = [.. results];
        Node[] outputs = Array.ConvertAll(wanted, node => node.Varies ? node : graph.Spread(node));
        List<Node> nodes = graph.Needed(outputs);
        int[] lastUse = LastUses(graph, nodes, outputs);

        var slots = new int[graph.Nodes.Count];
        Stack<int> freeSlots = [];
        List<Instruction> prologue = [];
        List<Instruction> body = [];
        List<(int, DoubleDouble)> constants = [];

        // The leaves come first, so that the caller can fill all their slots before the tape runs.
        foreach (Node node in nodes.OrderBy(node => node.Left is not null))
        {
            slots[node.Id] =
                !node.Varies ? ~UniformCount++
                : freeSlots.Count > 0 ? freeSlots.Pop()
                : Slots++;
            int left = slots[(node.Left ?? node).Id];
            int right = slots[(node.Right ?? node.Left ?? node).Id];
            if (node.Operation == Operation.Constant)
            {
                constants.Add((slots[node.Id], node.Value));
                continue;
            }

            // The interpreter is faster with a uniform operand on the right.
            bool isCommutative = node.Operation is Operation.Add or Operation.Multiply or Operation.Chain;
            (left, right) = isCommutative && left < 0 ? (right, left) : (left, right);
            (node.Varies ? body : prologue).Add(
                new Instruction(node.Operation, node.Index, slots[node.Id], left, right)
            );

            // Operands are released only after the result has its slot, so that the two never overlap.
            foreach (Node operand in new[] { node.Left, node.Right }.OfType<Node>().Distinct())
            {
                if (operand.Varies && lastUse[operand.Id] == node.Id)
                {
                    freeSlots.Push(slots[operand.Id]);
                }
            }
        }

        UniformInputs = [.. prologue.Where(step => step.Operation is Operation.Parameter or Operation.Setting)];
        Prologue = [.. prologue.Except(UniformInputs)];
        Columns = [.. body.Where(step => step.Operation == Operation.Column)];
        Body = [.. body.Skip(Columns.Length)];
        Constants = [.. constants];
        Results = Array.ConvertAll(outputs, node => slots[node.Id]);
    }

    /// <summary>The parameters and settings that the tape reads, with the slots that it expects them in.</summary>
    public Instruction[] UniformInputs { get; }

    /// <summary>The same for the columns of data.</summary>
    public Instruction[] Columns { get; }

    /// <summary>The steps for the uniform values, which run once for each set of parameters.</summary>
    public Instruction[] Prologue { get; }

    /// <summary>The steps that run for each tile of rows.</summary>
    public Instruction[] Body { get; }

    public (int Slot, DoubleDouble Value)[] Constants { get; }

    /// <summary>The slot of each result, in the order in which they were given.</summary>
    public int[] Results { get; }

    /// <summary>The number of slots that have a value for each row.</summary>
    public int Slots { get; }

    /// <summary>The number of uniform values.</summary>
    public int UniformCount { get; }

    /// <summary>
    /// For each node, the id of the last node that reads it, after which its slot can be reused. A result gets
    /// <see cref="int.MaxValue"/>, so that it keeps its slot.
    /// </summary>
    private static int[] LastUses(Graph graph, List<Node> nodes, Node[] outputs)
    {
        var lastUse = new int[graph.Nodes.Count];
        foreach (Node node in nodes)
        {
            lastUse[(node.Left ?? node).Id] = node.Id;
            lastUse[(node.Right ?? node).Id] = node.Id;
        }

        Array.ForEach(outputs, node => lastUse[node.Id] = int.MaxValue);
        return lastUse;
    }
}
