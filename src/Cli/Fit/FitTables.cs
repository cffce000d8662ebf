using NativeLsir.Cli.Common;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Models;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// The files that <c>lsir fit</c> reads: the data, any new rows that it is to predict for, and any matrices.
/// </summary>
internal sealed class FitTables(
    TableSource source,
    string path,
    string? newRowsPath,
    string? covariancePath,
    int? threads,
    CancellationToken cancellation
)
{
    /// <summary>Opens the data. The names of its columns help to find the header.</summary>
    public Table Open(ModelColumns columns)
    {
        TableOptions reading = source.Options with
        {
            ExpectedNames = columns.ExpectedNames,
            RowsAreObservations = true,
            Threads = threads,
        };
        return source.OpenTable(path, reading, cancellation);
    }

    /// <summary>
    /// Reads the table of <c>--predict</c>, or returns null if there is none. The flags about values, such as the
    /// decimal mark, hold for it too. Those about layout, such as the delimiter and the lines to skip, describe the
    /// main table alone.
    /// </summary>
    public NewRows? ReadNewRows(Observations fitted, Variable[] variables)
    {
        if (newRowsPath is null)
        {
            return null;
        }

        TableOptions reading = source.Options with
        {
            Delimiter = null,
            SkipLines = 0,
            FooterLines = null,
            HasHeader = fitted.HasHeader,
            ExpectedNames = Array.ConvertAll(variables, variable => variable.Name),
        };
        return new NewRows(source.OpenTable(newRowsPath, reading, cancellation), variables, fitted.Weighting);
    }

    /// <summary>Reads the file of <c>--covariance</c> into the observations, if there is one.</summary>
    public void ReadCovariance(Observations observations)
    {
        if (covariancePath is not null)
        {
            using MatrixReader file = OpenMatrix(covariancePath);
            observations.ReadCovariance(file, cancellation);
        }
    }

    /// <summary>Opens a matrix that goes with the table. The flags about layout do not hold for it.</summary>
    public MatrixReader OpenMatrix(string name) =>
        source.OpenMatrix(
            name,
            source.Options with
            {
                Delimiter = null,
                SkipLines = 0,
                FooterLines = null,
                HasHeader = null,
            },
            cancellation
        );
}
