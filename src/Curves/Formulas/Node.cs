using NativeLsir.Curves.Functions;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Formulas;

/// <summary>What a <see cref="Node"/> computes.</summary>
internal enum Operation
{
    Constant,

    /// <summary>A column of the data, which has a value for each row.</summary>
    Column,

    /// <summary>A parameter of the model.</summary>
    Parameter,

    /// <summary>
    /// Another number that is the same for all rows, and is set before each evaluation, such as a scale.
    /// </summary>
    Setting,
    Add,
    Subtract,
    Multiply,

    /// <summary>
    /// A product in the chain rule. It is zero if either factor is, even where the other is infinite: (x/c)ᵇ does not
    /// depend on c at x = 0, although the derivative of the power may be infinite there.
    /// </summary>
    Chain,
    Divide,
    Negate,

    /// <summary>A uniform value, repeated for each row.</summary>
    Spread,
    Power,

    /// <summary>An <see cref="ElementaryFunction"/> of the left operand.</summary>
    Function,
}

/// <summary>One term of a formula. Only a <see cref="Graph"/> makes nodes, and equal terms are the same node.</summary>
internal sealed class Node
{
    /// <summary>The node's place in its graph. Operands always come before the nodes that use them.</summary>
    public required int Id { get; init; }

    public required Operation Operation { get; init; }

    public Node? Left { get; init; }

    public Node? Right { get; init; }

    /// <summary>
    /// The number of a column, parameter or setting, or the value of an <see cref="ElementaryFunction"/>.
    /// </summary>
    public int Index { get; init; }

    /// <summary>The value of a constant.</summary>
    public DoubleDouble Value { get; init; }

    /// <summary>Whether the value can differ from row to row. A node that does not vary is <em>uniform</em>.</summary>
    public required bool Varies { get; init; }

    /// <summary>Bit j is set if the value depends on parameter j.</summary>
    public required UInt128 Parameters { get; init; }

    /// <summary>
    /// Gives the term as the user wrote it, for messages. It is null for a term that the user did not write.
    /// </summary>
    public Func<string>? Describe { get; set; }

    public ElementaryFunction Function => (ElementaryFunction)Index;

    public bool DependsOn(int parameter) => (Parameters & (UInt128.One << parameter)) != 0;

    public bool IsConstant(double value) => Operation == Operation.Constant && Value == new DoubleDouble(value, 0);
}
