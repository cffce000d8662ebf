using System.Globalization;
using System.Text;

namespace NativeLsir.Curves.Formulas;

internal enum TokenKind
{
    Number,
    Name,
    QuotedName,
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    Open,
    Close,
    Comma,
    End,
}

/// <summary>A number, name or symbol, which fills the indices from Start to just before End of its formula.</summary>
internal readonly record struct Token(TokenKind Kind, int Start, int End)
{
    /// <summary>A name, without its quotes.</summary>
    public string Name { get; init; } = "";

    public double Number { get; init; }
}

/// <summary>Cuts a formula into tokens.</summary>
internal sealed class Tokenizer(string formula)
{
    // Typeset text has this in place of the hyphen.
    private const char UnicodeMinus = '\u2212';

    /// <summary>All tokens of the formula. The last is <see cref="TokenKind.End"/>.</summary>
    public List<Token> ReadAll()
    {
        List<Token> tokens = [];
        int index = SkipSpace(0);
        while (index < formula.Length)
        {
            tokens.Add(Read(index));
            index = SkipSpace(tokens[^1].End);
        }

        // The end is put right after the last token, where a caret is of more use than after trailing space.
        int end = tokens.Count == 0 ? 0 : tokens[^1].End;
        tokens.Add(new Token(TokenKind.End, end, end));
        return tokens;
    }

    private Token Read(int start)
    {
        char first = formula[start];
        if (char.IsAsciiDigit(first) || (first == '.' && char.IsAsciiDigit(CharAt(start + 1))))
        {
            return ReadNumber(start);
        }

        if (first == '_' || Rune.IsLetter(RuneAt(start)))
        {
            return ReadName(start);
        }

        return first is '`' or '"' or '\'' ? ReadQuotedName(start) : ReadSymbol(start);
    }

    private Token ReadNumber(int start)
    {
        int end = SkipDigits(start);
        if (CharAt(end) == '.')
        {
            end = SkipDigits(end + 1);
        }

        // An e without digits after it is no exponent, but the start of a name, as in 2exp(x).
        if (CharAt(end) is 'e' or 'E')
        {
            int digits = CharAt(end + 1) is '+' or '-' or UnicodeMinus ? end + 2 : end + 1;
            end = char.IsAsciiDigit(CharAt(digits)) ? SkipDigits(digits) : end;
        }

        if (CharAt(end) == '.')
        {
            throw Mistake(end, "A number can have only one decimal point, and none in its exponent.");
        }

        string text = formula[start..end];
        double value = double.Parse(text.Replace(UnicodeMinus, '-'), NumberStyles.Float, CultureInfo.InvariantCulture);
        return double.IsFinite(value)
            ? new Token(TokenKind.Number, start, end) { Number = value }
            : throw Mistake(start, $"The number {MessageText.Shorten(text)} is too large. The limit is about 1.8e308.");
    }

    private Token ReadName(int start)
    {
        int end = start;
        while (ContinuesName(RuneAt(end)))
        {
            end += RuneAt(end).Utf16SequenceLength;
        }

        return new Token(TokenKind.Name, start, end) { Name = formula[start..end] };
    }

    /// <summary>Accents, and the vowels of many scripts, are marks that follow a letter.</summary>
    private static bool ContinuesName(Rune rune) =>
        rune.Value == '_'
        || Rune.IsLetterOrDigit(rune)
        || Rune.GetUnicodeCategory(rune) is UnicodeCategory.NonSpacingMark or UnicodeCategory.SpacingCombiningMark;

    private Token ReadQuotedName(int start)
    {
        char quote = formula[start];
        int close = formula.IndexOf(quote, start + 1);
        while (close >= 0 && CharAt(close + 1) == quote)
        {
            close = formula.IndexOf(quote, close + 2); // a doubled quote stands for itself
        }

        if (close < 0)
        {
            throw Mistake(start, $"This {quote} starts a quoted name that is never closed.");
        }

        string name = formula[(start + 1)..close].Replace($"{quote}{quote}", $"{quote}", StringComparison.Ordinal);
        return name.Length > 0
            ? new Token(TokenKind.QuotedName, start, close + 1) { Name = name }
            : throw Mistake(start, "A quoted name cannot be empty.");
    }

    private Token ReadSymbol(int start)
    {
        if (formula[start] == '*' && CharAt(start + 1) == '*')
        {
            return new Token(TokenKind.Power, start, start + 2);
        }

        TokenKind kind = formula[start] switch
        {
            '+' => TokenKind.Plus,
            '-' or UnicodeMinus => TokenKind.Minus,
            '*' or '×' or '\u00B7' or '\u22C5' => TokenKind.Times, // the middle dot and the dot operator look alike
            '/' => TokenKind.Divide,
            '^' => TokenKind.Power,
            '(' => TokenKind.Open,
            ')' => TokenKind.Close,
            ',' => TokenKind.Comma,
            _ => throw Stray(start),
        };
        return new Token(kind, start, start + 1);
    }

    /// <summary>The error for a character that starts no token, with a guess at what was meant.</summary>
    private ArgumentException Stray(int index)
    {
        Rune rune = RuneAt(index);
        string advice = rune.Value switch
        {
            '=' or '~' => "Write only the right-hand side of the model, without 'y ='.",
            '[' or ']' or '{' or '}' => "Use round brackets, or put a name that contains it in quotes.",
            '²' or '³' => "Write a power as x^2.",
            '–' or '—' => "It is a dash. Write - for a minus.",
            '.' => "Write exp(x) for Math.Exp(x) or np.exp(x), and put a name that contains a point in quotes.",
            _ => "If it is part of a name, put the name in quotes.",
        };

        // The code tells apart characters that look alike, or cannot be seen.
        string code = rune.Value is > ' ' and <= '~' ? "" : $" (U+{rune.Value:X4})";
        return Mistake(index, $"The character {MessageText.Quote(rune.ToString())}{code} is not allowed. {advice}");
    }

    private int SkipSpace(int index)
    {
        while (char.IsWhiteSpace(CharAt(index)))
        {
            index++;
        }

        return index;
    }

    private int SkipDigits(int index)
    {
        while (char.IsAsciiDigit(CharAt(index)))
        {
            index++;
        }

        return index;
    }

    private char CharAt(int index) => index < formula.Length ? formula[index] : '\0';

    /// <summary>Past the end, and for half of a surrogate pair, this is the replacement character.</summary>
    private Rune RuneAt(int index) =>
        index < formula.Length && Rune.TryGetRuneAt(formula, index, out Rune rune) ? rune : Rune.ReplacementChar;

    private ArgumentException Mistake(int index, string problem) => MessageText.Mistake(formula, index, problem);
}
