namespace NativeLsir;

/// <summary>
/// The refinement of <see cref="SolveMethod.Auto"/>. Each step takes g = Âᵀ(b̂ − Âx̂) in extra precision, solves
/// (R⁻ᵀÂᵀÂR⁻¹) y = R⁻ᵀg by an iteration, and adds R⁻¹y to x̂. This is Algorithm 4.1's correction with δr eliminated:
/// half the iterations, on vectors of length n. Problems on the same matrix go in step, and share every sweep.
/// </summary>
internal static class NormalRefinement
{
    private const int MostSteps = 60;
    private const int StallsAllowed = 2;

    public static void Run(Iterate[] iterates, PreconditionerLadder ladder)
    {
        SolveContext context = iterates[0].Problem.Context;
        using var plan = new InnerPlan(iterates[0].Problem.Matrix, ladder, iterates.Length);
        context.Enter(SolveStage.Refining);
        Iterate.AssessAll(iterates);
        var tracks = new List<Track>(iterates.Length);
        foreach (Iterate iterate in iterates)
        {
            iterate.ReturnToBest();
            tracks.Add(new Track(iterate));
        }

        tracks.RemoveAll(track => track.IsDone);
        plan.Expect(tracks.Count == 0 ? 1 : tracks.Min(track => track.Iterate.Latest.Target / track.Iterate.Latest.Reducible));
        for (int step = 0; step < MostSteps && tracks.Count > 0; step++)
        {
            Correct(tracks, plan, ladder);
            context.CountRefinement();
            Iterate[] corrected = [.. tracks.ConvertAll(track => track.Iterate)];
            Iterate.AssessAll(corrected);
            Review(tracks, plan, corrected);
            tracks.RemoveAll(track => track.IsDone);
        }

        Array.ForEach(iterates, iterate => iterate.ReturnToBest());
    }

    private static void Correct(List<Track> tracks, InnerPlan plan, PreconditionerLadder ladder)
    {
        TriangularFactor r = ladder.Current.R;
        List<IInnerSolver> solvers = [];
        foreach (Track track in tracks)
        {
            (Iterate iterate, WordVector correction) = (track.Iterate, track.Correction);
            (track.Before, track.Aim) = (iterate.Latest.Reducible, plan.Aim(iterate.Latest));
            LoadGradient(iterate, ladder.Options.ResidualPrecision?.ToArithmetic() ?? iterate.Arithmetic, correction);
            r.SolveTransposed(correction, plan.Outer);
            track.Iterates = plan.Distortion > track.Aim;
            if (track.Iterates)
            {
                track.Solver = plan.Solver(track.Solver);
                track.Solver.Start(correction.Head, track.Aim, plan.IterationLimit(track.Aim));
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

            r.Solve(track.Correction, plan.Outer);
            track.Iterate.X.Add(track.Correction);
            track.Iterate.ExpectedGain = track.Aim;
        }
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
