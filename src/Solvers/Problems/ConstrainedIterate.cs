using NativeLsir.Emulation;
using NativeLsir.Interop;
using NativeLsir.Kernels.Products;
using NativeLsir.Kernels.Vectors;
using NativeLsir.Solvers.Constraints;
using NativeLsir.Solvers.Dense;
using NativeLsir.Solvers.Exact;
using NativeLsir.Solvers.Execution;
using NativeLsir.Solvers.Feasibility;
using NativeLsir.Solvers.Refinement;
using NativeLsir.Solvers.Systems;

namespace NativeLsir.Solvers.Problems;

/// <summary>
/// The iterate of a <see cref="ConstrainedProblem"/>: iterative refinement, applied to a quadratic program. Each sweep
/// over A gives the <see cref="KktResiduals"/>. From them a <see cref="ConstrainedErrorBound"/> bounds the error on the
/// face that x̂ lies on, and an <see cref="ActiveSetSearch"/> finds a correction, which may move x̂ to another face.
/// </summary>
internal sealed class ConstrainedIterate : Iterate
{
    // The loop aims at the largest allowed error divided by this, as a safety margin.
    private const double TargetMargin = 2;

    // A basic variable is put on a bound if it is within this many times the error of its feasibility step. This is a
    // safety margin; the error bound checks the outcome.
    private const double HoldingMargin = 4;

    private readonly BoundedPoint point;
    private readonly FaceCache faces;
    private readonly SweepRounding sweepRounding;

    // What the last sweep showed. There is no bound until the start has been corrected once.
    private KktResiduals residuals = null!;
    private ConstrainedErrorBound bound = null!;
    private (double Weighted, double Plain) residualRoundingError;

    // The variables that the last search tried to free and could not.
    private bool[] isRejected = [];

    /// <summary>Sets up the refinement of one right-hand side.</summary>
    /// <param name="system">The scaled matrix, weights and ridge penalty.</param>
    /// <param name="faces">Supplies the Hessian, the constraints and the factor of each face.</param>
    /// <param name="point">The start, in the units of b̂. It is changed in place.</param>
    /// <param name="job">Its residual is written at each sweep.</param>
    /// <param name="b">The scaled right-hand side b̂.</param>
    public ConstrainedIterate(
        ScaledSystem system,
        FaceCache faces,
        BoundedPoint point,
        RightHandSideJob job,
        RightHandSide b
    )
        : base(system, point.X)
    {
        this.point = point;
        this.faces = faces;
        sweepRounding = new SweepRounding(system);
        B = b;
        Residual = job.Residual with { Exponent = b.Exponent };
    }

    /// <summary>
    /// Whether the last correction has changed the face. If so, a poor reduction of the error does not count as a
    /// stall, since the next correction solves a different problem.
    /// </summary>
    public bool HasChangedFace { get; private set; }

    /// <summary>A bound on the relative errors of x and r, for reports of progress.</summary>
    public double RelativeError =>
        bound.UnconfirmedActiveBounds.Length > 0 ? double.PositiveInfinity : AccuracyOf(bound).RelativeError;

    private SolveResources Resources => System.Resources;

    /// <summary>
    /// Makes the first correction, from the first <see cref="Iterate.ResidualSweep"/>. The start is only a feasible
    /// point, so its error is not worth bounding.
    /// </summary>
    public void Start(Arithmetic arithmetic)
    {
        AddLinearTerm();
        FormResiduals(arithmetic, faces.Of(point.Roles()));
        Correct();
    }

    /// <summary>
    /// Assesses x̂ from its <see cref="Iterate.ResidualSweep"/>. Returns false if it must be swept again.
    /// </summary>
    public bool Conclude(Arithmetic arithmetic)
    {
        Arithmetic = arithmetic;
        Face face = faces.Of(point.Roles());
        FormResiduals(arithmetic, face);
        bound = BoundError(face.Basis, face.Factor);

        // Only a correction on this face is covered by the bound. If μⱼ of a held variable certainly points into the
        // box, the error in Âx̂ is also at least |μⱼ| / νⱼ, and a correction can remove that too.
        double reducible = bound.Reducible;
        foreach (int j in bound.UnconfirmedActiveBounds)
        {
            bool pointsInward = point.Sides[j] * residuals.ReducedGradient.Head[j] < 0;
            if (pointsInward && !isRejected[j] && bound.GradientLowerBound(j) > 0)
            {
                reducible = Math.Max(reducible, bound.GradientLowerBound(j) / face.Basis.ColumnNormBounds[j]);
            }
        }

        double total = reducible + bound.RoundingFloor;
        double target = TargetFor(total, AccuracyOf(bound).AllowedErrorFactor());
        return Record(new Assessment(reducible, bound.RoundingFloor, target) { Bound = total });
    }

