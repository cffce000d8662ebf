using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Kernels.Simd;

/// <summary>A 512-bit register, as in AVX-512: eight doubles or sixteen floats.</summary>
internal readonly unsafe struct Lanes512<T> : ILanes<Lanes512<T>, T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly Vector512<T> value;

    [MethodImpl(AggressiveInlining)]
    private Lanes512(Vector512<T> value) => this.value = value;

    public static int Count => Vector512<T>.Count;

    public T First => value.ToScalar();

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator +(Lanes512<T> left, Lanes512<T> right) => new(left.value + right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator -(Lanes512<T> left, Lanes512<T> right) => new(left.value - right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator *(Lanes512<T> left, Lanes512<T> right) => new(left.value * right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator /(Lanes512<T> left, Lanes512<T> right) => new(left.value / right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Sqrt(Lanes512<T> lanes) => new(Vector512.Sqrt(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator -(Lanes512<T> lanes) => new(-lanes.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator &(Lanes512<T> left, Lanes512<T> right) => new(left.value & right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator |(Lanes512<T> left, Lanes512<T> right) => new(left.value | right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> operator ^(Lanes512<T> left, Lanes512<T> right) => new(left.value ^ right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> AndNot(Lanes512<T> left, Lanes512<T> right) =>
        new(Vector512.AndNot(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Abs(Lanes512<T> lanes) => new(Vector512.Abs(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Broadcast(T value) => new(Vector512.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> InFirst(T value) => new(Vector512.CreateScalar(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Load<TStored>(TStored* source)
        where TStored : unmanaged
    {
        if (typeof(TStored) == typeof(T))
        {
            return new(Vector512.Load((T*)source));
        }

        if (typeof(TStored) == typeof(Int40))
        {
            return new(Int40.LoadEight((Int40*)source).As<double, T>());
        }

        if (typeof(TStored) == typeof(short) && Avx512F.IsSupported)
        {
            return new(
                Vector512
                    .ConvertToSingle(Avx512F.ConvertToVector512Int32(Vector256.Load((short*)source)))
                    .As<float, T>()
            );
        }

        return ConvertStored<TStored>(Vector256.Load((int*)source));
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> LoadFirst<TStored>(TStored* source, int count)
        where TStored : unmanaged
    {
        if (typeof(TStored) == typeof(Int40))
        {
            return Load(source);
        }

        if (!Avx512F.IsSupported)
        {
            return PortableLanes.LoadFirst<Lanes512<T>, T, TStored>(source, count);
        }

        // The mask selects 32-bit words: as many as cover the bytes of the values.
        Vector512<int> mask = Vector512.LessThan(
            Vector512<int>.Indices,
            Vector512.Create(((count * sizeof(TStored)) + 3) >> 2)
        );
        Vector512<int> loaded = Avx512F.MaskLoad((int*)source, mask, Vector512<int>.Zero);
        return typeof(TStored) == typeof(T) ? new(loaded.As<int, T>()) : ConvertStored<TStored>(loaded.GetLower());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> MultiplyAdd(Lanes512<T> a, Lanes512<T> b, Lanes512<T> c) =>
        new(
            typeof(T) == typeof(float)
                ? Vector512
                    .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), c.value.AsSingle())
                    .As<float, T>()
                : Vector512
                    .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble())
                    .As<double, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Lanes512<T> sum, Lanes512<T> a, Lanes512<T> b)
    {
        if (typeof(T) == typeof(float))
        {
            Unsafe.AsRef(in sum.value) = Vector512
                .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), sum.value.AsSingle())
                .As<float, T>();
        }
        else
        {
            Unsafe.AsRef(in sum.value) = Vector512
                .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), sum.value.AsDouble())
                .As<double, T>();
        }
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> FusedMultiplyAdd(Lanes512<T> a, Lanes512<T> b, Lanes512<T> c) =>
        new(Vector512.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> FusedMultiplySubtract(Lanes512<T> a, Lanes512<T> b, Lanes512<T> c) =>
        new(Vector512.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), -c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static void Accumulate(ref Lanes512<T> sum, Lanes512<T> term) => Unsafe.AsRef(in sum.value) += term.value;

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Max(Lanes512<T> left, Lanes512<T> right) =>
        new(Vector512.MaxNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Min(Lanes512<T> left, Lanes512<T> right) =>
        new(Vector512.MinNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Round(Lanes512<T> lanes) => new(Vector512.Round(lanes.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> LessThan(Lanes512<T> left, Lanes512<T> right) =>
        new(Vector512.LessThan(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Equal(Lanes512<T> left, Lanes512<T> right) =>
        new(Vector512.Equals(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Select(Lanes512<T> mask, Lanes512<T> whereSet, Lanes512<T> whereClear) =>
        new(Vector512.ConditionalSelect(mask.value, whereSet.value, whereClear.value));

    [MethodImpl(AggressiveInlining)]
    public static bool All(Lanes512<T> mask) =>
        mask.value.ExtractMostSignificantBits() == (1u << Vector512<T>.Count) - 1;

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> AddBits(Lanes512<T> left, Lanes512<T> right) =>
        new((left.value.AsUInt64() + right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> SubtractBits(Lanes512<T> left, Lanes512<T> right) =>
        new((left.value.AsUInt64() - right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> ShiftLeft(Lanes512<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() << bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> ShiftRight(Lanes512<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() >>> bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> LookUp(double* pairs, int rows, Lanes512<T> indices, out Lanes512<T> seconds)
    {
        Vector512<long> offsets = (indices.value.AsInt64() & Vector512.Create(rows - 1L)) << 1;
        Vector512<double> firsts = Gather.Pairs(pairs, offsets, out Vector512<double> others);
        seconds = new(others.As<double, T>());
        return new(firsts.As<double, T>());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes512<T> Interleave(Lanes512<T> x, Lanes512<T> y, int run) =>
        new(
            // Lane i comes from x where i AND run is zero. Indices count 32-bit words, of which a double takes two.
            Vector512.ConditionalSelect(
                Vector512
                    .Equals(
                        Vector512<int>.Indices & Vector512.Create(run * (sizeof(T) / sizeof(int))),
                        Vector512<int>.Zero
                    )
                    .As<int, T>(),
                x.value,
                y.value
            )
        );

    [MethodImpl(AggressiveInlining)]
    public Lanes512<T> Swap(int distance) =>
        new(
            Vector512
                .ShuffleNative(
                    value.AsInt32(),
                    Vector512<int>.Indices ^ Vector512.Create(distance * (sizeof(T) / sizeof(int)))
                )
                .As<int, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public void Store(T* destination) => value.Store(destination);

    [MethodImpl(AggressiveInlining)]
    public void StoreFirst(T* destination, int count)
    {
        if (Avx512F.IsSupported)
        {
            Vector512<int> mask = Vector512.LessThan(
                Vector512<int>.Indices,
                Vector512.Create(count * (sizeof(T) / sizeof(int)))
            );
            Avx512F.MaskStore((int*)destination, mask, value.AsInt32());
        }
        else
        {
            PortableLanes.StoreFirst(this, destination, count);
        }
    }

    /// <summary>Converts half a register's worth of stored values: shorts to floats, or floats to doubles.</summary>
    [MethodImpl(AggressiveInlining)]
    private static Lanes512<T> ConvertStored<TStored>(Vector256<int> stored) =>
        new(
            typeof(TStored) == typeof(short)
                ? Vector512.ConvertToSingle(Vector512.WidenLower(stored.ToVector512Unsafe().AsInt16())).As<float, T>()
                : Vector512.WidenLower(stored.ToVector512Unsafe().AsSingle()).As<double, T>()
        );
}
