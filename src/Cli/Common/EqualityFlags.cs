using NativeLsir.Formats.Files;
using NativeLsir.Formats.Npy;

namespace NativeLsir.Cli.Common;

/// <summary>The flags for equality constraints Cx = d, on the entries of x or on the coefficients of a fit.</summary>
internal sealed class EqualityFlags
{
    private readonly Option<string> matrix = new("--constraints")
    {
        HelpName = "C",
        Description = "A file with the matrix C of the equality constraints Cx = d.",
    };
    private readonly Option<string> values = new("--constraint-values")
    {
        HelpName = "d",
        Description =
            "The right-hand side d of Cx = d: a file with a value for each row of C, or a number for one row.",
    };

    public EqualityFlags(Command command) => command.AddAll(matrix, values);

    /// <summary>The files that some flags name, which no output may overwrite.</summary>
    public static IEnumerable<string> PathsOf(ParseResult parsed, params Option<string>[] flags) =>
        flags.Select(parsed.GetValue).OfType<string>().Where(text => Numbers.ParseBound(text) is null);

    public IEnumerable<string> Paths(ParseResult parsed) => PathsOf(parsed, matrix, values);

    /// <summary>
    /// Returns the options with the constraints added, reading any files through <paramref name="open"/>.
    /// </summary>
    public SolveOptions Apply(ParseResult parsed, SolveOptions options, Func<string, MatrixReader> open) =>
        (parsed.GetValue(matrix), parsed.GetValue(values)) switch
        {
            (null, null) => options,
            (string c, string d) => options with
            {
                Constraints = ReadMatrix(c, open),
                ConstraintValues = ReadVector(d, values.Name, open),
            },
            _ => throw new ArgumentException("--constraints and --constraint-values go together."),
        };

    /// <summary>Reads the value of a flag: a single number, or else the name of a file that holds a vector.</summary>
    public static double[] ReadVector(string text, string flag, Func<string, MatrixReader> open)
    {
        if (Numbers.ParseBound(text) is { } number)
        {
            return [number];
        }

        using MatrixReader file = open(text);
        file.AllowsInfinity = true;
        return Math.Min(file.Rows, file.Columns) == 1
            ? file.Read<double>().Values
            : throw file.File.Error($"{flag} needs a vector, but this is a {file.Rows} × {file.Columns} matrix.");
    }

    private static double[,] ReadMatrix(string path, Func<string, MatrixReader> open)
    {
        using MatrixReader file = open(path);
        DenseArray<double> read = file.Read<double>();

        // A .npy file of one column is taken as a single constraint, since that is how a one-dimensional array is read.
        bool isVector = read.Columns == 1 && file is NpyReader;
        double[,] c = isVector ? new double[1, read.Rows] : new double[read.Rows, read.Columns];
        for (int i = 0; i < c.GetLength(0); i++)
        {
            for (int j = 0; j < c.GetLength(1); j++)
            {
                c[i, j] = isVector ? read[j, i] : read[i, j];
            }
        }

        return c;
    }
}
