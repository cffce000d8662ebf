using NativeLsir.Cli.Workbooks;
using NativeLsir.Formats;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;

namespace NativeLsir.Cli.Common;

/// <summary>
/// Opens the input files of a command, from text or from a workbook, as the <see cref="TableFlags"/> say.
/// </summary>
/// <param name="Terminal">Opens the files, and shows the progress of reading them.</param>
/// <param name="Options">The settings from the flags, which hold for every table.</param>
/// <param name="Sheets">
/// The sheet for each workbook, in the order in which they are opened. The last serves any further ones.
/// </param>
internal sealed record TableSource(Terminal Terminal, TableOptions Options, string[] Sheets)
{
    private int workbooksOpened;

    /// <summary>
    /// Opens a table with named columns, for <c>lsir fit</c>. <paramref name="options"/> take the place of
    /// <see cref="Options"/>.
    /// </summary>
    public Table OpenTable(string path, TableOptions options, CancellationToken cancellation)
    {
        using InputFile file = Terminal.Open(path, cancellation);
        options = WithProgress(options, cancellation);
        if (Workbook.IsWorkbook(file))
        {
            return Workbook.Read(file, NextSheet(), options);
        }

        return MatrixFile.FormatOf(file) == MatrixFormat.Table
            ? new Table(file, options)
            : throw file.Error($"this is a matrix file, not a table. 'lsir solve' reads it.");
    }

    /// <summary>Opens a matrix in any format, a table of numbers included. The reader owns the file.</summary>
    public MatrixReader OpenMatrix(string path, CancellationToken cancellation) =>
        OpenArray(path, Options, allowsStack: false, cancellation);

    /// <summary>Opens a matrix with <paramref name="options"/> in the place of <see cref="Options"/>.</summary>
    public MatrixReader OpenMatrix(string path, TableOptions options, CancellationToken cancellation) =>
        OpenArray(path, options, allowsStack: false, cancellation);

    /// <summary>Opens a matrix, or a .npy array of three dimensions, which is a stack of matrices.</summary>
    public MatrixReader OpenMatrixOrStack(string path, CancellationToken cancellation) =>
        OpenArray(path, Options, allowsStack: true, cancellation);

    private MatrixReader OpenArray(string path, TableOptions options, bool allowsStack, CancellationToken cancellation)
    {
        InputFile file = Terminal.Open(path, cancellation);
        try
        {
            options = WithProgress(options, cancellation);
            return Workbook.IsWorkbook(file)
                ? new TableMatrixReader(file, Workbook.Read(file, NextSheet(), options))
                : MatrixFile.Open(file, options, allowsStack);
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }

    /// <summary>The sheet to read from the workbook that is being opened, or null if the flags name none.</summary>
    private string? NextSheet()
    {
        if (Sheets.Length == 0)
        {
            return null;
        }

        string sheet = Sheets[Math.Min(workbooksOpened, Sheets.Length - 1)];
        workbooksOpened++;
        return sheet;
    }

    private TableOptions WithProgress(TableOptions options, CancellationToken cancellation) =>
        options with
        {
            OnProgress = fraction =>
            {
                cancellation.ThrowIfCancellationRequested();
                Terminal.ShowProgress("Reading the columns", $", {(int)(100 * fraction)}%");
            },
        };
}
