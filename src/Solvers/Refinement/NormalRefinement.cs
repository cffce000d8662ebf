namespace NativeLsir;

/// <summary>
/// The refinement of <see cref="SolveMethod.Auto"/>. A step takes g = Âᵀ(b̂ − Âx̂) in extra precision, solves
/// (R⁻ᵀÂᵀÂR⁻¹) y = R⁻ᵀg by an iteration, and adds R⁻¹y to x̂. This is Algorithm 4.1's correction with δr eliminated:
/// half the iterations, on vectors of length n. Problems on the same matrix go in step, and share every sweep.
/// </summary>
internal static class NormalRefinement
{
    private const int MostSteps = 60;
    private const int StallsAllowed = 2;

    // A correction of the start that gains less than this seldom saves a residual, and its iterations are the least fruitful.
    private const double UsefulStartGain = 0.01;

    public static void Run(Iterate[] iterates, PreconditionerLadder ladder)
    {
        SolveContext context = iterates[0].Problem.Context;
        using var plan = new InnerPlan(iterates[0].Problem.Matrix, ladder, iterates.Length);
        context.Enter(SolveStage.Refining);
        List<Track> tracks = [.. Array.ConvertAll(iterates, iterate => new Track(iterate))];
        CorrectWhilePacking(tracks, plan, ladder);
        if (!Iterate.TryEstimateAll(iterates))
        {
            Iterate.AssessAll(iterates);
            Array.ForEach(iterates, iterate => iterate.ReturnToBest());
        }

        tracks.RemoveAll(track => track.IsDone);
        plan.Expect(tracks.Count == 0 ? 1 : tracks.Min(track => track.Iterate.Latest.Target / track.Iterate.Latest.Reducible));
        for (int step = 0; step < MostSteps && tracks.Count > 0; step++)
        {
            foreach (Track track in tracks)
            {
                (track.Before, track.Aim) = (track.Iterate.Latest.Reducible, plan.Aim(track.Iterate.Latest));
                LoadGradient(track.Iterate, ladder.Options.ResidualPrecision?.ToArithmetic() ?? track.Iterate.Arithmetic, track.Correction);
                ladder.Current.R.SolveTransposed(track.Correction, plan.Outer, track.Context.Substitution);
            }

            Correct(tracks, plan, ladder.Current.R);
            Iterate[] corrected = [.. tracks.ConvertAll(track => track.Iterate)];
            if (!Iterate.TryEstimateAll(corrected))
            {
                Iterate.AssessAll(corrected);
            }

            Review(tracks, plan, corrected);
            tracks.RemoveAll(track => track.IsDone);
        }

        Array.ForEach(iterates, iterate => iterate.ReturnToBest());
    }

    /// <summary>
    /// A start is usually so far off that its gradient needs no extra precision. Taken in the pass that makes a packed copy,
    /// it saves a residual. A start that is too good to gain by it is left as it is.
    /// </summary>
    private static void CorrectWhilePacking(List<Track> tracks, InnerPlan plan, PreconditionerLadder ladder)
    {
        if (ladder.Options.ResidualPrecision is not null || tracks.Exists(track => track.Iterate.Problem is { Offset: not null } or { BNorm: 0 }))
        {
            return;
        }

        Sweep[] sweeps = [.. tracks.ConvertAll(track => Sweep.Residual(track.Iterate.Problem.B, track.Iterate.X, null, track.Correction))];
        if (plan.TryPackAndRun(tracks[0].Iterate.Problem.Working.UnitRoundoff(), sweeps) is not { } roundoff)
        {
            return;
        }

        foreach (Track track in tracks)
        {
            ladder.Current.R.SolveTransposed(track.Correction, plan.Outer, track.Context.Substitution);
            double noise = roundoff * (track.Iterate.Problem.BNorm + VectorMath.Norm<double>(track.Iterate.X.Head));
            double seen = VectorMath.Norm<double>(track.Correction.Head), stretch = ladder.Yardstick.LeastStretch;
            (track.Before, track.Aim) = (stretch > 0 ? seen / stretch : seen, Math.Max(plan.FinestAim, noise / seen));
        }

        if (tracks.FindAll(track => track.Aim <= UsefulStartGain) is { Count: > 0 } rough)
        {
            Correct(rough, plan, ladder.Current.R);
        }
    }

