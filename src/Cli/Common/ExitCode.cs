namespace NativeLsir.Cli;

internal enum ExitCode
{
    Solved = 0,
    Failure = 1,
    BadInput = 2,
    NotConverged = 3,
}