    /// <summary>Solves for a correction from the last residuals, and adds it unless it has overflowed.</summary>
    public void Correct()
    {
        VariableRole[] before = point.Roles();
        Face face = faces.Of(before);
        Tableau<Fingerprinted> tableau = face.Basis.Tableau;
        CorrectionProblem problem = PoseCorrection(tableau);

        // The search needs a feasible start. If meeting the equations takes a basic variable out of its bounds by more
        // than rounding, this correction only restores feasibility.
        bool isWithinBounds = true;
        for (int i = 0; i < tableau.Rows; i++)
        {
            isWithinBounds &= problem.TryClamp(tableau.Basic[i], residuals.FeasibilityStepErrors[i]);
        }

        IReadOnlyList<int> basis = isWithinBounds ? Search(face, problem) : Restore(tableau, problem);
        if (double.IsFinite(VectorMath.Norm<double>(problem.Step.Storage)))
        {
            point.Move(problem.Step);
            point.Basis = basis;
            HoldBasicVariablesNearBounds(tableau);
        }

        HasChangedFace = !face.HasRoles(point.Roles());
    }

    /// <summary>
    /// Makes the final error bound. Held variables that could not be shown to stay at their bounds, as where a
    /// multiplier is zero, are added to the factor, so that the bound treats them as free.
    /// </summary>
    public ConstrainedAccuracy Finish()
    {
        // Freeing some raises the bound, which can put others in doubt. Each round costs a factorisation, so the last
        // one frees every variable that can move.
        const int MaxRounds = 3;

        int round = 0;
        while (bound.UnconfirmedActiveBounds.Length > 0)
        {
            round++;
            NullSpaceBasis basis = faces.Of(point.Roles()).Basis;
            int[] variables =
                round == MaxRounds
                    ? MovableNonbasicVariables(basis)
                    : bound.Factor.Variables.Concat(bound.UnconfirmedActiveBounds).ToAscendingSet();
            using var factor = new ReducedHessian(faces.Hessian, basis, variables, Resources);
            bound = BoundError(basis, factor);
        }

        return AccuracyOf(bound);
    }

    /// <summary>
    /// The error in Âx̂ to aim at. The errors of x and r are in proportion to it, so the
    /// <see cref="ConstrainedAccuracy.AllowedErrorFactor"/> applies to it too. A target of zero refines as far as
    /// triple-double goes.
    /// </summary>
    private static double TargetFor(double error, double allowedFactor)
    {
        if (allowedFactor == 0)
        {
            return 0;
        }

        return double.IsFinite(allowedFactor) ? error * allowedFactor / TargetMargin : double.PositiveInfinity;
    }

    private ConstrainedErrorBound BoundError(NullSpaceBasis basis, ReducedHessian factor) =>
        new(point, residuals, residualRoundingError.Weighted, basis, factor, faces);

    private int[] MovableNonbasicVariables(NullSpaceBasis basis) =>
        Enumerable
            .Range(0, X.Length)
            .Where(j => !basis.Tableau.IsBasic(j) && !faces.Set.Box.IsFixed(j))
            .ToChargedArray();

    private ConstrainedAccuracy AccuracyOf(ConstrainedErrorBound errors) =>
        new(System, faces.Set, point, errors, Math.Sqrt(Sums.Plain), residualRoundingError.Plain);

    /// <summary>
    /// Turns the last sweep's gradient into KKT residuals, with bounds on the rounding errors of r̂ and g.
    /// </summary>
    private void FormResiduals(Arithmetic arithmetic, Face face)
    {
        bool isAllZero = B!.PlainNorm == 0 && point.IsExactlyZero();
        bool isResidualExact = isAllZero || (B.PlainNorm == 0 && sweepRounding.PlainFrobeniusNorm == 0);
        (double weighted, double plain) = sweepRounding.OfResidual(arithmetic, X.Head, B);

        // Entries of Â that were rounded as they were computed change r̂ and g too. It matters here, since the powers
        // of a constrained polynomial are not centred, and can be very ill-conditioned.
        double entryError = System.CallersRows.EntryError;
        double ofEntries = entryError == 0 ? 0 : entryError * System.SizeOfTerms(X.Head);
        weighted += ofEntries;
        plain += ofEntries;
        residualRoundingError.Weighted = isAllZero ? 0 : weighted;
        residualRoundingError.Plain = isResidualExact ? 0 : plain + SweepRounding.CoarseUnderflowLoss;

        // The bound on the norm of the gradient's rounding error also holds for each entry. Multiplying it by √2 times
        // the column's length keeps it valid, since that length is at least 1/√2, and makes it zero for a column of
        // zeros, whose entry is exact.
        double ofSweep = Math.Sqrt(2) * (sweepRounding.OfGradient(arithmetic, Sums) + B.LinearTermError);
        double errorPerUnitLength = isAllZero ? 0 : ofSweep + (entryError * Math.Sqrt(Sums.Weighted));
        double[] gradientErrors = faces.Hessian.ColumnNorms.ToChargedArray();
        VectorMath.Scale<double>(gradientErrors, errorPerUnitLength);
        LineKernels<double, double> kernels = Resources.Kernels<double, double>(Arithmetic.TripleDouble);
        residuals = new KktResiduals(point, WholeGradient, gradientErrors, faces.Set, face.Basis, kernels);
    }

