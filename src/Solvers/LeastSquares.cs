namespace NativeLsir;

/// <summary>Solves min ‖b − Ax‖₂ to the last digits of the working precision, or says that it could not.</summary>
/// <remarks>Any number of solves may run at once, on the same A too. A and b are never changed.</remarks>
public static class LeastSquares
{
    /// <inheritdoc cref="Solve{T}(MatrixView{T}, ReadOnlySpan{T}, SolveOptions?, CancellationToken)"/>
    public static LeastSquaresResult<T> Solve<T>(T[,] a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellationToken = default)
        where T : unmanaged, IBinaryFloatingPointIeee754<T> => Solve(MatrixView.Of(a), b, options, cancellationToken);

    /// <summary>Finds x and r = b − Ax. Look at <see cref="LeastSquaresResult{T}.Status"/> before using them.</summary>
    /// <typeparam name="T">The working precision: float or double.</typeparam>
    /// <param name="a">The m × n matrix.</param>
    /// <param name="b">The m observations.</param>
    /// <param name="options">Settings, if the defaults will not do.</param>
    /// <param name="cancellationToken">Ends the solve early.</param>
    /// <exception cref="ArgumentException">Shapes do not fit, an entry is not finite, or a setting is impossible.</exception>
    /// <exception cref="DllNotFoundException">A back end that was asked for by name cannot be loaded.</exception>
    /// <exception cref="OperationCanceledException">The token was cancelled.</exception>
    public static LeastSquaresResult<T> Solve<T>(MatrixView<T> a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellationToken = default)
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        using ScaledProblem problem = ScaledProblem.Open(a, b, options, cancellationToken);
        using PreconditionerLadder ladder = PreconditionerLadder.Start(problem);
        var judge = new ErrorJudge(problem, ladder);
        options = problem.Context.Options;
        WordVector x = ladder.Current.Start;
        switch (options.Method)
        {
            case SolveMethod.Lsqr:
                new LsqrSolver().Run<T>(problem, ladder.Current.R, InnerArithmetic.From(options, problem.Working), x);
                judge.Assess(x);
                judge.ReturnToBest(x);
                break;
            case SolveMethod.Fgmres:
                new LsqrSolver().Run<T>(problem, ladder.Current.R, InnerArithmetic.All(problem.Working), x);
                new FgmresLsirSolver().Run<T>(problem, ladder.Current.R, judge, x, stopWhen: null);
                break;
            default:
                using (var refinement = new NormalRefinement(problem, ladder, judge))
                {
                    refinement.Run(x);
                }

                break;
        }

        return Verdict.Deliver<T>(problem, ladder.Yardstick, judge, x, isRefined: options.Method != SolveMethod.Lsqr);
    }
}
