using NativeLsir.Cli.Common;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Cli.Fit;

/// <summary>One NAME=VALUE, as <c>--start</c>, <c>--fix</c>, <c>--lower</c> and <c>--upper</c> take it.</summary>
/// <param name="Flag">The flag that it was given to.</param>
/// <param name="Text">The whole of it, as the user wrote it.</param>
/// <param name="Value">The number, which may not be finite.</param>
internal sealed record Assignment(string Flag, string Text, double Value)
{
    public string Name => NameIn(Text);

    /// <summary>
    /// Reads the arguments of a flag. Each is a list with commas, unless the whole of it sets one known name, which may
    /// hold a comma.
    /// </summary>
    public static IEnumerable<Assignment> Parse(string flag, string[] arguments, Func<string, bool> isKnown)
    {
        string[] Split(string argument) => isKnown(NameIn(argument)) ? [argument] : argument.Split(',');
        foreach (string text in arguments.SelectMany(Split))
        {
            int equalsSign = text.LastIndexOf('=');
            if (equalsSign < 0 || Numbers.ParseBound(text[(equalsSign + 1)..]) is not { } value)
            {
                throw new ArgumentException($"{flag} is {Quote(text)}, but must be NAME=VALUE.");
            }

            yield return new Assignment(flag, text, value);
        }
    }

    /// <summary>The flag and its text, for a message.</summary>
    public override string ToString() => $"{Flag} {Quote(Text)}";

    /// <summary>The name ends at the last "=", since it may hold one itself.</summary>
    private static string NameIn(string text) => text[..Math.Max(0, text.LastIndexOf('='))];
}