    /// <summary>Sets up the quadratic program for the next correction, starting from the feasibility step.</summary>
    private CorrectionProblem PoseCorrection(Tableau<Fingerprinted> tableau)
    {
        int n = X.Length;
        var step = new MultiwordVector(n, words: 2);
        double residualUncertainty = residualRoundingError.Weighted;
        for (int i = 0; i < tableau.Rows; i++)
        {
            step[tableau.Basic[i]] = residuals.FeasibilityStep[i];
            residualUncertainty += faces.Hessian.ColumnNorms[tableau.Basic[i]] * residuals.FeasibilityStepErrors[i];
        }

        DoubleDouble[] lower = Charged.Array<DoubleDouble>(n);
        DoubleDouble[] upper = Charged.Array<DoubleDouble>(n);
        double[] gradientErrors = Charged.Array<double>(n);
        for (int j = 0; j < n; j++)
        {
            lower[j] = point.StepToBound(j, -1);
            upper[j] = point.StepToBound(j, 1);
            gradientErrors[j] = residuals.GradientErrors[j] + (faces.Hessian.ColumnNorms[j] * residualUncertainty);
        }

        double[] pivotWeights = faces.Set.Constraints.PivotWeights;
        return new CorrectionProblem(residuals.Gradient, gradientErrors, lower, upper, step, pivotWeights);
    }

    /// <summary>Solves the correction problem, and returns the basic variables that the search ends with.</summary>
    private IReadOnlyList<int> Search(Face face, CorrectionProblem problem)
    {
        using var search = new ActiveSetSearch(faces.Hessian, face, problem, Resources);
        search.Run();
        isRejected = search.IsRejected;
        return search.Basis;
    }

    /// <summary>
    /// Brings the step within its bounds, unless it has overflowed, and returns the new basic variables.
    /// </summary>
    private IReadOnlyList<int> Restore(Tableau<Fingerprinted> tableau, CorrectionProblem problem)
    {
        isRejected = Charged.Array<bool>(X.Length);
        bool isFinite = double.IsFinite(VectorMath.Norm<double>(problem.Step.Storage));
        return isFinite ? problem.RestoreFeasibility(tableau, Resources.Cancellation) : tableau.Basic;
    }

    /// <summary>
    /// Holds each basic variable that is nearer to a bound than the equations can resolve, since it could never be
    /// shown to be feasible. The next face then solves its equation for another variable.
    /// </summary>
    private void HoldBasicVariablesNearBounds(Tableau<Fingerprinted> tableau)
    {
        for (int i = 0; i < tableau.Rows; i++)
        {
            int j = tableau.Basic[i];
            if (point.Sides[j] == 0)
            {
                point.Hold(j, point.SideWithin(j, HoldingMargin * residuals.FeasibilityStepErrors[i]));
            }
        }
    }
}

/// <summary>
/// Assesses and corrects constrained iterates for the <see cref="RefinementLoop"/>. Each has a face, and so a factor,
/// of its own.
/// </summary>
internal sealed class ConstrainedRefinement(ScaledSystem system)
    : Assessor<ConstrainedIterate>(system),
        ICorrector<ConstrainedIterate>
{
    public void Correct(List<ConstrainedIterate> iterates) => iterates.ForEach(iterate => iterate.Correct());

    public void Review(List<ConstrainedIterate> iterates) =>
        iterates.ForEach(iterate => iterate.CountStall(hasRemedy: iterate.HasChangedFace));

    protected override bool Conclude(ConstrainedIterate iterate, Arithmetic arithmetic) => iterate.Conclude(arithmetic);

    protected override double RelativeError(ConstrainedIterate iterate) => iterate.RelativeError;
}
