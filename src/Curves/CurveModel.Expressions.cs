using System.Linq.Expressions;
using NativeLsir.Curves.Formulas;

namespace NativeLsir;

// The overloads for each number of arguments let a lambda leave out the types of its parameters.
public sealed partial class CurveModel
{
    /// <summary>
    /// Makes a model from a C# expression, such as <c>(t, a, tau) =&gt; a * Math.Exp(-t / tau)</c>. The expression is
    /// read and never run, so it may use only arithmetic, the functions of <see cref="Math"/> that formulas have, and
    /// values that it captures. Those are read once, now.
    /// </summary>
    /// <param name="model">
    /// A lambda whose arguments are the variables, followed by the parameters. With more than 12, write out their
    /// types.
    /// </param>
    /// <param name="variables">How many of the arguments are variables.</param>
    /// <exception cref="ArgumentException">The expression uses something that cannot be differentiated.</exception>
    public static CurveModel From(LambdaExpression model, int variables = 1) =>
        new(ExpressionReader.Read(model, variables));

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(Expression<Func<double, double, double>> model, int variables = 1) =>
        From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(Expression<Func<double, double, double, double>> model, int variables = 1) =>
        From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(Expression<Func<double, double, double, double, double>> model, int variables = 1) =>
        From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<Func<double, double, double, double, double, double, double, double, double, double, double>> model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<
            Func<double, double, double, double, double, double, double, double, double, double, double, double>
        > model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);

    /// <inheritdoc cref="From(LambdaExpression, int)"/>
    public static CurveModel From(
        Expression<
            Func<double, double, double, double, double, double, double, double, double, double, double, double, double>
        > model,
        int variables = 1
    ) => From((LambdaExpression)model, variables);
}
