using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The file of <c>--residuals</c>: a row for each observation, with its residual and its diagnostics.
/// </summary>
internal sealed record ResidualTable(
    Observations Observations,
    double[] Residuals,
    ResidualDiagnostics Diagnostics,
    RobustResult? Robust
)
{
    public void WriteCsv(Stream stream)
    {
        double[] y = Observations.Response;
        List<(string Heading, Func<int, double> Value)> columns =
        [
            ("line", i => Observations.Lines[i]),
            ("observed", i => y[i]),
            ("fitted", i => y[i] - Residuals[i]),
            ("residual", i => Residuals[i]),
            ("studentized_residual", i => Diagnostics.StudentizedResiduals[i]),
            ("standardized_residual", i => Diagnostics.StandardizedResiduals[i]),
            ("leverage", i => Diagnostics.Leverages[i]),
            ("cooks_distance", i => Diagnostics.CooksDistances[i]),
        ];
        if (Robust is not null)
        {
            columns.Add(("loss_weight", i => Robust.Weights[i]));
        }

        IEnumerable<IEnumerable<double>> rows = Enumerable
            .Range(0, y.Length)
            .Select(i => columns.Select(column => column.Value(i)));
        CsvWriter.Write(stream, columns.Select(column => column.Heading), rows);
    }
}
