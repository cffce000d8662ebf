using System.IO.Compression;
using System.Xml;
using System.Xml.Linq;

namespace NativeLsir.Cli.Workbooks;

/// <summary>
/// Finds the parts of an .xlsx archive by following its links, which ECMA-376 calls relationships. The archive links to
/// the book, and the book to its sheets, styles and shared texts. Where a link is missing, the usual name is tried.
/// </summary>
internal sealed class WorkbookParts : IDisposable
{
    // The limit on a part that is loaded whole, such as the styles.
    private const int MaxCharactersInSmallPart = 50_000_000;

    private readonly ZipArchive archive;
    private readonly ILookup<string, ZipArchiveEntry> entries;
    private readonly Link[] links;

    public WorkbookParts(ZipArchive archive)
    {
        this.archive = archive;
        entries = archive.Entries.ToLookup(
            entry => entry.FullName.Replace('\\', '/').TrimStart('/'),
            StringComparer.OrdinalIgnoreCase
        );
        string book = Array.Find(LinksOf(""), link => link.Kind == "officeDocument")?.Path ?? "xl/workbook.xml";
        Book = Load(Open(book) ?? throw new InvalidDataException("it has no workbook part"));
        links = LinksOf(book);
    }

    /// <summary>
    /// The root element of the book, as a list of one, so that <see cref="LocalNames.Children"/> can search it.
    /// </summary>
    public XElement[] Book { get; }

    public Stream OpenLinked(string id) =>
        Open(Array.Find(links, link => link.Id == id)?.Path ?? "")
        ?? throw new InvalidDataException("one of its sheets is missing");

    /// <summary>Opens the part of a kind, such as "styles", or returns null if there is none.</summary>
    public Stream? OpenOfKind(string kind) =>
        Open(Array.Find(links, link => link.Kind == kind)?.Path ?? $"xl/{kind}.xml");

    /// <summary>The root element of the part of a kind, or no element if there is no such part.</summary>
    public XElement[] LoadOfKind(string kind) => Load(OpenOfKind(kind));

    public void Dispose() => archive.Dispose();

    private static XElement[] Load(Stream? part)
    {
        if (part is null)
        {
            return [];
        }

        using var reader = XmlReader.Create(
            part,
            new XmlReaderSettings { CloseInput = true, MaxCharactersInDocument = MaxCharactersInSmallPart }
        );
        return [XElement.Load(reader)];
    }

    /// <summary>The path that a link names. It may start at the root of the archive, or go up a folder.</summary>
    private static string Resolve(string folder, string target)
    {
        List<string> path = [];
        foreach (
            string step in (target.StartsWith('/') ? target : folder + target).Split(
                '/',
                StringSplitOptions.RemoveEmptyEntries
            )
        )
        {
            path = step switch
            {
                "." => path,
                ".." => [.. path.SkipLast(1)],
                _ => [.. path, step],
            };
        }

        return string.Join('/', path);
    }

    private Stream? Open(string path) => entries[path].FirstOrDefault()?.Open();

    /// <summary>
    /// Reads the links from one part to others, which for xl/workbook.xml are in xl/_rels/workbook.xml.rels. An empty
    /// path stands for the archive itself, whose links are in _rels/.rels.
    /// </summary>
    private Link[] LinksOf(string part)
    {
        string folder = part[..(part.LastIndexOf('/') + 1)];
        Link Read(XElement link) =>
            new(
                link.Setting("Id"),
                link.Setting("Type")?.Split('/')[^1],
                Resolve(folder, link.Setting("Target") ?? "")
            );
        return [.. Load(Open($"{folder}_rels/{part[folder.Length..]}.rels")).Children("Relationship").Select(Read)];
    }

    private sealed record Link(string? Id, string? Kind, string Path);
}

/// <summary>Reads XML by local names, since the strict form of the format differs only in its namespaces.</summary>
internal static class LocalNames
{
    public static IEnumerable<XElement> Children(this IEnumerable<XElement> parents, string name) =>
        parents.Elements().Where(child => child.Name.LocalName == name);

    public static string? Setting(this XElement element, string name) =>
        element.Attributes().FirstOrDefault(attribute => attribute.Name.LocalName == name)?.Value;
}
