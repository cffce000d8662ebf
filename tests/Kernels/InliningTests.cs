using System.Diagnostics;
using System.Reflection;
using System.Text.RegularExpressions;

namespace NativeLsir.Tests;

/// <summary>The JIT stops inlining in a large method without a word, and a kernel then runs several times slower. This reads its output.</summary>
public partial class InliningTests
{
    private const string Namespace = "NativeLsir.Kernels";

    [Test]
    public void KernelsCallOnlyWhatIsMeantToStayApart()
    {
        if (Hardware.Widest == VectorWidth.Bits128)
        {
            Assert.Ignore("Kernels are tuned for AVX2 and AVX-512.");
        }

        string listing = Disassemble(
            ["VectorKernels", "RegisterBlock", "StripProducts", "DoubleDoubleProduct", "DoubleDoubleBlock", "TallSkinnyGram", "SmallGram", "MatrixProducts", "OuterBlock", "DotBlock"],
            [nameof(KernelTests), nameof(DoubleDoubleGramTests), nameof(FactorTests), nameof(ManagedAlgebraTests), nameof(SweepTests.APackedCopyMultipliesToItsPrecision)]);
        string[] kernels = [.. listing.Split("; Assembly listing for method ").Where(IsOptimisedForThisProcessor)];
        Assert.That(kernels, Has.Length.GreaterThan(30));

        HashSet<string> apart =
        [
            .. typeof(LineKernels).Assembly.GetTypes()
                .SelectMany(type => type.GetMethods(BindingFlags.DeclaredOnly | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Static | BindingFlags.Instance))
                .Where(method => method.MethodImplementationFlags.HasFlag(MethodImplAttributes.NoInlining))
                .Select(method => $"{method.DeclaringType!.FullName}:{method.Name}"),
        ];
        IEnumerable<string> strays = kernels.SelectMany(kernel => Call().Matches(kernel)
            .Select(call => TypeArguments().Replace(call.Groups["callee"].Value, ""))
            .Where(callee => !apart.Contains(callee))
            .Select(callee => $"{kernel[..kernel.IndexOf('(', StringComparison.Ordinal)]} calls {callee}"));
        Assert.That(strays.Distinct(), Is.Empty);
    }

    /// <summary>Wider kernels than the processor has run in software, where speed is no concern.</summary>
    private static bool IsOptimisedForThisProcessor(string method) =>
        method.Contains("; FullOpts code", StringComparison.Ordinal)
        && Enum.GetValues<VectorWidth>().All(width => width <= Hardware.Widest || !method.Contains($"Lanes{(int)width}", StringComparison.Ordinal));

    [GeneratedRegex($@"call\s+\[?(?<callee>{Namespace}\.[^(]+)\(")]
    private static partial Regex Call();

    [GeneratedRegex(@"\[(?>[^\[\]]|(?<open>\[)|(?<-open>\]))*\]")]
    private static partial Regex TypeArguments();

    /// <summary>Runs some tests in a new process, and returns the machine code that they cause for some classes.</summary>
    private static string Disassemble(string[] classes, string[] tests)
    {
        string assembly = typeof(InliningTests).Assembly.Location;
        if (TestPaths.IsSelfContained)
        {
            Assert.Ignore("A self-contained build has no 'dotnet' to start.");
        }

        using var folder = new TemporaryFolder();
        var start = new ProcessStartInfo("dotnet", [assembly, .. tests]) { RedirectStandardOutput = true };
        start.Environment["DOTNET_JitDisasm"] = string.Join(' ', classes.Select(name => $"{Namespace}.Products.{name}*:*"));
        start.Environment["DOTNET_JitStdOutFile"] = folder["listing.txt"];
        using Process process = Process.Start(start)!;
        string output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        Assert.That(process.ExitCode, Is.Zero, output);
        return File.ReadAllText(folder["listing.txt"]);
    }
}
