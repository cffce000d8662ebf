namespace NativeLsir.Tests;

/// <summary>Every kernel, in every arithmetic and at every width, against exact sums. Widths that the processor lacks run in software.</summary>
[TestFixture(128)]
[TestFixture(256)]
[TestFixture(512)]
public unsafe class KernelTests(int bits)
{
    private const int Plane = 320;

    private static readonly string[] Arithmetics = Enum.GetNames<Arithmetic>();

    private VectorWidth Width => (VectorWidth)bits;

    [TestCaseSource(nameof(Arithmetics))]
    public void ProductsAreAccurateAtEveryLength(string name)
    {
        Arithmetic arithmetic = Enum.Parse<Arithmetic>(name);
        for (int length = 0; length <= 256; length += length < 70 ? 1 : 31)
        {
            if (arithmetic == Arithmetic.Single)
            {
                CheckProducts<float, float>(arithmetic, 1 + (length % 9), length);
            }
            else
            {
                CheckProducts<double, double>(arithmetic, 1 + (length % 9), length);
                CheckProducts<float, double>(arithmetic, 1 + (length % 5), length);
            }
        }
    }

    [TestCaseSource(nameof(Arithmetics))]
    public void TriangularSolvesAreBackwardStable(string name)
    {
        Arithmetic arithmetic = Enum.Parse<Arithmetic>(name);
        for (int n = 1; n <= 40; n++)
        {
            foreach (bool transposed in (bool[])[false, true])
            {
                (arithmetic == Arithmetic.Single ? (Action<Arithmetic, int, bool>)CheckSolve<float> : CheckSolve<double>)(arithmetic, n, transposed);
            }
        }
    }

    [TestCase("Single")]
    [TestCase("Double")]
    [TestCase("DoubleDouble")]
    public void OverlappedProductsAreAccurateAtEveryShape(string name)
    {
        Arithmetic arithmetic = Enum.Parse<Arithmetic>(name);
        for (int length = 1; length <= 70; length++)
        {
            (arithmetic == Arithmetic.Single ? (Action<Arithmetic, int, int>)CheckOverlapped<float> : CheckOverlapped<double>)(arithmetic, 1 + (7 * length % 37), length);
        }
    }

    [Test]
    public void FortyBitIntegersComeBackRoundedToTheNearest()
    {
        var random = new Random(4);
        for (int length = 1; length <= 40; length++)
        {
            double[] values = [.. Enumerable.Range(0, length).Select(i => i % 5 == 0 ? random.Pick(-1, 0, 1) : (2 * random.NextDouble()) - 1)], sums = new double[Plane], one = [1];
            byte[] bytes = [.. Enumerable.Repeat((byte)0xAB, 5 * (length + Int40.Slack))];
            fixed (double* from = values, to = sums, weight = one)
            fixed (byte* stored = bytes)
            {
                Int40.Store(from, Int40.MaxValue, (Int40*)stored, length);
                LineKernels.For<Int40, double>(Arithmetic.Double, Width).Combine(new((Int40*)stored, 1, length, length), new(weight, 0), new(to, 0));
            }

            Assert.That(sums[..length], Is.EqualTo(values.Select(value => Math.Round(value * Int40.MaxValue))));
            Assert.That(bytes[(5 * length)..], Is.All.EqualTo(0xAB));
        }
    }

    [Test]
    public void HalfRoundsEveryProductAndPartialSum()
    {
        const int Count = 50, Length = 19;
        var random = new Random(1);
        double[] a = random.Normals(Count * Length), weights = random.Normals(Count), sums = new double[Plane];
        fixed (double* entries = a, w = weights, s = sums)
        {
            LineKernels.For<double, double>(Arithmetic.Half, Width).Combine(new(entries, Count, Length, Length), new(w, 0), new(s, 0));
        }

        IEnumerable<double> expected = Enumerable.Range(0, Length).Select(i => (double)Enumerable.Range(0, Count).Aggregate(Half.Zero, (sum, k) => sum + ((Half)a[(k * Length) + i] * (Half)weights[k])));
        Assert.That(sums[..Length], Is.EqualTo(expected));
    }

    [TestCase("Half")]
    [TestCase("BFloat16")]
    public void NarrowQrGivesTheGramMatrixToItsPrecision(string name)
    {
        const int M = 60, N = 7, Stride = 80;
        Arithmetic arithmetic = Enum.Parse<Arithmetic>(name);
        var random = new Random(2);
        double[] a = [.. Enumerable.Range(0, Stride * N).Select(i => i % Stride < M ? 130 * random.Normal() : 0)], r = [.. a];
        fixed (double* entries = r)
        {
            NarrowQr.Factor(new(entries, N, M, Stride), N, arithmetic, Width, default);
        }

        double Gram(double[] y, int rows, int i, int j) => Enumerable.Range(0, rows).Sum(k => y[(i * Stride) + k] * y[(j * Stride) + k]);
        double error = (from j in Enumerable.Range(0, N) from i in Enumerable.Range(0, j + 1) select Math.Abs(Gram(r, i + 1, i, j) - Gram(a, M, i, j))).Max();
        Assert.That(error / Gram(a, M, 0, 0) / arithmetic.UnitRoundoff(), Is.InRange(0.1, 20));
        Assert.That(r.Select(new Chop(arithmetic.NarrowFormat()).Round), Is.EqualTo(r));
    }

    private static T[] RandomWords<T>(Random random, int length, int words)
        where T : IBinaryFloatingPointIeee754<T> =>
        [.. Enumerable.Range(0, 3 * Plane).Select(i => T.CreateTruncating(i % Plane < length && i / Plane < words ? Math.ScaleB(random.Pick(-1, 1) * (0.5 + random.NextDouble()), -55 * (i / Plane)) : 0))];

