using System.Globalization;
using MathNet.Numerics.LinearAlgebra;
using MathNet.Numerics.Optimization;
using DenseVector = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace NativeLsir.Benchmarks;

/// <summary>
/// Curve fits on one thread, beside MINPACK and Math.NET with a Jacobian written by hand. Our model is parsed beforehand. Our time includes
/// the statistics and the residuals, which the peers do not give to full accuracy, if at all.
/// </summary>
internal static unsafe class CurveFits
{
    private static readonly CurveOptions OneThread = new() { Threads = 1 };

    /// <param name="nistFolder">Holds NIST's files for nonlinear regression, such as Misra1a.dat. Without it, those rows are left out.</param>
    public static void Run(string? nistFolder)
    {
        if (!Minpack.IsAvailable)
        {
            throw new DllNotFoundException("Curves are timed beside cminpack, which was not found. On Debian it is the package libcminpack1.");
        }

        Console.WriteLine("\n### Curves");
        Report.Table(["problem", "lmder1", "Math.NET", "ours", "speed over lmder1", "status", "digits of lmder1 that agree"], Rows(nistFolder));
    }

    private static IEnumerable<string[]> Rows(string? nistFolder)
    {
        const string Peaks = "b3*exp(-((x-b4)^2)/b5^2) + b6*exp(-((x-b7)^2)/b8^2)";
        if (nistFolder is not null)
        {
            yield return Nist<Misra>(nistFolder, "Misra1a", "b1*(1-exp(-b2*x))");
            yield return Nist<Thurber>(nistFolder, "Thurber", "(b1 + b2*x + b3*x^2 + b4*x^3)/(1 + b5*x + b6*x^2 + b7*x^3)");
            yield return Nist<DecayWithPeaks>(nistFolder, "Gauss1", $"b1*exp(-b2*x) + {Peaks}");
        }

        double[] x = [.. Enumerable.Range(0, 1_000_000).Select(i => i * 1e-4)];
        double[] y = Noisy<ThreePeaks>(x, [10, 30, 5, 6, 50, 8, 8, 72, 4], noise: 0.2, seed: 1);
        const string Three = "b1*exp(-((x-b2)/b3)^2) + b4*exp(-((x-b5)/b6)^2) + b7*exp(-((x-b8)/b9)^2)";
        yield return Measure<ThreePeaks>("three Gaussians, 1,000,000 points", Three, x, y, [8, 28, 6, 7, 52, 7, 7, 70, 5]);
        yield return Many<Peak>("b1*exp(-((x-b2)/b3)^2)", [8, 16, 5]);
        yield return Many<RaisedPeak>("b1*exp(-((x-b2)/b3)^2) + b4", [8, 16, 5, 0.5]);
    }

    /// <summary>A file lists each parameter as "b1 = first start, second start, …", and its rows of y and x from line 61 on.</summary>
    private static string[] Nist<TModel>(string folder, string name, string formula)
        where TModel : struct, IHandWritten
    {
        string[][] lines = [.. File.ReadLines(Path.Combine(folder, $"{name}.dat")).Select(line => line.Split(' ', StringSplitOptions.RemoveEmptyEntries))];
        double[] Column(IEnumerable<string[]> rows, int k) => [.. rows.Select(row => double.Parse(row[k], CultureInfo.InvariantCulture))];
        string[][] data = [.. lines.Skip(60).Where(row => row.Length == 2)];
        return Measure<TModel>(name, formula, Column(data, 1), Column(data, 0), Column(lines.Where(row => row is [['b', _], "=", _, _, _, _]), 2));
    }

    private static string[] Measure<TModel>(string name, string formula, double[] x, double[] y, double[] start)
        where TModel : struct, IHandWritten
    {
        CurveModel model = Parse(formula, start.Length);
        var minpack = new Minpack(x.Length, start.Length);
        double[] theirs = [.. start];
        void ByMinpack()
        {
            start.CopyTo(theirs, 0);
            minpack.Fit<TModel>(x, y, theirs);
        }

        double[] times = Timing.InTurns(() => Timing.Of(ByMinpack), () => Timing.Of(() => model.Fit(x, y, start, OneThread)));
        double ofMathNet = Timing.Median(() => Timing.Of(() => ByMathNet<TModel>(x, y, start)), fewest: 1);
        CurveFit fit = model.Fit(x, y, start, OneThread);
        return [name, Timing.Show(times[0]), Timing.Show(ofMathNet), Timing.Show(times[1]), $"{times[0] / times[1]:0.00}×", $"{fit.Status}", Digits(theirs, fit.Parameters)];
    }

