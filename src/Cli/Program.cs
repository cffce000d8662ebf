using System.Runtime.InteropServices;
using System.Text;
using NativeLsir.Cli;

Console.OutputEncoding = new UTF8Encoding(encoderShouldEmitUTF8Identifier: false);

// The first signal cancels, so that no temporary file is left behind. A second one ends the process at once.
using var cancellation = new CancellationTokenSource();
void Cancel(PosixSignalContext signal)
{
    signal.Cancel = !cancellation.IsCancellationRequested;
    cancellation.Cancel();
}

using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Cancel);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Cancel);
return Tool.Run(args, new Terminal(Console.Out, Console.Error, showsProgress: !Console.IsErrorRedirected), cancellation.Token);
