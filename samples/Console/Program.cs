// Every C# snippet in the README and in the reference pages is a part of this file. Those of the guides are in samples/Guides.
using System.Numerics;
using NativeLsir;

double[,] a = { { 1, 0 }, { 1, 1 }, { 1, 2 }, { 1, 3 } };
double[] b = [1, 3, 2, 5];
var result = LeastSquares.Solve(a, b);
Console.WriteLine($"{result.Status}: x = {result.X[0]}, {result.X[1]}");   // Converged: x = 1.1, 1.1

double[] data = [1, 1, 1, 1, 0, 1, 2, 3];
var view = MatrixView.ColumnMajor(data, rows: 4, columns: 2);
var options = new SolveOptions { Weights = [1, 1, 0.5, 2], Ridge = 0.01, Threads = 2 };
var weighted = LeastSquares.Solve(view, b, options);
Console.WriteLine($"Weighted: error at most {weighted.ErrorEstimate:G2}, on {weighted.Backend}");

using var prepared = LeastSquares.Prepare(view);
var one = prepared.Solve(b);
var block = prepared.SolveMany([b, [2, 2, 4, 4]]);
Console.WriteLine($"Prepared: {one.X[1]} and {block[1].X[1]}");

var line = Regression.Fit([1.0, 2, 3, 4], [2.1, 3.9, 6.2, 7.8]);
Console.WriteLine(line);                     // a table of coefficients, and a summary
Console.WriteLine(line.Predict(2.5).Mean);   // the confidence interval of the line at 2.5

double[,] times = { { 0 }, { 1 }, { 2 }, { 3 }, { 4 } };
var fit = Regression.Fit(times, [0.1, 1.2, 3.9, 9.1, 15.8], new RegressionOptions { Degree = 2, StandardErrors = true });
Prediction next = fit.Predict(new double[,] { { 5 } }, level: 0.95)[0];
Console.WriteLine($"t² has {fit.Coefficients[2]:F3} ± {fit.StandardErrors![2]:F3}; at t = 5, {next.Observation.Lower:F1} to {next.Observation.Upper:F1}");

double[,] spectra = { { 0.9, 0.1, 0.3 }, { 0.5, 0.4, 0.3 }, { 0.1, 0.8, 0.4 }, { 0.0, 0.3, 0.9 } };
var fractions = new SolveOptions { Lower = [0], Constraints = new double[,] { { 1, 1, 1 } }, ConstraintValues = [1] };
var mixture = LeastSquares.Solve(spectra, [0.62, 0.47, 0.35, 0.05], fractions);
Console.WriteLine($"Fractions: {string.Join(", ", mixture.X)}");

double[] design = [1, 0, 1, 1, 1, 2];            // one 3 × 2 matrix, by rows, that both problems share
double[] readings = [1, 3, 5, 2, double.NaN, 0];
var lines = new double[4];
var outcomes = new SolveStatus[2];
LeastSquares.SolveBatch<double>(design, 3, 2, readings, lines, outcomes);   // 1, 2, NaN, NaN; Converged, Invalid
Console.WriteLine($"Lines: {string.Join(", ", lines)}; {string.Join(", ", outcomes)}");

Complex[,] phases = { { 1, 1 }, { 1, Complex.ImaginaryOne }, { 1, -1 }, { 1, -Complex.ImaginaryOne } };
var amplitudes = LeastSquares.Solve(phases, [3, new Complex(1, 2), -1, new Complex(1, -2.1)]);
Console.WriteLine($"Amplitudes: {amplitudes.X[0]} and {amplitudes.X[1]}");

var running = new RowAccumulator(columns: 2);
running.Add(view, b);
running.Remove(MatrixView.Of(new double[,] { { 1, 0 } }), [1]);
AccumulatedResult latest = running.Solve();
Console.WriteLine($"{latest.Rows} rows: slope {latest.X[1]} ± {latest.StandardErrors[1]:F2}");

// Three heights, from their differences and one fixed point.
int[] rowStarts = [0, 2, 4, 6, 7], points = [0, 1, 1, 2, 0, 2, 0];
double[] signs = [-1, 1, -1, 1, -1, 1, 1];
var network = MatrixView.SparseRows<double>(4, 3, rowStarts, points, signs);
var heights = LeastSquares.Solve(network, [1.2, 0.7, 2.0, 100], new SolveOptions().WithSparseFactor());
Console.WriteLine($"Heights: {string.Join(", ", heights.X)}");

var tall = MatrixView.Of(RandSvd.Generate(rows: 1000, columns: 20, condition: 1e5));
double[] ones = [.. Enumerable.Repeat(1.0, 1000)];
var sketch = new SolveOptions { Sketch = SketchKind.Gaussian, SketchPrecision = Precision.Single };
var (preconditioner, start) = Preconditioner.FromSketch(tall, ones, sketch);
var rough = new LsqrSolver { Tolerance = 1e-8 }.Solve(tall, ones, preconditioner, start);
var refined = new FgmresLsirSolver().Solve(tall, ones, preconditioner, rough.X);
var analysis = SketchAnalysis.Of(tall, sketch);
Console.WriteLine($"κ(AR⁻¹) = {analysis.Quality.Condition:F1}; LSQR {rough.ErrorEstimate:G2}, refined {refined.ErrorEstimate:G2}");

