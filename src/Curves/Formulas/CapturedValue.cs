using System.Globalization;
using System.Linq.Expressions;
using System.Reflection;

namespace NativeLsir.Curves.Formulas;

/// <summary>A part of a C# expression that does not depend on its arguments, as it stands now.</summary>
/// <remarks>
/// It is read by reflection on the members that the expression itself holds. That is safe under trimming and
/// ahead-of-time compilation, and needs no compiled delegate.
/// </remarks>
/// <param name="Value">The value, boxed.</param>
/// <param name="Text">What the source code calls it, such as <c>settings.Rates[2]</c>.</param>
internal readonly record struct CapturedValue(object? Value, string Text)
{
    /// <summary>Reads a constant, or a chain of fields, properties and array elements.</summary>
    /// <param name="expression">The part to read.</param>
    /// <param name="enter">
    /// Is called before each part is read, with its depth below the first, so that the caller can limit the work.
    /// </param>
    /// <param name="refuse">Makes the error for a part of any other kind.</param>
    public static CapturedValue Read(Expression expression, Action<int> enter, Func<Expression, Exception> refuse)
    {
        return Part(expression, 0);

        CapturedValue Part(Expression part, int depth)
        {
            enter(depth);
            CapturedValue Inner(Expression inner) => Part(inner, depth + 1);
            return part switch
            {
                ConstantExpression constant => new(constant.Value, Literal(constant.Value)),
                MemberExpression { Expression: null } shared => Member(shared.Member, null),
                MemberExpression { Expression: { } owner } own => Member(own.Member, Inner(owner)),
                BinaryExpression { NodeType: ExpressionType.ArrayIndex } element => Element(
                    Inner(element.Left),
                    [Inner(element.Right)]
                ),
                MethodCallExpression { Object: { Type.IsArray: true } array, Method.Name: "Get" } element => Element(
                    Inner(array),
                    [.. element.Arguments.Select(Inner)]
                ),
                UnaryExpression { NodeType: ExpressionType.ArrayLength } length => Length(Inner(length.Operand)),
                _ => throw refuse(part),
            };
        }
    }

    /// <summary>The value converted to double as C# does it. It must be a finite number.</summary>
    public double ToDouble()
    {
        if (!IsNumber(NotNull()))
        {
            throw Unusable($"is of type {NotNull().GetType().Name}, which is not one of C#'s numeric types");
        }

        double number = Convert.ToDouble(Value, CultureInfo.InvariantCulture);
        return double.IsFinite(number) ? number : throw Unusable($"is {Literal(number)}. Every number must be finite");
    }

    private static bool IsNumber(object? value) =>
        value is double or float or decimal or long or ulong or int or uint or short or ushort or sbyte or byte;

    /// <summary>Any other object is a closure or <c>this</c>, which the source code does not name.</summary>
    private static string Literal(object? value) =>
        IsNumber(value) ? Convert.ToString(value, CultureInfo.InvariantCulture)! : "";

    private static CapturedValue Member(MemberInfo member, CapturedValue? owner)
    {
        object? target = owner?.NotNull();
        string? prefix = owner?.Text ?? member.DeclaringType?.Name;
        string text = string.IsNullOrEmpty(prefix) ? member.Name : $"{prefix}.{member.Name}";
        try
        {
            object? value = member is FieldInfo field
                ? field.GetValue(target)
                : ((PropertyInfo)member).GetValue(target);
            return new(value, text);
        }
        catch (TargetInvocationException error) when (error.InnerException is { } cause)
        {
            throw new ArgumentException($"The model cannot read {MessageText.Quote(text)}: {cause.Message}", cause);
        }
    }

    private static CapturedValue Element(CapturedValue owner, CapturedValue[] subscripts)
    {
        var array = (Array)owner.NotNull();
        int[] indices = [.. subscripts.Select(subscript => (int)subscript.NotNull())];
        for (int k = 0; k < indices.Length; k++)
        {
            if (indices[k] < array.GetLowerBound(k) || indices[k] > array.GetUpperBound(k))
            {
                throw owner.Unusable($"has no element [{string.Join(", ", indices.Select(index => Literal(index)))}]");
            }
        }

        string text = $"{owner.Text}[{string.Join(", ", subscripts.Select(subscript => subscript.Text))}]";
        return new(array.GetValue(indices), text);
    }

    private static CapturedValue Length(CapturedValue array) =>
        new(((Array)array.NotNull()).Length, $"{array.Text}.Length");

    private object NotNull() => Value ?? throw Unusable("is null");

    private ArgumentException Unusable(string reason) =>
        new($"The model uses {(Text.Length == 0 ? "a constant" : MessageText.Quote(Text))}, which {reason}.");
}