    private static Dyadic Value<T>(T[] words, int index)
        where T : IBinaryFloatingPointIeee754<T> => Dyadic.Sum(Enumerable.Range(0, 3).Select(word => (Dyadic)double.CreateTruncating(words[index + (word * Plane)])));

    private static void AssertSum(Dyadic computed, Dyadic[] terms, Arithmetic arithmetic)
    {
        double size = terms.Sum(term => Math.Pow(2, term.Log2));
        Assert.That((computed - Dyadic.Sum(terms)).Over(size) / arithmetic.UnitRoundoff(), Is.LessThanOrEqualTo(4 + Math.Sqrt(terms.Length)));
    }

    private void CheckProducts<TStored, T>(Arithmetic arithmetic, int count, int length)
        where TStored : unmanaged, IBinaryFloatingPointIeee754<TStored>
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        LineKernels<TStored, T> kernels = LineKernels.For<TStored, T>(arithmetic, Width);
        var random = new Random(length);
        int stride = length + 3;
        TStored[] a = [.. Enumerable.Range(0, count * stride).Select(i => i % stride < length ? TStored.CreateTruncating(random.Normal()) : TStored.NaN)];
        T[] along = RandomWords<T>(random, length, kernels.Words), across = RandomWords<T>(random, count, kernels.Words), dots = [.. across], combined = [.. along];
        fixed (TStored* entries = a)
        fixed (T* x = along, w = across, d = dots, c = combined)
        {
            kernels.Dots(new(entries, count, length, stride), new(x, Plane), new(d, Plane));
            kernels.Combine(new(entries, count, length, stride), new(w, Plane), new(c, Plane));
        }

        Dyadic Entry(int k, int i) => double.CreateTruncating(a[(k * stride) + i]);
        for (int k = 0; k < count; k++)
        {
            AssertSum(Value(dots, k), [Value(across, k), .. Enumerable.Range(0, length).Select(i => Entry(k, i) * Value(along, i))], arithmetic);
        }

        for (int i = 0; i < length; i++)
        {
            AssertSum(Value(combined, i), [Value(along, i), .. Enumerable.Range(0, count).Select(k => Entry(k, i) * Value(across, k))], arithmetic);
        }

        Assert.That(dots[count..Plane].Concat(combined[length..Plane]).All(T.IsZero), "entries past the end are untouched");
    }

    private void CheckOverlapped<T>(Arithmetic arithmetic, int count, int length)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        // Each line is two runs side by side, and then NaN.
        LineKernels<T, T> kernels = LineKernels.For<T, T>(arithmetic, Width);
        var random = new Random(length);
        int stride = (2 * length) + 3;
        T[] a = [.. Enumerable.Range(0, count * stride).Select(i => i % stride < 2 * length ? T.CreateTruncating(random.Normal()) : T.NaN)];
        T[] along = RandomWords<T>(random, length, kernels.Words), across = RandomWords<T>(random, count, kernels.Words), weights = RandomWords<T>(random, count, 1);
        T[] dots = [.. across], combined = [.. along], image = [.. across], gradient = [.. along];
        fixed (T* entries = a, x = along, t = across, w = weights, d = dots, c = combined, r = image, g = gradient)
        {
            kernels.DotsAndCombine(new(entries, count, length, stride), new(x, Plane), new(d, Plane), length, new(t, Plane), new(c, Plane));
            kernels.FuseRows(new(entries + length, count, length, stride), new(x, Plane), new(r, Plane), length % 2 == 0 ? w : null, new(g, Plane));
        }

        Dyadic Entry(int k, int i) => double.CreateTruncating(a[(k * stride) + i]);
        for (int k = 0; k < count; k++)
        {
            AssertSum(Value(dots, k), [Value(across, k), .. Enumerable.Range(0, length).Select(i => Entry(k, i) * Value(along, i))], arithmetic);
            AssertSum(Value(image, k), [Value(across, k), .. Enumerable.Range(0, length).Select(i => Entry(k, length + i) * Value(along, i))], arithmetic);
        }

        for (int i = 0; i < length; i++)
        {
            AssertSum(Value(combined, i), [Value(along, i), .. Enumerable.Range(0, count).Select(k => Entry(k, length + i) * Value(across, k))], arithmetic);
            AssertSum(Value(gradient, i), [Value(along, i), .. Enumerable.Range(0, count).Select(k => Entry(k, length + i) * Value(image, k) * (length % 2 == 0 ? Value(weights, k) : 1.0))], arithmetic);
        }
    }

    private void CheckSolve<T>(Arithmetic arithmetic, int n, bool transposed)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        LineKernels<T, T> kernels = LineKernels.For<T, T>(arithmetic, Width);
        var random = new Random(n);
        T[] r = [.. Enumerable.Range(0, n * n).Select(i => i % n > i / n ? T.NaN : T.CreateTruncating(i % n == i / n ? 1 + random.NextDouble() : random.Normal() / 4))];
        T[] b = RandomWords<T>(random, n, kernels.Words), x = [.. b];
        fixed (T* entries = r, solution = x)
        {
            (transposed ? (Action<Lines<T>, Planes<T>>)kernels.SolveUpperTransposed : kernels.SolveUpper)(new(entries, n, n, n), new(solution, Plane));
        }

        for (int i = 0; i < n; i++)
        {
            IEnumerable<int> others = transposed ? Enumerable.Range(0, i + 1) : Enumerable.Range(i, n - i);
            AssertSum(Value(b, i), [.. others.Select(j => Value(x, j) * double.CreateTruncating(transposed ? r[(i * n) + j] : r[(j * n) + i]))], arithmetic);
        }
    }
}
