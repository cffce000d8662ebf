using System.Diagnostics;

namespace NativeLsir.Cli;

internal sealed class FitCommand : Command
{
    private readonly Argument<string> table = new("TABLE") { Description = "A delimited table, or - for standard input." };
    private readonly Option<string> target = new("--target") { HelpName = "NAME", Required = true, Description = "The column to explain, by name or by number from 1." };
    private readonly Option<string[]> columns = new("--columns") { HelpName = "A,B", Description = "The predictors. Default: all other columns." };
    private readonly Option<string[]> categorical = new("--categorical") { HelpName = "A,B", Description = "Columns to turn into indicators, even if they hold numbers." };
    private readonly Option<int?> degree = Flags.Number<int>("--degree", "K", "Use the powers 1 to K of each numeric predictor. Default: 1.");
    private readonly Option<bool> noIntercept = new("--no-intercept") { Description = "Fit no constant term." };
    private readonly Option<string> weights = new("--weights") { HelpName = "NAME", Description = "A column of row weights." };
    private readonly Option<double?> ridge = Flags.Ridge();
    private readonly Option<bool> noErrors = new("--no-standard-errors") { Description = "Skip them, to save time on a large model." };
    private readonly Option<string> output = new("--output", "-o") { HelpName = "FILE", Description = "Write the coefficient table to a .csv file." };
    private readonly Option<bool> json = Flags.Json();
    private readonly Terminal terminal;
    private readonly CancellationToken cancellation;

    public FitCommand(Terminal terminal, CancellationToken cancellation)
        : base("fit", "Fit a linear model to a table, and print its coefficients with their standard errors.")
    {
        this.terminal = terminal;
        this.cancellation = cancellation;
        Add(table);
        foreach (Option option in (Option[])[target, columns, categorical, degree, noIntercept, weights, ridge, noErrors, output, json])
        {
            Add(option);
        }

        var reading = new TableFlags(this);
        var sketch = new SketchFlags(this);
        var machine = new MachineFlags(this);
        SetAction(parsed => (int)Run(parsed, reading.Read(parsed, terminal), sketch.Apply(parsed, machine.Read(parsed, terminal)) with { Ridge = parsed.GetValue(ridge) ?? 0 }));
    }

    private ExitCode Run(ParseResult parsed, TableOptions reading, SolveOptions options)
    {
        RuntimeInfo.For(options);
        int highest = parsed.GetValue(degree) is not (< 1 or > 100) and var given ? given ?? 1 : throw new ArgumentException("--degree must be from 1 to 100.");
        string path = parsed.GetRequiredValue(table);
        using OutputFile? file = parsed.GetValue(output) is { } name ? new OutputGuard([path]).Prepare(name, ".csv") : null;
        bool hasIntercept = !parsed.GetValue(noIntercept);
        var model = new ModelColumns(parsed.GetRequiredValue(target), parsed.GetValue(columns) is { Length: > 0 } chosen ? chosen : null, parsed.GetValue(weights), parsed.GetValue(categorical) ?? [], hasIntercept);
        ModelFrame frame = Read(path, reading with { ExpectedName = model.Target }, model);

        int[] degrees = [.. frame.Predictors.Select(predictor => predictor.IsIndicator ? 1 : highest)];
        var settings = new RegressionOptions
        {
            Intercept = hasIntercept,
            Degrees = degrees is [] ? [0] : degrees,
            StandardErrors = !parsed.GetValue(noErrors),
            Solve = options with { Weights = frame.Weights },
        };

        // A matrix needs a column, so a model of the intercept alone gets one of degree zero.
        MatrixView<double> predictors = MatrixView.ColumnMajor(degrees is [] ? frame.Response : frame.Values, frame.Response.Length, settings.Degrees.Count);
        long start = Stopwatch.GetTimestamp();
        RegressionResult fit = Regression.Fit(predictors, frame.Response, settings, cancellation);
        var report = new FitReport(frame, settings, fit, Stopwatch.GetElapsedTime(start).TotalSeconds);
        file?.Write(report.WriteCsv);
        file?.Commit();
        terminal.Output.WriteLine(parsed.GetValue(json) ? Numbers.Json(report.WriteJson) : report.AsText());
        return report.Solve.ExitCode;
    }

    private ModelFrame Read(string path, TableOptions reading, ModelColumns model)
    {
        using InputFile input = terminal.Open(path, cancellation);
        if (MatrixFile.FormatOf(input) != MatrixFormat.Table)
        {
            throw input.Error($"this is a matrix file, not a table. 'lsir solve' reads it.");
        }

        var cells = new Table(input, reading);
        terminal.ShowProgress("Reading the columns");
        return new ModelFrame(cells, model);
    }
}
