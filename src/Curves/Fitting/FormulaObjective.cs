using NativeLsir.Curves.Evaluation;
using NativeLsir.Curves.Formulas;
using NativeLsir.Curves.Precise;
using NativeLsir.Emulation;
using NativeLsir.Kernels.Simd;
using NativeLsir.Solvers.Execution;
using static System.FormattableString;

namespace NativeLsir.Curves.Fitting;

/// <summary>The sum of squares of a formula on some data, with exact derivatives, in double or double-double.</summary>
internal sealed class FormulaObjective : Objective, IDisposable
{
    // Data that are all zero count as having this norm, so that an error can be negligible beside them.
    private const double MinDataNorm = 1e-100;

    private readonly CompiledFormula compiled;
    private readonly CurveData data;
    private readonly bool[] isFixed;
    private readonly WorkerTeam team;
    private readonly VectorWidth width;
    private readonly TapeInputs inputs;
    private readonly int n;

    private readonly int maxRows;

    // The variant of the model that suits the current data, and its sweeper. A batch may need now one and now another.
    private ModelVariant variant;
    private RowSweeper? current;

    private double dataNorm;

    // Not null from SharpenResiduals to the next linearisation, which reads y − f from the data.
    private RowSweeper? sharpened;

    public FormulaObjective(
        CompiledFormula compiled,
        CurveData data,
        bool[] isFixed,
        WorkerTeam team,
        VectorWidth width
    )
    {
        this.compiled = compiled;
        this.data = data;
        this.isFixed = isFixed;
        this.team = team;
        this.width = width;
        n = isFixed.Length;
        inputs = new TapeInputs(data.Columns, n);
        maxRows = data.Rows;
    }

    /// <summary>
    /// Receives y − f from each linearisation in extra precision, unless it is null or there is a transform.
    /// </summary>
    public double[]? Differences { get; init; }

    /// <summary>Forms the sums of another objective than the weighted sum of squares, unless it is null.</summary>
    public RowTransform? Transform { get; set; }

    public override bool NeedsFreshCurvature => Transform?.HasOwnCurvature == true;

    public override int Rows => data.Rows;

    public override double Scale => inputs.Settings[n];

    public override double DataNorm => dataNorm;

    public override double Tolerance => FormulaRounding.Tolerance;

    public override double NegligibleError => 1e-40 * dataNorm;

    public override double ToleranceOfStatistics => FormulaRounding.ToleranceOfStatistics;

    public override bool HasExtraPrecision => true;

    /// <summary>
    /// It is that of a linear solve, and about as fine as a Gram matrix in double-double can resolve.
    /// </summary>
    public override double RankTolerance => 1e-14;

    private RowSweeper Sweeper => current ??= new RowSweeper(compiled.For(variant), maxRows, team, width);

    public override double Roundoff(Detail detail) =>
        detail == Detail.Double ? FormulaRounding.RoundoffInDouble : FormulaRounding.RoundoffInDoubleDouble;

    /// <summary>
    /// Prepares for a fit of the data as they now are, from some parameters. NaN stands for one without a start.
    /// </summary>
    public void Begin(ReadOnlySpan<double> start)
    {
        double norm = Transform?.EffectiveNorm(data.WeightedNorm()) ?? data.WeightedNorm();
        inputs.Settings[n] = 1 / PowerOfTwoNear(norm);
        inputs.IsCareful = false;
        dataNorm = Math.Max(norm * Scale, MinDataNorm);
        var wanted = new ModelVariant(data.Weighting, data.HasExtremeUnits(start, norm));
        if (wanted != variant)
        {
            current?.Dispose();
            (variant, current) = (wanted, null);
        }

        for (int j = 0; j < n; j++)
        {
            inputs.Settings[j] = PowerOfTwoNear(start[j]);
        }
    }

