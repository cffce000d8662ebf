namespace NativeLsir.Formats.Models;

/// <summary>Finds labels that differ only in ways which a reader would overlook, or could not see at all.</summary>
internal static class LookAlikes
{
    // Only this many labels with separate accents are compared with all the others.
    private const int MaxCompared = 50;

    /// <summary>The groups of labels that look alike.</summary>
    public static IEnumerable<string[]> Among(string[] labels)
    {
        IGrouping<string, string>[] groups = [.. labels.GroupBy(Simplify)];
        IEnumerable<string[]> composedPairs =
            from split in groups.Where(each => each.Key.Any(IsCombining)).Take(MaxCompared)
            from joined in groups
            where joined.Key.Length < split.Key.Length && MayBeComposedFrom(joined.Key, split.Key)
            select (string[])[joined.First(), split.First()];
        return groups.Where(each => each.Count() > 1).Select(each => each.ToArray()).Concat(composedPairs);
    }

    /// <summary>
    /// Drops case, white space, invisible characters and closing full stops, so that "New York" and "newyork." are
    /// equal.
    /// </summary>
    private static string Simplify(string label)
    {
        static bool IsVisible(Rune rune) =>
            !Rune.IsWhiteSpace(rune)
            && rune.Value is not (>= 0xFE00 and <= 0xFE0F)
            && Rune.GetUnicodeCategory(rune) is not (UnicodeCategory.Format or UnicodeCategory.Control);

        string visible = Ascii.IsValid(label)
            ? string.Concat(label.Where(character => character > ' '))
            : string.Concat(label.EnumerateRunes().Where(IsVisible));
        return visible.TrimEnd('.').ToUpperInvariant();
    }

    /// <summary>
    /// Whether a character joins the one before it: an accent, a Japanese voicing mark, or part of a Korean syllable.
    /// </summary>
    private static bool IsCombining(char character) =>
        character is (>= '\u0300' and <= '\u036F') or '\u3099' or '\u309A' or (>= '\u1160' and <= '\u11FF');

    /// <summary>
    /// Whether two labels are the same, except that one has single characters such as ô where the other has a letter
    /// and its accents. That stands in for Unicode's normalisation, which .NET cannot do without the ICU library.
    /// </summary>
    private static bool MayBeComposedFrom(ReadOnlySpan<char> joined, ReadOnlySpan<char> split)
    {
        while (!joined.IsEmpty && !split.IsEmpty)
        {
            int length = 1;
            while (length < split.Length && IsCombining(split[length]))
            {
                length++;
            }

            bool isSame = joined.StartsWith(split[..length]);
            bool isComposed = length > 1 && !char.IsAscii(joined[0]) && joined[0] != split[0];
            if (!isSame && !isComposed)
            {
                return false;
            }

            joined = joined[(isSame ? length : 1)..];
            split = split[length..];
        }

        return joined.IsEmpty && split.IsEmpty;
    }
}
