using System.Runtime.Intrinsics.X86;

namespace NativeLsir;

/// <summary>What makes solves in this process slower than they could be.</summary>
internal static class Shortcomings
{
    private const string NarrowKernels =
        "This program was compiled ahead of time without AVX2, which makes solves several times slower. "
        + "Set IlcInstructionSet to x86-64-v3, or to x86-64-v4 if all its processors have AVX-512.";

    public static string[] Of(SolveOptions options)
    {
        bool isNarrow = !RuntimeFeature.IsDynamicCodeCompiled && X86Base.IsSupported && Hardware.Widest == VectorWidth.Bits128;
        return [.. options.BackendFinder.Notes(options.Backend), .. isNarrow ? [NarrowKernels] : (string[])[]];
    }
}
