namespace NativeLsir.Emulation;

/// <summary>Which of its two neighbours in a format a value becomes.</summary>
public enum RoundingMode
{
    /// <summary>The nearer one; on a tie, the one whose last bit is even.</summary>
    Nearest,

    /// <summary>The one towards +∞.</summary>
    Up,

    /// <summary>The one towards −∞.</summary>
    Down,

    /// <summary>The one of smaller magnitude.</summary>
    TowardZero,

    /// <summary>Either one, at random, with chances that make the expected result the value itself.</summary>
    Stochastic,
}
