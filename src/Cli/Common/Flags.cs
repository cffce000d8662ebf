using System.CommandLine.Parsing;
using NativeLsir.Formats.Files;

namespace NativeLsir.Cli.Common;

/// <summary>
/// Makes the flags that several commands share, and flags for choices and numbers whose errors say what was expected. A
/// flag of those two kinds has the value null if it is not given.
/// </summary>
internal static class Flags
{
    public static Option<bool> Json() => new("--json") { Description = "Print one JSON object instead of the report." };

    /// <summary>Makes the flag --ridge, which takes a number or the word gcv.</summary>
    public static Option<RidgeChoice?> Ridge()
    {
        const string Name = "--ridge";
        static RidgeChoice? Parse(ArgumentResult result) =>
            result.Tokens[0].Value.Equals("gcv", StringComparison.OrdinalIgnoreCase)
                ? new RidgeChoice(0, IsCrossValidated: true)
            : double.TryParse(
                result.Tokens[0].Value,
                NumberStyles.Float,
                CultureInfo.InvariantCulture,
                out double value
            )
                ? new RidgeChoice(value, IsCrossValidated: false)
            : Reject<RidgeChoice>(result, Name, "a number, with a point for decimals, or gcv");

        return new Option<RidgeChoice?>(Name)
        {
            Description =
                "Add the ridge penalty λ‖x‖² to the sum of squares. "
                + "gcv chooses λ by generalised cross-validation. Default: 0.",
            HelpName = "LAMBDA|gcv",
            CustomParser = Parse,
        };
    }

    /// <summary>The names of the flags that were given to a command.</summary>
    public static string[] Given(this ParseResult parsed) =>
        [
            .. parsed
                .CommandResult.Children.OfType<OptionResult>()
                .Where(result => !result.Implicit)
                .Select(result => result.Option.Name),
        ];

    /// <summary>
    /// Refuses a command line that has any of some flags together with any of some others, and names them.
    /// </summary>
    /// <param name="parsed">The command line.</param>
    /// <param name="flags">The first set of flags.</param>
    /// <param name="others">The second.</param>
    /// <param name="advice">A sentence to add to the message.</param>
    public static void RefuseTogether(this ParseResult parsed, string[] flags, string[] others, string advice = "")
    {
        string[] given = parsed.Given();
        if (flags.FirstOrDefault(given.Contains) is { } flag && others.FirstOrDefault(given.Contains) is { } other)
        {
            throw new ArgumentException($"{flag} is not offered with {other}. {advice}".TrimEnd());
        }
    }

    /// <summary>Makes a flag that takes one of some words, in any case.</summary>
    public static Option<T?> Choice<T>(string name, string description, params (string Word, T Value)[] choices)
        where T : struct
    {
        string[] words = Array.ConvertAll(choices, choice => choice.Word);
        T? Parse(ArgumentResult result)
        {
            int index = Array.FindIndex(choices, choice => Matches(choice, result.Tokens[0].Value));
            return index >= 0 ? choices[index].Value : Reject<T>(result, name, $"one of {string.Join(", ", words)}");
        }

        return new Option<T?>(name)
        {
            Description = description,
            HelpName = string.Join('|', words),
            CustomParser = Parse,
        };
    }

    /// <summary>Makes a flag that takes an int, a long or a double, written alike in every locale.</summary>
    public static Option<T?> Number<T>(string name, string placeholder, string description)
        where T : struct, INumber<T>
    {
        bool isWhole = typeof(T) != typeof(double);
        NumberStyles style = isWhole ? NumberStyles.Integer : NumberStyles.Float;

        // Any number of this many digits fits in the type.
        int maxDigits = typeof(T) == typeof(int) ? 9 : 18;
        string expected = isWhole
            ? $"a whole number of at most {maxDigits} digits"
            : "a number, with a point for decimals";
        T? Parse(ArgumentResult result) =>
            T.TryParse(result.Tokens[0].Value, style, CultureInfo.InvariantCulture, out T value)
                ? value
                : Reject<T>(result, name, expected);

        return new Option<T?>(name)
        {
            Description = description,
            HelpName = placeholder,
            CustomParser = Parse,
        };
    }

    /// <summary>Adds some flags to a command, in the order in which its help lists them.</summary>
    public static void AddAll(this Command command, params Option[] flags)
    {
        foreach (Option flag in flags)
        {
            command.Add(flag);
        }
    }

    /// <summary>Whether some text names a choice. A character may be given by its word or as itself.</summary>
    private static bool Matches<T>((string Word, T Value) choice, string given) =>
        choice.Word.Equals(given, StringComparison.OrdinalIgnoreCase)
        || (choice.Value is char character && given == character.ToString());

    private static T? Reject<T>(ArgumentResult result, string name, string expected)
        where T : struct
    {
        result.AddError($"{name} is {BadFileException.Quote(result.Tokens[0].Value)}, but must be {expected}.");
        return null;
    }
}

/// <summary>The value of <c>--ridge</c>: a given λ, or the request to choose one.</summary>
internal readonly record struct RidgeChoice(double Value, bool IsCrossValidated)
{
    public SolveOptions Apply(SolveOptions options) =>
        options with
        {
            Ridge = Value,
            CrossValidateRidge = IsCrossValidated,
        };
}
