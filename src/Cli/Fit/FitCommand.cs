using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// <c>lsir fit</c>: fits a model to the columns of a table, and reports its coefficients and statistics. The model is a
/// linear one (<see cref="LinearJob"/>), or with <c>--model</c> a curve (<see cref="CurveJob"/>).
/// </summary>
internal sealed class FitCommand : Command
{
    private readonly Argument<string> table = new("TABLE")
    {
        Description = "The data: a delimited table or an .xlsx workbook, or - for standard input.",
    };
    private readonly Option<string> predict = new("--predict")
    {
        HelpName = "FILE",
        Description = "A table of new rows to predict for. Its columns are matched by name.",
    };
    private readonly Option<string> plot = new("--plot")
    {
        HelpName = "FILE",
        Description = "Draw the fit and its residuals in a .png or .svg file.",
    };
    private readonly Option<string> output = new("--output", "-o")
    {
        HelpName = "FILE",
        Description = "Write the coefficient table to a .csv file.",
    };
    private readonly Option<string> residuals = new("--residuals")
    {
        HelpName = "FILE",
        Description = "Write each row's residual, studentised residual, leverage and Cook's distance to a .csv file.",
    };
    private readonly Option<bool> json = Flags.Json();
    private readonly ErrorFlags errors;
    private readonly EqualityFlags equalities;
    private readonly Terminal terminal;
    private readonly CancellationToken cancellation;

    public FitCommand(Terminal terminal, CancellationToken cancellation)
        : base(
            "fit",
            "Fit a linear model or a curve to a table, and print its coefficients with their standard errors."
        )
    {
        this.terminal = terminal;
        this.cancellation = cancellation;
        Add(table);
        var model = new ModelFlags(this);
        var curve = new CurveFlags(this);
        errors = new ErrorFlags(this, "NAME", "The column that holds");
        var bounds = new TermBoundFlags(this);
        equalities = new EqualityFlags(this);
        var inverse = new InverseFlags(this);
        this.AddAll(predict, plot, output, residuals, json);
        var tables = new TableFlags(this);
        var sketch = new SketchFlags(this);
        var machine = new MachineFlags(this);
        SetAction(parsed =>
        {
            TableSource source = tables.Read(parsed, terminal);
            SolveOptions options = sketch.Apply(parsed, machine.Read(parsed, terminal));
            curve.RequireCompatible(parsed);
            errors.Validate(parsed);
            parsed.RefuseTogether([residuals.Name], ["--covariance", "--error-terms"]);
            bool wantsDiagnostics = parsed.GetValue(residuals) is not null;
            var extras = new FitExtras(
                errors.Sigma(parsed),
                errors.Loss(parsed),
                errors.Threshold(parsed),
                wantsDiagnostics,
                inverse.Read(parsed)
            );

            // A job checks its flags when it is made, so bad ones are refused before the table is read.
            Func<FitTables, IFitReport> job = curve.Read(parsed) is { } request
                ? new CurveJob(parsed, model, bounds, request, extras, terminal, options.Threads, cancellation).Run
                : new LinearJob(
                    parsed,
                    model,
                    bounds,
                    equalities,
                    extras,
                    errors.Apply(parsed, model.WithRidge(parsed, options)),
                    cancellation
                ).Run;
            return (int)Run(parsed, source, options.Threads, job);
        });
    }

    private ExitCode Run(ParseResult parsed, TableSource source, int? threads, Func<FitTables, IFitReport> job)
    {
        // Bad names of outputs are refused before the table is read, too.
        string path = parsed.GetRequiredValue(table);
        string? newRowsPath = parsed.GetValue(predict);
        string? plotPath = parsed.GetValue(plot);
        var guard = new OutputGuard(
            new[] { path, newRowsPath, errors.CovariancePath(parsed) }.OfType<string>().Concat(equalities.Paths(parsed))
        );
        using OutputFile? coefficients = parsed.GetValue(output) is { } name ? guard.Prepare(name, ".csv") : null;
        using OutputFile? picture = plotPath is null ? null : guard.Prepare(plotPath, ".png", ".svg");
        using OutputFile? rows = parsed.GetValue(residuals) is { } rowsName ? guard.Prepare(rowsName, ".csv") : null;

        IFitReport report = job(
            new FitTables(source, path, newRowsPath, errors.CovariancePath(parsed), threads, cancellation)
        );
        if (report.HasOnlyRoundingErrors)
        {
            terminal.WriteMessage(
                "warning: the fit is exact, to the rounding of the data. "
                    + "t and p values would reflect only rounding errors, and are not given."
            );
        }

        string?[] warnings = [report.Warning, .. report.Predictions?.Warnings ?? [], report.Inverses?.Warning];
        foreach (string warning in warnings.OfType<string>())
        {
            terminal.WriteMessage($"warning: {warning}");
        }

        // No file appears under its name until all are written in full.
        rows?.Write(report.Residuals!.WriteCsv);
        coefficients?.Write(report.Coefficients.WriteCsv);
        picture?.Write(stream => FitPlot.Write(stream, plotPath!, report.Panels, terminal));
        cancellation.ThrowIfCancellationRequested();
        coefficients?.Commit();
        picture?.Commit();
        rows?.Commit();
        terminal.Output.WriteLine(parsed.GetValue(json) ? JsonOutput.Format(report.WriteJson) : report.AsText());
        return report.ExitCode;
    }
}