    public override bool TryLinearize(Linearization at, Detail detail, Curvature? curvature = null)
    {
        at.Point.CopyTo(inputs.Parameters, 0);
        using RowSweeper? once = sharpened;
        sharpened = null;
        bool isFinite = Sweep(once ?? Sweeper, at, detail, curvature);
        if (!isFinite && !inputs.IsCareful)
        {
            // Where care has helped once it will be needed again, so it is kept.
            inputs.IsCareful = true;
            isFinite = Sweep(once ?? Sweeper, at, detail, curvature);
            inputs.IsCareful = double.IsFinite(at.ChiSquared);
        }

        bool needsUnits = double.IsFinite(at.ChiSquared) && !HasModerateColumns(at);
        return needsUnits && TryChangeUnits() ? Sweep(once ?? Sweeper, at, detail, curvature) : isFinite;
    }

    public override double SharpenResiduals(ReadOnlySpan<DoubleDouble> point)
    {
        Formula formula = compiled.Formula;
        double[] heads = data.Columns[formula.Variables.Length + CompiledModel.GivenHead] = new double[Rows];
        double[] tails = data.Columns[formula.Variables.Length + CompiledModel.GivenTail] = new double[Rows];
        var model = new PreciseModel(formula, formula.Terms, point);
        for (int row = 0; row < Rows; row++)
        {
            team.Cancellation.ThrowIfCancellationRequested();
            (heads[row], tails[row]) = model.Difference(data.Response[row], data.Columns, row);
        }

        sharpened = new RowSweeper(compiled.For(variant with { IsDifferenceGiven = true }), Rows, team, width);
        return PreciseModel.Roundoff / FormulaRounding.RoundoffInDoubleDouble;
    }

    public override string DescribeFault(ReadOnlySpan<DoubleDouble> point)
    {
        Formula formula = compiled.Formula;
        double[] parameters = Array.ConvertAll(point.ToArray(), value => value.Head);
        point.CopyTo(inputs.Parameters);
        string? fault = null;
        VisitCarefully(
            (row, results) =>
            {
                bool isValueFinite = double.IsFinite(results[CompiledModel.Difference].Head);
                if (
                    fault is null
                    && !isValueFinite
                    && ScalarArithmetic.FindFault(formula, data.VariablesOf(row), parameters) is var (term, value)
                )
                {
                    fault = Invariant($"{term} is {value} {Place(row)}");
                }
            }
        );
        VisitCarefully(
            (row, results) =>
            {
                for (int j = 0; j < n && fault is null; j++)
                {
                    double slope = results[CompiledModel.FirstOfJacobian + j].Head;
                    fault =
                        isFixed[j] || double.IsFinite(slope)
                            ? null
                            : $"the derivative of {formula.Text} by {formula.Parameters[j]} is not finite {Place(row)}";
                }
            }
        );
        return fault ?? "the model is so far from the data that the sum of squares overflows";
    }

    public void Dispose()
    {
        current?.Dispose();
        sharpened?.Dispose();
    }

    private string Place(int row)
    {
        IEnumerable<string> values = compiled.Formula.Variables.Zip(data.VariablesOf(row), (name, value) =>
            Invariant($", where {name} = {value}")
        );
        return Invariant($"at row {data.OriginalRow(row)} (counting from 0){values.FirstOrDefault()}");
    }

    private bool Sweep(RowSweeper rows, Linearization at, Detail detail, Curvature? curvature)
    {
        CompiledModel model = rows.Model;
        Pass pass = curvature is null ? model.FirstOrder : model.SecondOrder;
        int precise = detail switch
        {
            Detail.Double => 0,
            Detail.PreciseGradient => 1 + n,
            _ => at.Sums.Length + (curvature is null ? 0 : model.SecondDerivatives.Length),
        };
        ReadOnlySpan<DoubleDouble> sums = Transform is null
            ? rows.Sum(new SumRequest(pass, precise, precise > 0 ? Differences : null), inputs, Rows)
            : Transform.Sum(rows, pass, inputs, Rows);
        sums[..at.Sums.Length].CopyTo(at.Sums);
        inputs.Settings.AsSpan(0, n).CopyTo(at.Units);
        return at.IsFinite(isFixed) && (curvature is null || TryRead(sums[at.Sums.Length..], model, at, curvature));
    }

