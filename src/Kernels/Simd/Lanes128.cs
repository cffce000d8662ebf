using System.Runtime.Intrinsics;

namespace NativeLsir.Kernels.Simd;

/// <summary>
/// A 128-bit register: two doubles or four floats. It uses only portable operations, so it serves every processor.
/// </summary>
internal readonly unsafe struct Lanes128<T> : ILanes<Lanes128<T>, T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly Vector128<T> value;

    [MethodImpl(AggressiveInlining)]
    private Lanes128(Vector128<T> value) => this.value = value;

    public static int Count => Vector128<T>.Count;

    public T First => value.ToScalar();

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator +(Lanes128<T> left, Lanes128<T> right) => new(left.value + right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator -(Lanes128<T> left, Lanes128<T> right) => new(left.value - right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator *(Lanes128<T> left, Lanes128<T> right) => new(left.value * right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator /(Lanes128<T> left, Lanes128<T> right) => new(left.value / right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Sqrt(Lanes128<T> lanes) => new(Vector128.Sqrt(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator -(Lanes128<T> lanes) => new(-lanes.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator &(Lanes128<T> left, Lanes128<T> right) => new(left.value & right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator |(Lanes128<T> left, Lanes128<T> right) => new(left.value | right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> operator ^(Lanes128<T> left, Lanes128<T> right) => new(left.value ^ right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> AndNot(Lanes128<T> left, Lanes128<T> right) =>
        new(Vector128.AndNot(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Abs(Lanes128<T> lanes) => new(Vector128.Abs(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Broadcast(T value) => new(Vector128.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> InFirst(T value) => new(Vector128.CreateScalar(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Load<TStored>(TStored* source)
        where TStored : unmanaged
    {
        if (typeof(TStored) == typeof(T))
        {
            return new(Vector128.Load((T*)source));
        }

        if (typeof(TStored) == typeof(Int40))
        {
            return new(Int40.LoadTwo((Int40*)source).As<double, T>());
        }

        return ConvertStored<TStored>(Vector128.CreateScalar(Unsafe.ReadUnaligned<long>(source)).AsInt32());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> LoadFirst<TStored>(TStored* source, int count)
        where TStored : unmanaged =>
        typeof(TStored) == typeof(Int40)
            ? Load(source)
            : PortableLanes.LoadFirst<Lanes128<T>, T, TStored>(source, count);

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> MultiplyAdd(Lanes128<T> a, Lanes128<T> b, Lanes128<T> c) =>
        new(
            typeof(T) == typeof(float)
                ? Vector128
                    .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), c.value.AsSingle())
                    .As<float, T>()
                : Vector128
                    .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble())
                    .As<double, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Lanes128<T> sum, Lanes128<T> a, Lanes128<T> b)
    {
        if (typeof(T) == typeof(float))
        {
            Unsafe.AsRef(in sum.value) = Vector128
                .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), sum.value.AsSingle())
                .As<float, T>();
        }
        else
        {
            Unsafe.AsRef(in sum.value) = Vector128
                .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), sum.value.AsDouble())
                .As<double, T>();
        }
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> FusedMultiplyAdd(Lanes128<T> a, Lanes128<T> b, Lanes128<T> c) =>
        new(Vector128.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> FusedMultiplySubtract(Lanes128<T> a, Lanes128<T> b, Lanes128<T> c) =>
        new(Vector128.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), -c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static void Accumulate(ref Lanes128<T> sum, Lanes128<T> term) => Unsafe.AsRef(in sum.value) += term.value;

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Max(Lanes128<T> left, Lanes128<T> right) =>
        new(Vector128.MaxNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Min(Lanes128<T> left, Lanes128<T> right) =>
        new(Vector128.MinNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Round(Lanes128<T> lanes) => new(Vector128.Round(lanes.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> LessThan(Lanes128<T> left, Lanes128<T> right) =>
        new(Vector128.LessThan(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Equal(Lanes128<T> left, Lanes128<T> right) =>
        new(Vector128.Equals(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Select(Lanes128<T> mask, Lanes128<T> whereSet, Lanes128<T> whereClear) =>
        new(Vector128.ConditionalSelect(mask.value, whereSet.value, whereClear.value));

    [MethodImpl(AggressiveInlining)]
    public static bool All(Lanes128<T> mask) =>
        mask.value.ExtractMostSignificantBits() == (1u << Vector128<T>.Count) - 1;

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> AddBits(Lanes128<T> left, Lanes128<T> right) =>
        new((left.value.AsUInt64() + right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> SubtractBits(Lanes128<T> left, Lanes128<T> right) =>
        new((left.value.AsUInt64() - right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> ShiftLeft(Lanes128<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() << bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> ShiftRight(Lanes128<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() >>> bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> LookUp(double* pairs, int rows, Lanes128<T> indices, out Lanes128<T> seconds)
    {
        Vector128<long> offsets = (indices.value.AsInt64() & Vector128.Create(rows - 1L)) << 1;
        Vector128<double> firsts = Gather.Pairs(pairs, offsets, out Vector128<double> others);
        seconds = new(others.As<double, T>());
        return new(firsts.As<double, T>());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes128<T> Interleave(Lanes128<T> x, Lanes128<T> y, int run) =>
        new(
            // Lane i comes from x where i AND run is zero. Indices count 32-bit words, of which a double takes two.
            Vector128.ConditionalSelect(
                Vector128
                    .Equals(
                        Vector128<int>.Indices & Vector128.Create(run * (sizeof(T) / sizeof(int))),
                        Vector128<int>.Zero
                    )
                    .As<int, T>(),
                x.value,
                y.value
            )
        );

    [MethodImpl(AggressiveInlining)]
    public Lanes128<T> Swap(int distance) =>
        new(
            Vector128
                .ShuffleNative(
                    value.AsInt32(),
                    Vector128<int>.Indices ^ Vector128.Create(distance * (sizeof(T) / sizeof(int)))
                )
                .As<int, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public void Store(T* destination) => value.Store(destination);

    [MethodImpl(AggressiveInlining)]
    public void StoreFirst(T* destination, int count) => PortableLanes.StoreFirst(this, destination, count);

    /// <summary>Converts the lower half of a register: shorts to floats, or floats to doubles.</summary>
    [MethodImpl(AggressiveInlining)]
    private static Lanes128<T> ConvertStored<TStored>(Vector128<int> stored) =>
        new(
            typeof(TStored) == typeof(short)
                ? Vector128.ConvertToSingle(Vector128.WidenLower(stored.AsInt16())).As<float, T>()
                : Vector128.WidenLower(stored.AsSingle()).As<double, T>()
        );
}
