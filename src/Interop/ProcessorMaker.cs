using System.Runtime.Intrinsics.X86;

namespace NativeLsir.Interop;

/// <summary>Who has made the processor. Both properties are false on any processor that is not x86.</summary>
internal static class ProcessorMaker
{
    // CPUID spells out the maker's name. These are the first four letters of "AuthenticAMD" and of "GenuineIntel".
    private const int Amd = 0x68747541;
    private const int Intel = 0x756E6547;

    private static readonly int StartOfName = X86Base.IsSupported ? X86Base.CpuId(0, 0).Ebx : 0;

    public static bool IsAmd => StartOfName == Amd;

    public static bool IsIntel => StartOfName == Intel;
}