    /// <summary>100,000 peaks of 32 points, all from one start. The times are for each curve.</summary>
    private static string[] Many<TModel>(string formula, double[] start)
        where TModel : struct, IHandWritten
    {
        const int Count = 100_000, Points = 32, ForMathNet = 1000;
        int n = start.Length;
        var random = new Random(1);
        double Between(double low, double high) => low + ((high - low) * random.NextDouble());
        double[] x = [.. Enumerable.Range(0, Points).Select(i => (double)i)];
        double[] y = [.. Enumerable.Range(0, Count).SelectMany(k => Noisy<TModel>(x, [Between(5, 15), Between(13, 19), Between(3, 6), 1], noise: 0.2, seed: k))];
        (double[] ours, double[] theirs, SolveStatus[] status) = (new double[Count * n], new double[Count * n], new SolveStatus[Count]);
        CurveModel model = Parse(formula, n);
        var minpack = new Minpack(Points, n);
        void ByMinpack()
        {
            for (int k = 0; k < Count; k++)
            {
                start.CopyTo(theirs, k * n);
                minpack.Fit<TModel>(x, y.AsSpan(k * Points, Points), theirs.AsSpan(k * n, n));
            }
        }

        double[] times = Timing.InTurns(() => Timing.Of(ByMinpack), () => Timing.Of(() => model.FitBatch(x, Points, y, start, ours, status, options: OneThread)));
        double ofMathNet = Timing.Median(() => Timing.Of(() => Array.ForEach([.. y.Chunk(Points).Take(ForMathNet)], curve => ByMathNet<TModel>(x, curve, start))), fewest: 1);
        return
        [
            $"100,000 peaks of 32 points, {n} parameters", Timing.Show(times[0] / Count), Timing.Show(ofMathNet / ForMathNet), Timing.Show(times[1] / Count),
            $"{times[0] / times[1]:0.00}×", $"{status.Count(each => each == SolveStatus.Converged)} converged", Digits(theirs[..n], ours[..n]),
        ];
    }

    private static CurveModel Parse(string formula, int n) => CurveModel.Parse(formula, ["x"], [.. Enumerable.Range(1, n).Select(j => $"b{j}")]);

    private static string Digits(double[] theirs, double[] ours) => $"{-Math.Log10(theirs.Zip(ours, (a, b) => Math.Abs((a / b) - 1)).Max()):0.0}";

    private static double[] Noisy<TModel>(double[] x, double[] parameters, double noise, int seed)
        where TModel : struct, IHandWritten
    {
        double[] y = new double[x.Length];
        new CounterRandom(seed, stream: 1).FillNormal<double>(0, 1, y);
        fixed (double* p = parameters)
        {
            for (int i = 0; i < y.Length; i++)
            {
                y[i] = TModel.Value(x[i], p) + (noise * y[i]);
            }
        }

        return y;
    }

    /// <summary>Its Levenberg–Marquardt minimiser, with its default settings.</summary>
    private static void ByMathNet<TModel>(double[] x, double[] y, double[] start)
        where TModel : struct, IHandWritten
    {
        DenseVector Values(DenseVector parameters, DenseVector _) => DenseVector.Build.Dense(Noiseless(parameters.ToArray()));
        double[] Noiseless(double[] parameters)
        {
            double[] values = new double[x.Length];
            fixed (double* p = parameters)
            {
                for (int i = 0; i < x.Length; i++)
                {
                    values[i] = TModel.Value(x[i], p);
                }
            }

            return values;
        }

        Matrix<double> Jacobian(DenseVector parameters, DenseVector _)
        {
            double[] entries = new double[x.Length * start.Length];
            fixed (double* p = parameters.ToArray(), first = entries)
            {
                for (int i = 0; i < x.Length; i++)
                {
                    TModel.Derivatives(x[i], p, first + i, x.Length);
                }
            }

            return Matrix<double>.Build.Dense(x.Length, start.Length, entries);
        }

        MathNet.Numerics.Control.UseSingleThread();
        IObjectiveModel objective = ObjectiveFunction.NonlinearModel(Values, Jacobian, DenseVector.Build.Dense(x), DenseVector.Build.Dense(y));
        new LevenbergMarquardtMinimizer().FindMinimum(objective, DenseVector.Build.DenseOfArray(start));
        MathNet.Numerics.Control.UseMultiThreading();
    }
}
