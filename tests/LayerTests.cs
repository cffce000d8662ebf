using System.Text.RegularExpressions;
using Mono.Cecil;
using Mono.Cecil.Cil;

namespace NativeLsir.Tests;

/// <summary>Reads the compiled code, and fails on a reference from a folder to one that stands after it.</summary>
public partial class LayerTests
{
    private static readonly string[] Folders =
    [
        "Interop", "Emulation",
        "Kernels/Simd", "Kernels/Precisions", "Kernels/Products", "Kernels/Vectors", "Kernels/Backends",
        "Solvers/Contracts", "Solvers/Execution", "Solvers/Dense", "Solvers/Sketching", "Solvers/Matrices", "Solvers/Storage", "Solvers/Systems",
        "Solvers/Krylov", "Solvers/Preconditioning", "Solvers/Planning", "Solvers/Banded", "Solvers/Refinement", "Solvers/Exact", "Solvers/Feasibility", "Solvers/Constraints", "Solvers/Calls", "Solvers/Problems", "Solvers/Robust", "Solvers/Smoothing", "Solvers/Tiny", "Solvers/Batches",
        "Solvers", "Solvers/Streaming", "Solvers/Analysis", "Solvers/Regression",
        "Formats/Files", "Formats/MatrixMarket", "Formats/Npy", "Formats/Tables", "Formats/Models", "Formats",
        "Curves/Functions", "Curves/Formulas", "Curves/Precise", "Curves/Evaluation", "Curves/Fitting", "Curves/Ready", "Curves/Delegates", "Curves/Batches", "Curves",
        "Sparse", "Distributed", "Study/Common", "Study/Paper", "Study", "Study/Reports",
        "Cli/Workbooks", "Cli/Common", "Cli/Solve", "Cli/Fit", "Cli",
    ];

    private static readonly string[] Assemblies =
        ["NativeLsir.Interop", "NativeLsir.Emulation", "NativeLsir.Kernels", "NativeLsir", "NativeLsir.Formats", "NativeLsir.Curves", "NativeLsir.Sparse", "NativeLsir.Distributed", "NativeLsir.Study", "lsir"];

    [Test]
    public void EveryReferencePointsToAnEarlierFolder()
    {
        Dictionary<string, string> folders = FoldersOfTypes();
        Assert.That(folders.Values.Distinct(), Is.EquivalentTo(Folders), "Each folder needs its place in the list.");

        HashSet<(string From, string To)> references = [];
        foreach (string assembly in Assemblies)
        {
            using var module = ModuleDefinition.ReadModule(Path.Combine(AppContext.BaseDirectory, $"{assembly}.dll"));
            references.UnionWith(module.GetTypes().SelectMany(type => Mentions(type).SelectMany(Components).Select(used => (Name(type), Name(used)))));
        }

        references.RemoveWhere(reference => !folders.ContainsKey(reference.From) || !folders.ContainsKey(reference.To));
        Assert.That(references, Has.Count.GreaterThan(1000).And.Contain(("NativeLsir.LeastSquares", "NativeLsir.Solvers.Problems.Problem")));
        string[] wrong =
        [
            .. references
                .Where(reference => Array.IndexOf(Folders, folders[reference.From]) < Array.IndexOf(Folders, folders[reference.To]))
                .Select(reference => $"{reference.From} in {folders[reference.From]} uses {reference.To} in {folders[reference.To]}"),
        ];
        Assert.That(wrong, Is.Empty, string.Join(Environment.NewLine, wrong));
    }

    private static Dictionary<string, string> FoldersOfTypes()
    {
        string source = Path.Combine(TestPaths.Repository, "src");
        Dictionary<string, string> folders = [];
        foreach (string file in Directory.EnumerateFiles(source, "*.cs", SearchOption.AllDirectories))
        {
            string folder = Path.GetRelativePath(source, Path.GetDirectoryName(file)!).Replace('\\', '/');
            string text = folder.Split('/').Any(part => part is "obj" or "bin") ? "" : File.ReadAllText(file);
            foreach (Match declaration in Declaration().Matches(text))
            {
                folders[$"{Namespace().Match(text).Groups[1].Value}.{declaration.Groups[1].Value}"] = folder;
            }
        }

        return folders;
    }

    /// <summary>That of the outermost type, without its count of type parameters.</summary>
    private static string Name(TypeReference type) => type.DeclaringType is { } outer ? Name(outer) : $"{type.Namespace}.{type.Name.Split('`')[0]}";

    private static IEnumerable<TypeReference?> Mentions(TypeDefinition type) =>
    [
        type.BaseType,
        .. type.Interfaces.Select(implemented => implemented.InterfaceType),
        .. type.Fields.Select(field => field.FieldType),
        .. type.Methods.SelectMany(Signature),
        .. type.Methods.Where(method => method.HasBody).SelectMany(method => method.Body.Instructions.SelectMany(Operands)),
    ];

    private static IEnumerable<TypeReference> Operands(Instruction instruction) => instruction.Operand switch
    {
        TypeReference type => [type],
        FieldReference field => [field.DeclaringType, field.FieldType],
        MethodReference method => [method.DeclaringType, .. Signature(method), .. (method as GenericInstanceMethod)?.GenericArguments ?? []],
        _ => [],
    };

    private static IEnumerable<TypeReference> Signature(MethodReference method) => method.Parameters.Select(parameter => parameter.ParameterType).Append(method.ReturnType);

    private static IEnumerable<TypeReference> Components(TypeReference? type) => type switch
    {
        null or GenericParameter or FunctionPointerType => [],
        GenericInstanceType generic => [generic.ElementType, .. generic.GenericArguments.SelectMany(Components)],
        TypeSpecification derived => Components(derived.ElementType),
        _ => [type],
    };

    [GeneratedRegex(@"^(?:public|internal) (?:[a-z]+ )*?(?:class|struct|interface|enum|record(?: struct)?|delegate \S+) ([A-Z]\w*)", RegexOptions.Multiline)]
    private static partial Regex Declaration();

    [GeneratedRegex(@"^namespace ([\w.]+);", RegexOptions.Multiline)]
    private static partial Regex Namespace();
}
