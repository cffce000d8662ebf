using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>A number in double or in double-double, so that small factorisations are written once for both.</summary>
internal interface IScalar<TSelf>
    where TSelf : struct, IScalar<TSelf>
{
    static abstract bool IsDoubleDouble { get; }

    DoubleDouble Value { get; }

    double Head { get; }

    static abstract TSelf operator -(TSelf left, TSelf right);

    static abstract TSelf operator *(TSelf left, TSelf right);

    static abstract TSelf Of(DoubleDouble value);

    static abstract TSelf Reciprocal(TSelf value);
}

internal readonly record struct InDouble(double Head) : IScalar<InDouble>
{
    public static bool IsDoubleDouble => false;

    public DoubleDouble Value => Head;

    public static InDouble operator -(InDouble left, InDouble right) => new(left.Head - right.Head);

    public static InDouble operator *(InDouble left, InDouble right) => new(left.Head * right.Head);

    public static InDouble Of(DoubleDouble value) => new(value.Head);

    public static InDouble Reciprocal(InDouble value) => new(1 / value.Head);
}

internal readonly record struct InDoubleDouble(DoubleDouble Value) : IScalar<InDoubleDouble>
{
    public static bool IsDoubleDouble => true;

    public double Head => Value.Head;

    public static InDoubleDouble operator -(InDoubleDouble left, InDoubleDouble right) => new(left.Value - right.Value);

    public static InDoubleDouble operator *(InDoubleDouble left, InDoubleDouble right) => new(left.Value * right.Value);

    public static InDoubleDouble Of(DoubleDouble value) => new(value);

    public static InDoubleDouble Reciprocal(InDoubleDouble value) => new(DoubleDouble.Reciprocal(value.Value));
}