    /// <summary>
    /// Fills a curvature from the sums that follow those of the linearisation. Returns whether all are finite.
    /// </summary>
    private bool TryRead(ReadOnlySpan<DoubleDouble> sums, CompiledModel model, Linearization at, Curvature curvature)
    {
        double total = 0;
        int count = model.SecondDerivatives.Length;

        // A transform adds to every entry, and not only to those that the model has.
        Array.Clear(curvature.Sums);
        for (int entry = 0; entry < count; entry++)
        {
            (int j, int k) = model.SecondDerivatives[entry];
            bool isRead = !isFixed[j] && !isFixed[k];
            curvature.Sums[Linearization.PackedIndex(j, k)] = isRead ? sums[entry] : default;
            curvature.Norms[Linearization.PackedIndex(j, k)] = isRead ? Math.Sqrt(sums[count + entry].Head) : 0;
            total += curvature.Norms[Linearization.PackedIndex(j, k)];
        }

        Transform?.AddCurvature(curvature, isFixed);

        // A transform adds the rows up one after another, and not by tiles.
        double ofSums = Transform is null
            ? FormulaRounding.RoundingsInSum(Rows)
            : FormulaRounding.RoundingsInSum(Rows) + Math.Sqrt(Rows) + Transform.Growth;
        for (int j = 0; j < n; j++)
        {
            curvature.ColumnNoise[j] = isFixed[j] ? 0 : ofSums * at.ColumnNorm(j);
        }

        double ofResidual =
            (ofSums * Math.Sqrt(at.ChiSquared)) + (FormulaRounding.SizeOfUnderflow * Scale * data.FactorOf(0) * Rows);
        ReadOnlySpan<DoubleDouble> ofTerms = sums[(2 * count)..];
        for (int term = 0; term < ofTerms.Length; term++)
        {
            int owner = model.OwnersOfRoundingTerms[term];
            double noise =
                owner < n && isFixed[owner] ? 0 : FormulaRounding.RoundingsInTerm * Math.Sqrt(ofTerms[term].Head);
            (owner < n ? ref curvature.ColumnNoise[owner] : ref ofResidual) += noise;
            total += noise;
        }

        curvature.ResidualNoise = ofResidual;
        return double.IsFinite(total);
    }

    private bool HasModerateColumns(Linearization at)
    {
        for (int j = 0; j < n; j++)
        {
            if (
                !isFixed[j]
                && at.Gram(j, j).Head is not (>= FormulaRounding.MinSquaredNorm and <= FormulaRounding.MaxSquaredNorm)
            )
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>
    /// Brings the largest entry of each extreme column of J near 1. Returns whether any unit has changed.
    /// </summary>
    private bool TryChangeUnits()
    {
        var largest = new double[n];
        VisitCarefully(
            (_, results) =>
            {
                for (int j = 0; j < n; j++)
                {
                    largest[j] = Math.Max(largest[j], Math.Abs(results[CompiledModel.FirstOfJacobian + j].Head));
                }
            }
        );

        bool hasChanged = false;
        for (int j = 0; j < n; j++)
        {
            bool isExtreme =
                largest[j] * largest[j] < FormulaRounding.MinSquaredNorm
                || largest[j] * largest[j] * Rows > FormulaRounding.MaxSquaredNorm;
            if (isExtreme && largest[j] > 0 && double.IsFinite(largest[j]))
            {
                int exponent = Math.ILogB(inputs.Settings[j]) - Math.ILogB(largest[j]);
                inputs.Settings[j] = Math.ScaleB(1, Math.Clamp(exponent, -MaxExponent, MaxExponent));
                hasChanged = true;
            }
        }

        return hasChanged;
    }

    private void VisitCarefully(RowVisitor visit)
    {
        bool wasCareful = inputs.IsCareful;
        inputs.IsCareful = true;
        Sweeper.Visit(inputs, Rows, visit);
        inputs.IsCareful = wasCareful;
    }
}
