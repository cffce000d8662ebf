namespace NativeLsir;

/// <summary>M = R⁻ᵀÂᵀWÂR⁻¹: the preconditioned augmented system with δr eliminated.</summary>
internal sealed class NormalEquations(ScaledMatrix a, TriangularFactor r, InnerArithmetic arithmetic)
{
    private Sweep[] sweeps = [];

    /// <summary>Runs started solvers to their ends. Each round reads Â once for all of them.</summary>
    public void Solve(ReadOnlySpan<ConjugateGradients> solvers, bool countsIterations)
    {
        sweeps = sweeps.Length < solvers.Length ? new Sweep[solvers.Length] : sweeps;
        while (true)
        {
            int running = 0;
            foreach (ConjugateGradients solver in solvers)
            {
                if (solver.Stop is null)
                {
                    sweeps[running++] = Begin(solver.Work);
                }
            }

            if (running == 0)
            {
                return;
            }

            a.Run(arithmetic.Matvec, sweeps.AsSpan(0, running));
            foreach (ConjugateGradients solver in solvers)
            {
                if (solver.Stop is null)
                {
                    r.SolveTransposed(solver.Work, arithmetic.Left);
                    solver.Step();
                }
            }

            if (countsIterations)
            {
                a.Context.CountInner();
            }
        }
    }

    /// <summary>y ← My.</summary>
    public void Apply(WordVector y)
    {
        a.Run(arithmetic.Matvec, Begin(y));
        r.SolveTransposed(y, arithmetic.Left);
    }

    private Sweep Begin(WordVector y)
    {
        r.Solve(y, arithmetic.Right);
        return new Sweep { X = y, Gradient = y };
    }
}
