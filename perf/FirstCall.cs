using System.Globalization;
using System.Runtime.InteropServices;

namespace NativeLsir.Benchmarks;

/// <summary>What the first solve in a process costs beyond a warm one. The problem is piped to new processes, since making it there would warm the library.</summary>
internal static class FirstCall
{
    private const int Processes = 5;
    private const int EntriesPerWrite = 1 << 20;

    public static double MedianExtra(Workload<double> workload, SolveOptions options) => Timing.Middle([.. Enumerable.Range(0, Processes).Select(_ => double.Parse(
        Child.Output(input => Send(workload, input), "first-call", "--case", $"{workload.Rows}x{workload.Columns}x{workload.Condition}", "--backend", options.Backend),
        CultureInfo.InvariantCulture))]);

    /// <summary>Runs in the new process.</summary>
    public static void PrintExtra(Case problem, SolveOptions options)
    {
        double[] entries = new double[(long)problem.Rows * problem.Columns], b = new double[problem.Rows];
        Receive([entries, b]);
        MatrixView<double> a = MatrixView.RowMajor(entries, problem.Rows, problem.Columns);
        double Once() => Timing.Of(() => LeastSquares.Solve(a, b, options));
        Console.WriteLine(Once() - Timing.Middle([Once(), Once(), Once()]));
    }

    private static void Send(Workload<double> workload, Stream input) => ForPieces([workload.RowMajor, workload.B], piece => input.Write(MemoryMarshal.AsBytes(piece.Span)));

    /// <summary>
    /// Goes through a buffer. On some virtual machines, pages that the kernel has filled fault again for their first reader,
    /// at a second for each gigabyte, and the solve would be charged for that.
    /// </summary>
    private static void Receive(double[][] arrays)
    {
        using Stream input = Console.OpenStandardInput();
        double[] buffer = new double[EntriesPerWrite];
        ForPieces(arrays, piece =>
        {
            Span<double> received = buffer.AsSpan(0, piece.Length);
            input.ReadExactly(MemoryMarshal.AsBytes(received));
            received.CopyTo(piece.Span);
        });
    }

    /// <summary>A span of bytes cannot cover a whole matrix.</summary>
    private static void ForPieces(double[][] arrays, Action<Memory<double>> visit)
    {
        foreach (double[] array in arrays)
        {
            for (int piece = 0; piece < Partition.Count(array.Length, EntriesPerWrite); piece++)
            {
                (int start, int length) = Partition.Piece(array.Length, EntriesPerWrite, piece);
                visit(array.AsMemory(start, length));
            }
        }
    }
}
