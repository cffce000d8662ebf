using NativeLsir.Curves.Fitting;

namespace NativeLsir.Curves.Ready;

/// <summary>Where a guess may put each parameter. One whose two limits are equal is held.</summary>
internal struct Limits
{
    public Point Lower;
    public Point Upper;

    /// <summary>
    /// The caller's bounds, with the fixed parameters held. So is a nonlinear one that has a start, since the other
    /// guesses must suit that. The start of a linear one says nothing, because the fit solves for it.
    /// </summary>
    public Limits(IShape shape, ParameterSpace space, ReadOnlySpan<double> start)
    {
        for (int j = 0; j < start.Length; j++)
        {
            (Lower[j], Upper[j]) = (space.Box.Lower[j], space.Box.Upper[j]);
            if (!double.IsNaN(start[j]) && (space.IsFixed[j] || shape.Nonlinear.Contains(j)))
            {
                Lower[j] = Upper[j] = Clamp(j, start[j]);
            }
        }
    }

    public readonly double Clamp(int j, double value) => Math.Clamp(value, Lower[j], Upper[j]);

    public readonly bool IsHeld(int j) => Lower[j] == Upper[j];

    public readonly bool AreAlike(int j, int k) => Lower[j] == Lower[k] && Upper[j] == Upper[k];
}
