using NativeLsir.Curves.Formulas;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Cli.Fit;

/// <summary>Sorts the names of a formula into variables, which are columns of a table, and parameters.</summary>
/// <remarks>
/// A name that is given a start or a fixed value is a parameter. Otherwise one that fits a column is a variable, and
/// any other is a parameter. A <em>loose</em> name fits a column only if case and spacing are ignored. It is never
/// taken for that column where it would also do as a parameter, since either reading would give a plausible fit.
/// </remarks>
internal sealed class FormulaBinder(CurveRequest request, Table table, CurveColumns columns)
{
    // A formula with no variable that is a word of this many letters is more likely a misspelt name of a ready model
    // than the name of a constant.
    private const int MinLettersOfModelName = 5;

    // A message lists at most this many names of columns.
    private const int MaxListedColumns = 30;

    private readonly string[] names = [.. FormulaParser.NamesIn(request.Text)];

    /// <summary>Returns the model, with parameters in order of first use, and the columns of its variables.</summary>
    public (CurveModel Model, int[] Columns) Bind()
    {
        string[] candidates = [.. names.Where(name => !request.Values.ContainsKey(name) && FitsColumn(name))];
        string[] variables = [.. candidates.Where(name => !IsLoose(name) || IsLooseNameAColumn(name, candidates))];
        int[] found = Array.ConvertAll(variables, name => table.Find(name, "in --model, the name"));
        if (Array.IndexOf(found, columns.Target) is >= 0 and int target)
        {
            throw table.Error(
                $"{Quote(variables[target])} is the target, so it cannot also be in the formula.",
                $"If it is meant as a parameter, give it a --start."
            );
        }

        CurveModel model = Parse(variables);
        RequireStarts(model);
        RequireNoMisspeltModel(model);
        foreach ((string name, int column) in variables.Zip(found))
        {
            if (IsLoose(name) || column == columns.Weights)
            {
                table.Note(
                    column,
                    $"{Quote(name)} in the formula is this column. A --start would make it a parameter."
                );
            }
        }

        return (model, found);
    }

    /// <summary>Whether a name is that of a column in any case, or is a column's number in quotes.</summary>
    private bool FitsColumn(string name) =>
        table.Names.Any(heading => Table.IsSameName(heading, name))
        || (
            int.TryParse(name, CultureInfo.InvariantCulture, out int number)
            && number >= 1
            && number <= table.Names.Length
        );

    private bool IsLoose(string name) =>
        !table.Names.Contains(name) && table.Names.Any(heading => Table.IsSameName(heading, name));

    /// <summary>Decides on a loose name, or throws if it could be either. The candidates all fit some column.</summary>
    private bool IsLooseNameAColumn(string name, string[] candidates)
    {
        // A formula that has both A and a tells them apart.
        int[] fitting = [.. Enumerable.Range(0, table.Names.Length).Where(k => Table.IsSameName(table.Names[k], name))];
        int[] unclaimed = [.. fitting.Where(column => !names.Contains(table.Names[column]))];
        if (unclaimed.Length == 0)
        {
            return false;
        }

        // It would not do as a parameter if it then needed a start, or left the model without a variable.
        string[] others = [.. candidates.Where(other => other != name)];
        if (others.Length == 0 || !MayOmitStart(name, others))
        {
            return true;
        }

        if (unclaimed is [int only] && only == columns.Target)
        {
            table.Note(only, $"{Quote(name)} in the formula is a parameter, and not this column, which is the target.");
            return false;
        }

        string heading = Quote(table.Names[unclaimed[0]]);
        throw table.Error(
            $"{Quote(name)} in the formula could be a parameter or the column {heading}.",
            $"Write {heading} for the column, or give --start {Printable(name)}=1 for a parameter."
        );
    }

    private bool MayOmitStart(string name, string[] variables)
    {
        CurveModel model = Parse(variables);
        IEnumerable<string> others = WithoutStarts(model).Where(other => other != name);
        return !NonlinearAmong(model, [.. others, name]).Contains(name);
    }

    private CurveModel Parse(string[] variables) =>
        CurveModel.Parse(request.Text, variables, [.. names.Except(variables)]);

    private string[] WithoutStarts(CurveModel model) =>
        [.. model.Parameters.Where(name => !request.Values.ContainsKey(name))];

    /// <summary>Those of some parameters that cannot be solved for linearly along with the earlier ones.</summary>
    private static string[] NonlinearAmong(CurveModel model, string[] parameters)
    {
        List<string> all = [.. model.Parameters];
        bool[] isLinear = model.Compiled.Linearity.Choose(parameters.Select(name => all.IndexOf(name)));
        return Array.FindAll(parameters, name => !isLinear[all.IndexOf(name)]);
    }

    /// <summary>Refuses parameters that need a start and have none. Such a name may be a misspelt column.</summary>
    private void RequireStarts(CurveModel model)
    {
        string[] missing = NonlinearAmong(model, WithoutStarts(model));
        if (missing.Length == 0)
        {
            return;
        }

        string problem =
            missing.Length == 1
                ? "is not a column, so it is a parameter. It does not enter linearly, so it needs a start"
                : "are not columns, so they are parameters. They do not enter linearly, so each needs a start";
        string advice = missing.Contains("e") ? " Write exp(x) for e^x." : "";

        // In xx*a the misspelt column comes first, and so it is a that needs the start. The list shows the mistake.
        throw table.Error(
            $"{Levels.List(missing)} {problem}: give --start {Printable(missing[0])}=VALUE.{advice}",
            $"The parameters are {Levels.List([.. model.Parameters])}.",
            $"{DescribeColumns()}"
        );
    }

    private void RequireNoMisspeltModel(CurveModel model)
    {
        if (model.Variables.Count > 0)
        {
            return;
        }

        string text = request.Text.Trim();
        bool isWord = text.All(character => char.IsLetterOrDigit(character) || character is '-' or '_');
        if (isWord && text.Count(char.IsLetter) >= MinLettersOfModelName && request.Values.Count == 0)
        {
            throw new ArgumentException(
                $"--model {Quote(text)} is not a ready model. Those are {CurveFlags.ReadyNames}. "
                    + "To fit a constant of that name, give it a --start."
            );
        }

        table.Options.Note($"{table.FileName}: the formula uses no column, so it is a constant. {DescribeColumns()}");
    }

    private string DescribeColumns()
    {
        string introduction = table.HasHeader ? "The columns are" : "No header was found, so the columns are";
        string listed = string.Join(", ", table.Names.Take(MaxListedColumns).Select(Quote));
        return $"{introduction} {listed}{(table.Names.Length > MaxListedColumns ? ", …" : "")}.";
    }
}
