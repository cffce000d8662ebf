using Microsoft.Extensions.Logging;
using NativeLsir.Emulation;

namespace NativeLsir.Solvers.Execution;

/// <summary>
/// Every message that the solver logs: warnings have event ids below 10, and decisions, at debug level, from 10 on.
/// <c>lsir --verbose</c> prints them all. Users may filter on the ids, the event names and the names in braces, so
/// those must not change.
/// </summary>
internal static partial class Log
{
    private const string ErrorCheck =
        "Error check after {Inner} inner iterations, from a residual in {Arithmetic} precision: "
        + "in the scaled problem, ‖A(x − x*)‖ is at most {Reducible:G2}, which refinement can reduce, "
        + "plus {Floor:G2} from rounding. ";

    [LoggerMessage(1, LogLevel.Warning, "{Shortcoming}")]
    public static partial void Shortcoming(this ILogger logger, string shortcoming);

    [LoggerMessage(
        2,
        LogLevel.Warning,
        "The solve did not converge: the relative error is at most {ErrorEstimate:G2}, "
            + "and the condition number is about {ConditionEstimate:G2}."
    )]
    public static partial void NotConverged(this ILogger logger, double errorEstimate, double conditionEstimate);

    [LoggerMessage(
        3,
        LogLevel.Warning,
        "A is rank-deficient: its rank is {Rank}, with {Columns} columns. x is {Choice}."
    )]
    public static partial void RankDeficient(this ILogger logger, int rank, int columns, string choice);

    [LoggerMessage(
        4,
        LogLevel.Warning,
        "The model fits {Count} of the rows exactly, whatever their observations (their leverage is 1). "
            + "Robust standard errors leave out the variance of those rows, and may be too small."
    )]
    public static partial void SelfFitted(this ILogger logger, int count);

    [LoggerMessage(
        5,
        LogLevel.Warning,
        "The rows within the threshold of the loss do not determine x, so it is one of many minima."
    )]
    public static partial void RobustMinimumIsNotUnique(this ILogger logger);

    [LoggerMessage(
        6,
        LogLevel.Warning,
        "Cross-validation has no minimum: its score is level or falling as the ridge tends to {Limit}. "
            + "The ridge was set to {Ridge:G3}. To smooth a signal, give a penalty matrix of differences."
    )]
    public static partial void RidgeAtLimit(this ILogger logger, string limit, double ridge);

    [LoggerMessage(
        7,
        LogLevel.Warning,
        "{Count} of the {Rows} predictions lie outside the range of the data, and rest on the model alone."
    )]
    public static partial void Extrapolated(this ILogger logger, int count, int rows);

    [LoggerMessage(10, LogLevel.Debug, "Building a preconditioner: {Step}.")]
    public static partial void Building(this ILogger logger, object step);

    [LoggerMessage(11, LogLevel.Debug, "That preconditioner was rejected, and another will be tried: {Reason}.")]
    public static partial void Rejected(this ILogger logger, string reason);

    [LoggerMessage(
        12,
        LogLevel.Debug,
        "The inner iterations, which solve for each correction to x, will multiply by A in {Arithmetic} precision."
    )]
    public static partial void InnerArithmetic(this ILogger logger, Arithmetic arithmetic);

    /// <summary>Logs the bound that one residual gives on the error in the energy norm, ‖√W Â(x̂ − x̂*)‖.</summary>
    /// <param name="logger">The caller's logger.</param>
    /// <param name="inner">The inner iterations so far.</param>
    /// <param name="arithmetic">The arithmetic of the residual.</param>
    /// <param name="reducible">The part of the bound that a correction can remove.</param>
    /// <param name="floor">The rounding floor: the part that the rounding of the residual accounts for.</param>
    /// <param name="target">
    /// The size that both parts should reach. It is relative to the current x and r, so it may be 0 if they are.
    /// </param>
    public static void Assessed(
        this ILogger logger,
        int inner,
        Arithmetic arithmetic,
        double reducible,
        double floor,
        double target
    )
    {
        if (target == 0)
        {
            AssessedWithoutTarget(logger, inner, arithmetic, reducible, floor, target);
        }
        else
        {
            AssessedWithTarget(logger, inner, arithmetic, reducible, floor, target);
        }
    }

    [LoggerMessage(
        8,
        LogLevel.Warning,
        "The rows that the loss has kept are too few, or too closely fitted, to show the size of the errors. "
            + "So there are no standard errors. Give a larger threshold for the loss, or known standard deviations."
    )]
    public static partial void LossLeavesNoSpread(this ILogger logger);

    [LoggerMessage(
        14,
        LogLevel.Debug,
        "The inner iterations will read a low-precision copy of A, stored as {Packing}."
    )]
    public static partial void Packed(this ILogger logger, object packing);

    [LoggerMessage(
        16,
        LogLevel.Debug,
        "The inner iterations will split the rows of A into {Parts} subsets, and update the correction after each."
    )]
    public static partial void Staggered(this ILogger logger, int parts);

    [LoggerMessage(
        17,
        LogLevel.Debug,
        "The problem is small, and was solved from its normal equations in double-double, with {Corrections} corrections."
    )]
    public static partial void SolvedOnStack(this ILogger logger, int corrections);

#pragma warning disable SYSLIB1006, SYSLIB1025 // Two wordings of one event share its id and its name.
    [LoggerMessage(
        13,
        LogLevel.Debug,
        ErrorCheck + "The target for each is {Target:G2}.",
        EventName = nameof(Assessed)
    )]
    private static partial void AssessedWithTarget(
        ILogger logger,
        int inner,
        Arithmetic arithmetic,
        double reducible,
        double floor,
        double target
    );

    [LoggerMessage(
        13,
        LogLevel.Debug,
        ErrorCheck
            + "There is no useful target: a relative one comes to {Target:G2}, "
            + "as it does when the residual or an entry of x is zero.",
        EventName = nameof(Assessed)
    )]
    private static partial void AssessedWithoutTarget(
        ILogger logger,
        int inner,
        Arithmetic arithmetic,
        double reducible,
        double floor,
        double target
    );
#pragma warning restore SYSLIB1006, SYSLIB1025
}
