namespace NativeLsir.Curves.Functions;

/// <summary>The functions of one argument that are evaluated in vector lanes, in double and double-double.</summary>
internal enum ElementaryFunction
{
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
    Abs,

    /// <summary>−1, 0 or 1: the derivative of <see cref="Abs"/>.</summary>
    Sign,

    /// <summary>Infinity at zero, and 0 elsewhere: the derivative of <see cref="Sign"/>.</summary>
    Impulse,
}