double[] dose = [0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.1, 1.1];
double[] rate = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200];
var saturation = CurveModel.From((c, vmax, k) => vmax * c / (k + c));
CurveFit enzyme = saturation.Fit(dose, rate, start: [200, 0.1]);
Console.WriteLine($"{enzyme.Status}: vmax = {enzyme.Parameters[0]:F1} ± {enzyme.StandardErrors[0]:F1}");   // Converged: vmax = 212.7 ± 6.9

double[] seconds = [0, 1, 2, 3, 4, 6, 8];
double[] counts = [98, 62, 41, 27, 19, 11, 8];
var decay = CurveModel.Parse("a*exp(-t/tau) + c", variables: ["t"], parameters: ["a", "tau", "c"]);
var poisson = new CurveOptions { StandardDeviations = [.. counts.Select(Math.Sqrt)], Lower = [0] };
CurveFit lifetime = decay.Fit(seconds, counts, start: [double.NaN, 1, double.NaN], poisson);   // a and c need no start
Prediction atFive = lifetime.Predict([5])[0];
Console.WriteLine($"tau is in {lifetime.ConfidenceIntervals()[1]}, and at 5 s the curve is in {atFive.Mean}");

double[] channels = [0, 1, 2, 3, 4, 5];                             // shared by both curves
double[] traces = [1, 3, 9, 8, 2.5, 1.2, 1, double.NaN, 4, 9, 5, 1];
var peaks = new double[2 * CurveModel.Gaussian.Parameters.Count];
var verdicts = new SolveStatus[2];
CurveModel.Gaussian.FitBatch(channels, points: 6, traces, start: [], peaks, verdicts);   // Converged, Invalid

void Misfit(ReadOnlySpan<double> p, Span<double> residuals)
{
    for (int i = 0; i < residuals.Length; i++)
    {
        residuals[i] = rate[i] - Math.Min(p[0], p[1] * Math.Sqrt(dose[i]));
    }
}

CurveFit capped = CurveModel.FitResiduals(Misfit, rows: rate.Length, start: [190, 350]);
Console.WriteLine($"{capped.Status}: the cap is {capped.Parameters[0]:F2}, to within {capped.ErrorEstimates[0]:G1}");

double[] amounts = [0, 1, 2, 4, 8];
double[] signals = [0.03, 1.02, 2.11, 3.95, 8.20];
var known = new SolveOptions { StandardDeviations = [0.02, 0.03, 0.05, 0.08, 0.15] };
var calibration = Regression.Fit(amounts, signals, new RegressionOptions { StandardErrors = true, Solve = known });
InversePrediction unknown = calibration.InversePredict(y: 3.0, weight: 1 / (0.06 * 0.06));
Console.WriteLine($"χ² has p = {calibration.ChiSquaredPValue:F2}, and the amount is {unknown.X:F2} ± {unknown.StandardError:F2}");

double[,] pair = { { 4e-4, 3e-4 }, { 3e-4, 9e-4 } };
var blocks = new SolveOptions { Covariance = RowCovariance.OfBlocks([pair, pair]) };
var surveyed = LeastSquares.Solve(a, b, blocks);

double[] hours = [0, 1, 2, 3, 4, 5, 6];
double[] levels = [1.0, 3.1, 4.9, 25.0, 9.1, 10.9, 13.0];
var robust = Regression.Fit(hours, levels, new RegressionOptions { Solve = new() { Loss = RobustLoss.Bisquare } });
Console.WriteLine($"The slope is {robust.Coefficients[1]:F2}, without row {robust.Robust!.DownweightedRows[0]}");   // 1.99, without row 3

double[] noisy = [.. Enumerable.Range(0, 500).Select(i => Math.Sin(i / 50.0) + (0.2 * Math.Sin(i * i)))];
var smoothing = new SolveOptions { Penalty = MatrixView.Differences(noisy.Length, order: 2), CrossValidateRidge = true };
var smooth = LeastSquares.Solve(MatrixView.Identity(noisy.Length), noisy, smoothing);
Console.WriteLine($"Cross-validation has chosen λ = {smooth.Ridge:G2}");

SolveStatus[] statuses = [.. new[] { result, weighted, one, block[1], fit.Solution, mixture, heights, refined }.Select(solved => solved.Status), amplitudes.Status, latest.Status];
statuses = [.. statuses, enzyme.Status, lifetime.Status, verdicts[0], capped.Status];
statuses = [.. statuses, calibration.Solution.Status, surveyed.Status, robust.Solution.Status, smooth.Status];
return statuses.All(status => status == SolveStatus.Converged) ? 0 : 1;
