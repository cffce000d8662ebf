using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Solvers.Calls;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Problems;

namespace NativeLsir.Solvers.Smoothing;

/// <summary>
/// The cross-validation score of a problem with a sparse factor, by a solve for each λ. The trace of the hat matrix
/// would take a dense inverse, so it comes from a second factorisation, through the identity
/// <code>
/// tr H = n − d log det(AᵀWA + λLᵀL) / d log λ.
/// </code>
/// </summary>
internal sealed class SparseCurve(RidgeFamily family, double reference, SolveContext context) : CrossValidationCurve
{
    // The relative change in λ for the derivative. Its truncation error is half of this, and the factors are in
    // double-double, so their rounding is smaller still.
    private const double Increment = 1e-6;

    private readonly SolveOptions options = context.Options with { NeedsPreciseFactor = true, Progress = null };
    private readonly double[] residual = Charged.Array<double>(family.Rows);

    // Residual norms are taken relative to the first, so that their squares stay in range.
    private double firstNorm;

    // At small t, m − tr H can be a small difference, which the derivative resolves to about 1e-10 n.
    public override (double Low, double High) Window => (-8, 22);

    public override double GridStep => 2;

    public override double Tolerance => 0.01;

    protected override bool StopsWhereLevel => true;

    /// <summary>Whether the problem has full rank and gets a sparse factor, so that this curve can serve it.</summary>
    public bool Applies() => Factor(reference, solves: false).LogDeterminant is not null;

    public override double Score(double t)
    {
        const double MinFreedomPerColumn = 1e-7;
        double ridge = t * reference;
        (DoubleDouble? atRidge, double norm) = Factor(ridge, solves: true);
        DoubleDouble? above = Factor(ridge * Math.Exp(Increment), solves: false).LogDeterminant;
        int n = family.Stored.Columns;
        double freedom = family.Observations - n + (((above - atRidge)?.Head ?? double.NaN) / Increment);
        return freedom > MinFreedomPerColumn * n ? Math.Pow(norm / freedom, 2) : double.NaN;
    }

    /// <summary>
    /// The log determinant at one λ, and the weighted norm of the residual there if that is asked for.
    /// </summary>
    private (DoubleDouble? LogDeterminant, double Norm) Factor(double ridge, bool solves)
    {
        using SolveContext part = context.ForPart(options);
        RightHandSideJob job = family.Job with { Residual = new CallerVector<double>(residual) };
        var workload = new ExpectedWorkload(1, solves ? job : null);
        var problem = Problem.Prepare(family.Stored, family.At(ridge), Arithmetic.Double, workload, part);
        DoubleDouble? logDeterminant = problem.LogDeterminant;
        double norm = double.NaN;
        if (solves && logDeterminant is not null)
        {
            Answer answer = problem.FindAnswers<double>([job], part)[0];
            norm = ResidualNorms.Of(residual, answer.ResidualNorm, problem.Errors, options).Weighted;
            firstNorm = firstNorm > 0 ? firstNorm : norm;
        }

        context.Resources.Reporter.CountSweeps(part.Resources.Reporter.Sweeps);
        return (logDeterminant, norm == 0 ? 0 : norm / firstNorm);
    }
}