    /// <summary>Turns each track's R⁻ᵀg into a correction, as good as its aim, and adds it.</summary>
    private static void Correct(List<Track> tracks, InnerPlan plan, TriangularFactor r)
    {
        List<IInnerSolver> solvers = [];
        foreach (Track track in tracks)
        {
            track.Iterates = plan.Distortion > track.Aim;
            if (track.Iterates)
            {
                track.Solver = plan.Solver(track.Solver);
                track.Solver.Start(track.Correction.Head, track.Aim, plan.IterationLimit(track.Aim));
                solvers.Add(track.Solver);
            }
        }

        if (solvers.Count > 0)
        {
            plan.System.Solve([.. solvers], countsIterations: true);
        }

        foreach (Track track in tracks)
        {
            if (track is { Iterates: true, Solver: { } solver })
            {
                track.Correction.Set<double>(solver.Solution);
                plan.LearnFrom(solver);
            }

            r.Solve(track.Correction, plan.Outer, track.Context.Substitution);
            track.Iterate.X.Add(track.Correction);
            (track.Iterate.ExpectedGain, track.Iterate.ExpectedError) = (track.Aim, track.Aim * track.Before);
        }

        tracks[0].Context.CountRefinement();
    }

    private static void LoadGradient(Iterate iterate, Arithmetic arithmetic, WordVector gradient)
    {
        if (arithmetic == iterate.Arithmetic)
        {
            gradient.Set(iterate.Gradient);
            return;
        }

        iterate.Problem.Matrix.Run(arithmetic, Sweep.Residual(iterate.Problem.B, iterate.X, null, gradient));
        if (iterate.Problem.Offset is { } offset)
        {
            gradient.Add(offset);
        }
    }

    /// <summary>Climbs if any correction gained less than it should have, and undoes those that did harm.</summary>
    private static void Review(List<Track> tracks, InnerPlan plan, Iterate[] iterates)
    {
        foreach (Track track in tracks)
        {
            if (track.IsHealthy && track.Gain > 4 * track.Aim)
            {
                plan.NoteShortfall(track.Gain);
            }
        }

        List<Track> poor = tracks.FindAll(track => !track.IsHealthy);
        bool hasClimbed = poor.Count > 0 && plan.TryClimb(poor.Exists(track => track.Stop == KrylovStop.IterationLimit));
        foreach (Track track in poor)
        {
            track.Stalls = hasClimbed || track.Gain <= 0.5 ? 0 : track.Stalls + 1;
            if (!(track.Gain <= 2))
            {
                track.Iterate.ReturnToBest();
            }
        }

        if (hasClimbed)
        {
            // The yardstick may have changed.
            Iterate.AssessAll(iterates);
        }
    }

    private sealed class Track(Iterate iterate)
    {
        public Iterate Iterate => iterate;

        public SolveContext Context => iterate.Problem.Context;

        public WordVector Correction { get; } = new(iterate.X.Length);

        public IInnerSolver? Solver { get; set; }

        public bool Iterates { get; set; }

        public double Before { get; set; }

        public double Aim { get; set; }

        public int Stalls { get; set; }

        public KrylovStop? Stop => Iterates ? Solver?.Stop : KrylovStop.ToleranceMet;

        public double Gain => iterate.Latest.Reducible / Before;

        public bool IsDone => iterate.Latest.IsFinal || Stalls == StallsAllowed;

        public bool IsHealthy => iterate.Latest.IsFinal || (Stop == KrylovStop.ToleranceMet && Gain <= Math.Min(0.5, Math.Max(InnerPlan.UsefulGain, 4 * Aim)));
    }
}
