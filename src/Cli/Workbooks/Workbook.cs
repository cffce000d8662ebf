using System.IO.Compression;
using System.Text;
using NativeLsir.Formats.Files;
using NativeLsir.Formats.Tables;
using static NativeLsir.Formats.Files.BadFileException;

namespace NativeLsir.Cli.Workbooks;

/// <summary>
/// Reads one sheet of an Excel workbook as a table. The sheet is converted to tab-separated text with a line for each
/// row, so the reader of text tables finds its header and types, and the line numbers in its messages are the sheet's
/// row numbers.
/// </summary>
internal static class Workbook
{
    /// <summary>The limit on the size of a workbook's parts together, once they are unpacked.</summary>
    public const long MaxUnpackedBytes = 1_000_000_000;

    // How far into a zip archive to look for the name of a NumPy array.
    private const int BytesSearchedForNpy = 4096;

    // The first bytes of an OLE compound file, which an .xls workbook is, and of a zip archive, which an .xlsx one is.
    private static ReadOnlySpan<byte> CompoundFileSignature => [0xD0, 0xCF, 0x11, 0xE0];

    private static ReadOnlySpan<byte> ZipSignature => [(byte)'P', (byte)'K', 3, 4];

    /// <summary>Whether a file is a workbook, judged by its first bytes and not by its name.</summary>
    public static bool IsWorkbook(InputFile file)
    {
        if (file.Peek(CompoundFileSignature.Length).SequenceEqual(CompoundFileSignature))
        {
            return true;
        }

        // NumPy's .npz files are zip archives too.
        bool isZip = file.Peek(ZipSignature.Length).SequenceEqual(ZipSignature);
        return isZip && file.Peek(BytesSearchedForNpy).IndexOf(".npy"u8) < 0;
    }

    /// <summary>Reads one sheet as a table.</summary>
    /// <param name="file">The workbook.</param>
    /// <param name="sheet">
    /// The sheet's name, or its number from 1. It may be null if only one visible sheet holds anything.
    /// </param>
    /// <param name="options">The settings of the table reader. Their delimiter and encoding are ignored.</param>
    public static Table Read(InputFile file, string? sheet, TableOptions options)
    {
        using MemoryStream bytes = ReadAll(file);
        try
        {
            using ISheetSource source = Open(file, bytes);
            int chosen = ChooseSheet(file, source, sheet, options.Note);
            string name = $"{file.Name}, sheet {Quote(source.Sheets[chosen].Name)}";
            using var text = new InputFile(new SheetText(source, chosen, name, options.Note).Write(), name);
            return new Table(text, options with { Delimiter = '\t', Encoding = Encoding.UTF8 });
        }
        catch (Exception error)
            when (error is not (BadFileException or OperationCanceledException or OutOfMemoryException))
        {
            throw new BadFileException(
                $"{file.Name}: this is a damaged or protected workbook, or a zip archive of another kind "
                    + $"({Printable(error.Message).TrimEnd('.')}).",
                error
            );
        }
    }

    /// <summary>Copies a file to memory, since the readers must seek, and the file may be a pipe.</summary>
    private static MemoryStream ReadAll(InputFile file)
    {
        var bytes = new MemoryStream();
        while (file.Take(InputFile.MaxLineBytes) is { IsEmpty: false } piece)
        {
            RequireWithinLimit(file, bytes.Length + piece.Length);
            bytes.Write(piece);
        }

        bytes.Position = 0;
        return bytes;
    }

    private static ISheetSource Open(InputFile file, MemoryStream bytes)
    {
        bool isBinary = !bytes.GetBuffer().StartsWith(ZipSignature);
        if (!isBinary)
        {
            // The archive's directory gives the sizes, and .NET unpacks no entry past the size that is given there.
            using var archive = new ZipArchive(bytes, ZipArchiveMode.Read, leaveOpen: true);
            RequireWithinLimit(file, archive.Entries.Sum(entry => (double)entry.Length));
            if (archive.GetEntry("xl/workbook.bin") is not null)
            {
                throw file.Error($"a binary workbook (.xlsb) cannot be read. Save it as .xlsx or .csv.");
            }
        }

        bytes.Position = 0;
        void ShowProgress(double fraction) => file.OnProgress?.Invoke(fraction);
        return isBinary ? new BinaryWorkbook(bytes, ShowProgress) : new XmlWorkbook(bytes, ShowProgress);
    }

    /// <summary>
    /// Returns the index, from 0, of the sheet to read. A sheet's name takes precedence over a number.
    /// </summary>
    private static int ChooseSheet(InputFile file, ISheetSource source, string? sheet, Action<string> note)
    {
        (string Name, bool IsHidden)[] sheets = source.Sheets;
        string Describe(int index) =>
            $"{index + 1} {Quote(sheets[index].Name)}{(sheets[index].IsHidden ? " (hidden)" : "")}";
        int[] all = [.. Enumerable.Range(0, sheets.Length)];
        string listed = string.Join(", ", all.Select(Describe));
        int chosen;
        if (sheet is null)
        {
            int[] filled = Array.FindAll(all, index => source.CellsOf(index).Any());
            int[] visible = Array.FindAll(filled, index => !sheets[index].IsHidden);
            chosen = (visible is [] ? filled : visible) switch
            {
                [] => 0,
                [int only] => only,
                _ => throw file.Error($"there are several sheets: {listed}. Choose one with --sheet."),
            };
            if (filled.Length > 1)
            {
                string others = string.Join(", ", filled.Except([chosen]).Select(Describe));
                note($"{file.Name}: only the visible sheet is read, and not {others}.");
            }
        }
        else
        {
            bool isNumber = int.TryParse(sheet, CultureInfo.InvariantCulture, out int number);
            chosen = Array.FindIndex(sheets, each => Table.IsSameName(each.Name, sheet));
            chosen = chosen < 0 && isNumber ? number - 1 : chosen;
            if (chosen < 0 || chosen >= sheets.Length)
            {
                throw file.Error($"--sheet {Quote(sheet)} is not a sheet. The sheets are {listed}.");
            }
        }

        if (sheets[chosen].IsHidden)
        {
            note($"{file.Name}: sheet {Quote(sheets[chosen].Name)} is hidden, but is read.");
        }

        return chosen;
    }

    private static void RequireWithinLimit(InputFile file, double bytes)
    {
        if (bytes > MaxUnpackedBytes)
        {
            throw file.Error(
                $"a workbook may unpack to at most {MaxUnpackedBytes} bytes. Save larger data as .csv or .npy."
            );
        }
    }
}
