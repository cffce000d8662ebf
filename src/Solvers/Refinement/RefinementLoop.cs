namespace NativeLsir;

/// <summary>
/// The refinement of <see cref="SolveMethod.Auto"/>. A step takes g = Âᵀ(b̂ − Âx̂) in extra precision, solves
/// (R⁻ᵀÂᵀÂR⁻¹) y = R⁻ᵀg, and adds R⁻¹y to x̂. This is Algorithm 4.1's correction with δr eliminated:
/// half the iterations, on vectors of length n. Problems on the same matrix go in step, and share every sweep.
/// </summary>
internal static class RefinementLoop
{
    private const int MostSteps = 60;
    private const int StallsAllowed = 2;

    public static void Run(Iterate[] iterates, Assessor assessor)
    {
        FactorBuilder builder = assessor.Builder;
        builder.Problem.Context.Enter(SolveStage.Refining);
        assessor.Assess(iterates);
        assessor.ReturnToBest(iterates);
        List<Track> tracks = [];
        foreach (Iterate iterate in iterates)
        {
            if (!iterate.Latest.IsFinal)
            {
                tracks.Add(new Track(iterate));
            }
        }

        if (tracks.Count > 0)
        {
            using var plan = new InnerPlan(builder, tracks.Count, neededGain: tracks.Min(track => track.NeededGain));
            for (int step = 0; step < MostSteps && tracks.Count > 0; step++)
            {
                Step(tracks, plan, assessor);
                tracks.RemoveAll(track => track.IsDone);
            }

            assessor.ReturnToBest(iterates);
        }
    }

    private static void Step(List<Track> tracks, InnerPlan plan, Assessor assessor)
    {
        (IFactor r, SolveContext context) = (assessor.Builder.Current.R, assessor.Builder.Problem.Context);
        Arithmetic? residualArithmetic = assessor.Builder.Options.ResidualPrecision?.ToArithmetic();
        List<IInnerSolver> solvers = [];
        foreach (Track track in tracks)
        {
            track.Begin(plan, residualArithmetic);
            r.SolveTransposed(track.Correction, plan.Outer, context.Substitution);     // z = R⁻ᵀg
            if (track.StartSolver(plan) is { } solver)
            {
                solvers.Add(solver);
            }
        }

        if (solvers.Count > 0)
        {
            plan.System.Solve([.. solvers], countsIterations: true);                   // R⁻ᵀÂᵀÂR⁻¹ y = z
        }

        foreach (Track track in tracks)
        {
            track.TakeSolution(plan);
            r.Solve(track.Correction, plan.Outer, context.Substitution);
            track.Iterate.Correct(track.Correction);                                   // x̂ ← x̂ + R⁻¹y
            if (!track.Iterates && residualArithmetic is null)
            {
                track.Iterate.OfferGradient(assessor.Model.GradientAfterCorrection(track.Iterate.Latest), assessor);
            }
        }

        context.CountRefinement();
        List<Iterate> corrected = tracks.ConvertAll(track => track.Iterate);
        assessor.Assess(corrected);
        Review(tracks, plan, assessor);
    }

    /// <summary>Climbs if any correction gained less than it should have, and undoes those that did harm.</summary>
    private static void Review(List<Track> tracks, InnerPlan plan, Assessor assessor)
    {
        foreach (Track track in tracks)
        {
            if (track.IsHealthy && track.Gain > 4 * track.Aim)
            {
                plan.NoteShortfall(track.Gain);
            }
        }

        if (tracks.TrueForAll(track => track.IsHealthy))
        {
            return;
        }

        List<Track> poor = tracks.FindAll(track => !track.IsHealthy);
        Factor measure = assessor.Builder.Measure;
        bool hasClimbed = plan.TryClimb(ranLong: poor.Exists(track => track.Stop == KrylovStop.IterationLimit));
        poor.ForEach(track => track.Stalls = hasClimbed || track.Gain <= 0.5 ? 0 : track.Stalls + 1);
        assessor.ReturnToBest([.. poor.Where(track => !(track.Gain <= 2)).Select(track => track.Iterate)]);
        if (!ReferenceEquals(measure, assessor.Builder.Measure))
        {
            tracks.ForEach(track => track.Iterate.ForgetBest());
            assessor.Assess(tracks.ConvertAll(track => track.Iterate));
        }
    }

    /// <summary>One iterate's progress through the loop.</summary>
    private sealed class Track(Iterate iterate)
    {
        private IInnerSolver? solver;
        private double before;

        public Iterate Iterate => iterate;

        public WordVector Correction { get; } = new(iterate.Gradient.Length);

        /// <summary>By what factor the present step should reduce the error.</summary>
        public double Aim { get; private set; }

        /// <summary>By what factor the last one did.</summary>
        public double Gain => iterate.Latest.Reducible / before;

        public double NeededGain => iterate.Latest.Target / iterate.Latest.Reducible;

        /// <summary>Whether the present step needs an inner solve.</summary>
        public bool Iterates { get; private set; }

        public int Stalls { get; set; }

        public KrylovStop? Stop => Iterates ? solver?.Stop : KrylovStop.ToleranceMet;

        public bool IsDone => iterate.Latest.IsFinal || Stalls == StallsAllowed;

        public bool IsHealthy =>
            iterate.Latest.IsFinal || (Stop == KrylovStop.ToleranceMet && Gain <= Math.Min(0.5, Math.Max(InnerPlan.UsefulGain, 4 * Aim)));

        /// <summary>Chooses the aim, and loads the gradient, in the caller's u_r if there is one.</summary>
        public void Begin(InnerPlan plan, Arithmetic? residualArithmetic)
        {
            before = iterate.Latest.Reducible;
            Aim = plan.Aim(iterate.Latest);
            if (residualArithmetic is { } arithmetic && arithmetic != iterate.Arithmetic)
            {
                iterate.RetakeGradient(arithmetic);
            }

            Correction.Set(iterate.Gradient);
        }

        /// <summary>Null if R is so good that y = z meets the aim.</summary>
        public IInnerSolver? StartSolver(InnerPlan plan)
        {
            Iterates = plan.Distortion > Aim;
            iterate.ExpectedGain = Math.Min(Aim, plan.Distortion);
            if (!Iterates)
            {
                return null;
            }

            solver = plan.Solver(solver);
            solver.Start(Correction.Head, Aim, plan.IterationLimit(Aim));
            return solver;
        }

        public void TakeSolution(InnerPlan plan)
        {
            if (Iterates)
            {
                Correction.Set<double>(solver!.Solution);
                plan.LearnFrom(solver);
            }
        }
    }
}
