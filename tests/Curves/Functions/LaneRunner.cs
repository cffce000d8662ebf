using NativeLsir.Curves.Functions;

namespace NativeLsir.Tests;

/// <summary>Passes arrays through <see cref="Elementary{TLanes}"/> at one register width, in one precision.</summary>
internal abstract class LaneRunner(bool twoWords)
{
    public bool HasTwoWords => twoWords;

    public static LaneRunner[] Widths(bool twoWords) =>
        [new Of<Lanes128<double>>(twoWords), new Of<Lanes256<double>>(twoWords), new Of<Lanes512<double>>(twoWords)];

    public static LaneRunner[] All() => [.. Widths(false), .. Widths(true)];

    public abstract DoubleDouble[] Apply(ElementaryFunction function, DoubleDouble[] x);

    /// <summary>An operand of length 1 is passed as one register, with a step of 0.</summary>
    public abstract DoubleDouble[] Power(DoubleDouble[] a, DoubleDouble[] b);

    private sealed unsafe class Of<TLanes>(bool twoWords) : LaneRunner(twoWords)
        where TLanes : unmanaged, ILanes<TLanes, double>
    {
        private const double Guard = -12345;

        private int Words => HasTwoWords ? 2 : 1;

        public override string ToString() => $"{64 * TLanes.Count} bits, {(HasTwoWords ? "double-double" : "double")}";

        public override DoubleDouble[] Apply(ElementaryFunction function, DoubleDouble[] x)
        {
            double[] results = Results(x.Length);
            fixed (double* input = Pack(x), output = results)
            {
                if (HasTwoWords)
                {
                    Elementary<TLanes>.Apply(function, (TwoWords<TLanes>*)input, (TwoWords<TLanes>*)output, Registers(x.Length));
                }
                else
                {
                    Elementary<TLanes>.Apply(function, (TLanes*)input, (TLanes*)output, Registers(x.Length));
                }
            }

            return Unpack(results, x.Length);
        }

        public override DoubleDouble[] Power(DoubleDouble[] a, DoubleDouble[] b)
        {
            int length = Math.Max(a.Length, b.Length);
            (int aStep, int bStep) = (Math.Sign(a.Length - 1), Math.Sign(b.Length - 1));
            double[] results = Results(length);
            fixed (double* radix = Pack(a), exponent = Pack(b), output = results)
            {
                if (HasTwoWords)
                {
                    Elementary<TLanes>.Power(
                        (TwoWords<TLanes>*)radix, aStep, (TwoWords<TLanes>*)exponent, bStep, (TwoWords<TLanes>*)output, Registers(length));
                }
                else
                {
                    Elementary<TLanes>.Power((TLanes*)radix, aStep, (TLanes*)exponent, bStep, (TLanes*)output, Registers(length));
                }
            }

            return Unpack(results, length);
        }

        private static int Registers(int length) => (length + TLanes.Count - 1) / TLanes.Count;

        private int HeadIndex(int i) => (i / TLanes.Count * TLanes.Count * Words) + (i % TLanes.Count);

        private double[] Results(int length) => [.. Enumerable.Repeat(Guard, (Registers(length) * TLanes.Count * Words) + 1)];

        /// <summary>The last value fills the spare lanes.</summary>
        private double[] Pack(DoubleDouble[] values)
        {
            var packed = new double[Registers(values.Length) * TLanes.Count * Words];
            for (int i = 0; i < packed.Length / Words; i++)
            {
                DoubleDouble value = values[Math.Min(i, values.Length - 1)];
                packed[HeadIndex(i)] = value.Head;
                if (HasTwoWords)
                {
                    packed[HeadIndex(i) + TLanes.Count] = value.Tail;
                }
            }

            return packed;
        }

        private DoubleDouble[] Unpack(double[] packed, int length)
        {
            Assert.That(packed[^1], Is.EqualTo(Guard), "Nothing is written past the results.");
            return [.. Enumerable.Range(0, length).Select(HeadIndex).Select(i => new DoubleDouble(packed[i], HasTwoWords ? packed[i + TLanes.Count] : 0))];
        }
    }
}
