using NativeLsir.Solvers.Batches;
using static NativeLsir.Solvers.Contracts.Input;

namespace NativeLsir.Curves.Batches;

/// <summary>
/// Checks the lengths of the pinned spans of a batch of <c>count</c> curves, and that no output overlaps another span.
/// An output is compared only with the spans before it, so the inputs must be checked first.
/// </summary>
internal sealed unsafe class CurveSpans(int count, SolveStatus* status)
{
    private readonly List<(string Name, nint First, nint End)> checkedSpans =
    [
        ("status", (nint)status, (nint)(status + count)),
    ];

    /// <summary>An input with values for each curve, or one set for all.</summary>
    public BatchInput<double> Input(string name, double* first, int length, long lengthOfOne, bool isOptional)
    {
        Require(
            length == lengthOfOne || length == (Int128)lengthOfOne * count || (isOptional && length == 0),
            $"{name} has {length} entries, but status calls for {count} curves of {lengthOfOne} entries each, "
                + $"or for {lengthOfOne} entries that all share."
        );
        checkedSpans.Add((name, (nint)first, (nint)(first + length)));
        return new BatchInput<double>(first, length, (int)Math.Min(lengthOfOne, int.MaxValue));
    }

    /// <summary>An output with values for each curve, which may overlap nothing else.</summary>
    public double* Output(string name, double* first, int length, int lengthOfOne, bool isOptional)
    {
        Require(
            length == (long)lengthOfOne * count || (isOptional && length == 0),
            $"{name} has {length} entries, but status calls for {count} curves of {lengthOfOne} entries each."
        );
        foreach ((string other, nint start, nint end) in checkedSpans)
        {
            Require(
                (nint)first >= end || (nint)(first + length) <= start,
                $"{name} shares memory with {other}. Give it memory of its own."
            );
        }

        checkedSpans.Add((name, (nint)first, (nint)(first + length)));
        return first;
    }
}
