using System.Runtime.InteropServices;
using NUnit.Framework.Interfaces;

[assembly: NativeLsir.Tests.WineWorkaround]

namespace NativeLsir.Tests;

/// <summary>Lets the tests run under Wine 8. On Windows itself, and elsewhere, it does nothing.</summary>
/// <remarks>
/// While Wine calls an exception handler, it keeps a record on the stack, in a list that 64-bit Windows does not have.
/// When an exception has crossed the runtime's native code, as it does when a test is skipped, .NET's handler goes straight
/// on to the catch block and never returns. The record goes stale, and the next such exception jumps through it, and
/// crashes or hangs. So the list is emptied before each test, and at each managed exception.
/// </remarks>
[AttributeUsage(AttributeTargets.Assembly)]
internal sealed unsafe class WineWorkaroundAttribute : Attribute, ITestAction
{
    private static readonly nint QueryThread =
        OperatingSystem.IsWindows() && NativeLibrary.Load("ntdll.dll") is var ntdll && NativeLibrary.TryGetExport(ntdll, "wine_get_version", out _)
            ? NativeLibrary.GetExport(ntdll, "NtQueryInformationThread")
            : 0;

    static WineWorkaroundAttribute()
    {
        if (QueryThread != 0)
        {
            AppDomain.CurrentDomain.FirstChanceException += (_, _) => EmptyHandlerList();
        }
    }

    public ActionTargets Targets => ActionTargets.Test;

    public void BeforeTest(ITest test) => EmptyHandlerList();

    public void AfterTest(ITest test)
    {
    }

    private static void EmptyHandlerList()
    {
        const nint CurrentThread = -2, EndOfList = -1;

        // THREAD_BASIC_INFORMATION. Its second word is the address of the thread's environment block, which starts with the list.
        nint* information = stackalloc nint[6];
        if (QueryThread != 0 && ((delegate* unmanaged<nint, int, nint*, int, int*, int>)QueryThread)(CurrentThread, 0, information, 6 * sizeof(nint), null) == 0)
        {
            *(nint*)information[1] = EndOfList;
        }
    }
}
