using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Kernels.Simd;

/// <summary>A 256-bit register, as in AVX2: four doubles or eight floats.</summary>
internal readonly unsafe struct Lanes256<T> : ILanes<Lanes256<T>, T>
    where T : unmanaged, IBinaryFloatingPointIeee754<T>
{
    private readonly Vector256<T> value;

    [MethodImpl(AggressiveInlining)]
    private Lanes256(Vector256<T> value) => this.value = value;

    public static int Count => Vector256<T>.Count;

    public T First => value.ToScalar();

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator +(Lanes256<T> left, Lanes256<T> right) => new(left.value + right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator -(Lanes256<T> left, Lanes256<T> right) => new(left.value - right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator *(Lanes256<T> left, Lanes256<T> right) => new(left.value * right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator /(Lanes256<T> left, Lanes256<T> right) => new(left.value / right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Sqrt(Lanes256<T> lanes) => new(Vector256.Sqrt(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator -(Lanes256<T> lanes) => new(-lanes.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator &(Lanes256<T> left, Lanes256<T> right) => new(left.value & right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator |(Lanes256<T> left, Lanes256<T> right) => new(left.value | right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> operator ^(Lanes256<T> left, Lanes256<T> right) => new(left.value ^ right.value);

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> AndNot(Lanes256<T> left, Lanes256<T> right) =>
        new(Vector256.AndNot(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Abs(Lanes256<T> lanes) => new(Vector256.Abs(lanes.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Broadcast(T value) => new(Vector256.Create(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> InFirst(T value) => new(Vector256.CreateScalar(value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Load<TStored>(TStored* source)
        where TStored : unmanaged
    {
        if (typeof(TStored) == typeof(T))
        {
            return new(Vector256.Load((T*)source));
        }

        if (typeof(TStored) == typeof(Int40))
        {
            return new(Int40.LoadFour((Int40*)source).As<double, T>());
        }

        if (typeof(TStored) == typeof(short) && Avx2.IsSupported)
        {
            return new(Vector256.ConvertToSingle(Avx2.ConvertToVector256Int32((short*)source)).As<float, T>());
        }

        return ConvertStored<TStored>(Vector128.Load((int*)source));
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> LoadFirst<TStored>(TStored* source, int count)
        where TStored : unmanaged
    {
        if (typeof(TStored) == typeof(Int40))
        {
            return Load(source);
        }

        if (!Avx2.IsSupported)
        {
            return PortableLanes.LoadFirst<Lanes256<T>, T, TStored>(source, count);
        }

        // The mask selects 32-bit words: as many as cover the bytes of the values.
        Vector256<int> mask = Vector256.LessThan(
            Vector256<int>.Indices,
            Vector256.Create(((count * sizeof(TStored)) + 3) >> 2)
        );
        Vector256<int> loaded = Avx2.MaskLoad((int*)source, mask);
        return typeof(TStored) == typeof(T) ? new(loaded.As<int, T>()) : ConvertStored<TStored>(loaded.GetLower());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> MultiplyAdd(Lanes256<T> a, Lanes256<T> b, Lanes256<T> c) =>
        new(
            typeof(T) == typeof(float)
                ? Vector256
                    .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), c.value.AsSingle())
                    .As<float, T>()
                : Vector256
                    .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble())
                    .As<double, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public static void AddProduct(ref Lanes256<T> sum, Lanes256<T> a, Lanes256<T> b)
    {
        if (typeof(T) == typeof(float))
        {
            Unsafe.AsRef(in sum.value) = Vector256
                .MultiplyAddEstimate(a.value.AsSingle(), b.value.AsSingle(), sum.value.AsSingle())
                .As<float, T>();
        }
        else
        {
            Unsafe.AsRef(in sum.value) = Vector256
                .MultiplyAddEstimate(a.value.AsDouble(), b.value.AsDouble(), sum.value.AsDouble())
                .As<double, T>();
        }
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> FusedMultiplyAdd(Lanes256<T> a, Lanes256<T> b, Lanes256<T> c) =>
        new(Vector256.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> FusedMultiplySubtract(Lanes256<T> a, Lanes256<T> b, Lanes256<T> c) =>
        new(Vector256.FusedMultiplyAdd(a.value.AsDouble(), b.value.AsDouble(), -c.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static void Accumulate(ref Lanes256<T> sum, Lanes256<T> term) => Unsafe.AsRef(in sum.value) += term.value;

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Max(Lanes256<T> left, Lanes256<T> right) =>
        new(Vector256.MaxNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Min(Lanes256<T> left, Lanes256<T> right) =>
        new(Vector256.MinNative(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Round(Lanes256<T> lanes) => new(Vector256.Round(lanes.value.AsDouble()).As<double, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> LessThan(Lanes256<T> left, Lanes256<T> right) =>
        new(Vector256.LessThan(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Equal(Lanes256<T> left, Lanes256<T> right) =>
        new(Vector256.Equals(left.value, right.value));

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Select(Lanes256<T> mask, Lanes256<T> whereSet, Lanes256<T> whereClear) =>
        new(
            Avx.IsSupported
                ? Avx.BlendVariable(whereClear.value.AsSingle(), whereSet.value.AsSingle(), mask.value.AsSingle())
                    .As<float, T>()
                : Vector256.ConditionalSelect(mask.value, whereSet.value, whereClear.value)
        );

    [MethodImpl(AggressiveInlining)]
    public static bool All(Lanes256<T> mask) =>
        mask.value.ExtractMostSignificantBits() == (1u << Vector256<T>.Count) - 1;

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> AddBits(Lanes256<T> left, Lanes256<T> right) =>
        new((left.value.AsUInt64() + right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> SubtractBits(Lanes256<T> left, Lanes256<T> right) =>
        new((left.value.AsUInt64() - right.value.AsUInt64()).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> ShiftLeft(Lanes256<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() << bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> ShiftRight(Lanes256<T> lanes, int bits) =>
        new((lanes.value.AsUInt64() >>> bits).As<ulong, T>());

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> LookUp(double* pairs, int rows, Lanes256<T> indices, out Lanes256<T> seconds)
    {
        Vector256<long> offsets = (indices.value.AsInt64() & Vector256.Create(rows - 1L)) << 1;
        Vector256<double> firsts = Gather.Pairs(pairs, offsets, out Vector256<double> others);
        seconds = new(others.As<double, T>());
        return new(firsts.As<double, T>());
    }

    [MethodImpl(AggressiveInlining)]
    public static Lanes256<T> Interleave(Lanes256<T> x, Lanes256<T> y, int run) =>
        new(
            // Lane i comes from x where i AND run is zero. Indices count 32-bit words, of which a double takes two.
            Vector256.ConditionalSelect(
                Vector256
                    .Equals(
                        Vector256<int>.Indices & Vector256.Create(run * (sizeof(T) / sizeof(int))),
                        Vector256<int>.Zero
                    )
                    .As<int, T>(),
                x.value,
                y.value
            )
        );

    [MethodImpl(AggressiveInlining)]
    public Lanes256<T> Swap(int distance) =>
        new(
            Vector256
                .ShuffleNative(
                    value.AsInt32(),
                    Vector256<int>.Indices ^ Vector256.Create(distance * (sizeof(T) / sizeof(int)))
                )
                .As<int, T>()
        );

    [MethodImpl(AggressiveInlining)]
    public void Store(T* destination) => value.Store(destination);

    [MethodImpl(AggressiveInlining)]
    public void StoreFirst(T* destination, int count)
    {
        if (Avx2.IsSupported)
        {
            Vector256<int> mask = Vector256.LessThan(
                Vector256<int>.Indices,
                Vector256.Create(count * (sizeof(T) / sizeof(int)))
            );
            Avx2.MaskStore((int*)destination, mask, value.AsInt32());
        }
        else
        {
            PortableLanes.StoreFirst(this, destination, count);
        }
    }

    /// <summary>Converts half a register's worth of stored values: shorts to floats, or floats to doubles.</summary>
    [MethodImpl(AggressiveInlining)]
    private static Lanes256<T> ConvertStored<TStored>(Vector128<int> stored) =>
        new(
            typeof(TStored) == typeof(short)
                ? Vector256.ConvertToSingle(Vector256.WidenLower(stored.ToVector256Unsafe().AsInt16())).As<float, T>()
                : Vector256.WidenLower(stored.ToVector256Unsafe().AsSingle()).As<double, T>()
        );
}
