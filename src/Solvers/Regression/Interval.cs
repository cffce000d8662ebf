using System.Text.Json.Serialization;

namespace NativeLsir;

/// <summary>
/// A confidence or prediction interval. Both ends are NaN if the fit cannot provide it, and <see cref="Reason"/> then
/// says why.
/// </summary>
/// <param name="Lower">The lower end of the interval.</param>
/// <param name="Upper">The upper end of the interval.</param>
[JsonNumberHandling(JsonNumberHandling.AllowNamedFloatingPointLiterals)]
public readonly record struct Interval(double Lower, double Upper)
{
    /// <summary>
    /// Why the interval could not be given, or has no finite end, as a sentence. It is null for an ordinary one.
    /// </summary>
    public string? Reason { get; init; }

    /// <summary>Whether two intervals have the same ends. Their reasons do not count.</summary>
    public bool Equals(Interval other) => Lower.Equals(other.Lower) && Upper.Equals(other.Upper);

    /// <inheritdoc/>
    public override int GetHashCode() => HashCode.Combine(Lower, Upper);

    /// <summary>The two ends, and the reason if there is one.</summary>
    public override string ToString() =>
        $"Interval {{ Lower = {Lower}, Upper = {Upper}{(Reason is null ? "" : $", Reason = {Reason}")} }}";

    /// <summary>The interval center ± halfWidth. If that is NaN, it gets the reason.</summary>
    internal static Interval Around(double center, double halfWidth, string reason) =>
        double.IsNaN(center + halfWidth) ? Missing(reason) : new(center - halfWidth, center + halfWidth);

    internal static Interval Missing(string reason) => new(double.NaN, double.NaN) { Reason = reason };
}
