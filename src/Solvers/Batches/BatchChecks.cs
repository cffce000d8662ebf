using System.Runtime.InteropServices;
using NativeLsir.Solvers.Contracts;
using NativeLsir.Solvers.Matrices;

namespace NativeLsir.Solvers.Batches;

/// <summary>Checks the arguments of a batch, before anything is written.</summary>
internal static class BatchChecks
{
    /// <exception cref="ArgumentException">
    /// The spans disagree or overlap, or the options cannot be combined.
    /// </exception>
    public static void Require<T>(
        ReadOnlySpan<T> a,
        int rows,
        int columns,
        ReadOnlySpan<T> b,
        ReadOnlySpan<T> x,
        int count,
        BatchExtras extras,
        SolveOptions options
    )
        where T : unmanaged, IBinaryFloatingPointIeee754<T>
    {
        Input.RequireWorkingType<T>();
        options.RequireNoExtension("in a batch");
        Input.Require(
            rows > 0 && columns > 0,
            $"A is {rows} × {columns}, but it needs at least one row and one column."
        );
        RequireInput("a", a.Length, (long)rows * columns, count);
        RequireInput("b", b.Length, rows, count);
        RequireOutput("x", x.Length, columns, count);
        if (!extras.Weights.IsEmpty)
        {
            RequireInput("Weights", extras.Weights.Length, rows, count);
            Input.Require(
                options.Weights is null,
                $"Weights were given both in the options and for each problem. Give one of the two."
            );
        }

        if (options.Weights is { } shared)
        {
            WeightRange.Of(shared, rows).OverAllProcesses(peers: null);
        }

        RequireOptionalOutput("ResidualNorms", extras.ResidualNorms.Length, 1, count);
        RequireOptionalOutput("ErrorBounds", extras.ErrorBounds.Length, columns, count);
        RequireOptionalOutput("StandardErrors", extras.StandardErrors.Length, columns, count);
        Input.Require(
            extras.StandardErrors.IsEmpty || (options.Ridge == 0 && !options.IsConstrained),
            $"The standard errors of a batch are not offered with a ridge, bounds or constraints."
        );

        // An output that overlapped an input would change problems that have yet to be read.
        RequireApart("x", x, a, b, extras.Weights);
        RequireApart("ResidualNorms", (ReadOnlySpan<double>)extras.ResidualNorms, a, b, extras.Weights);
        RequireApart("ErrorBounds", (ReadOnlySpan<double>)extras.ErrorBounds, a, b, extras.Weights);
        RequireApart("StandardErrors", (ReadOnlySpan<double>)extras.StandardErrors, a, b, extras.Weights);

        // Nor may one output overwrite another.
        ReadOnlySpan<double> norms = extras.ResidualNorms;
        ReadOnlySpan<double> bounds = extras.ErrorBounds;
        ReadOnlySpan<double> errors = extras.StandardErrors;
        bool overlapsX = Overlap(x, norms) || Overlap(x, bounds) || Overlap(x, errors);
        Input.Require(
            !overlapsX && !Overlap(norms, bounds) && !Overlap(norms, errors) && !Overlap(bounds, errors),
            $"Two of x, ResidualNorms, ErrorBounds and StandardErrors share memory. Give each memory of its own."
        );
    }

    private static void RequireInput(string name, int length, long lengthOfOne, int count) =>
        Input.Require(
            length == lengthOfOne || length == (Int128)lengthOfOne * count,
            $"{name} has {length} entries, but status calls for {count} problems of {lengthOfOne} entries each, "
                + $"or for {lengthOfOne} entries that all share."
        );

    private static void RequireOutput(string name, int length, int lengthOfOne, int count) =>
        Input.Require(
            length == (long)lengthOfOne * count,
            $"{name} has {length} entries, but status calls for {count} problems of {lengthOfOne} entries each."
        );

    private static void RequireOptionalOutput(string name, int length, int lengthOfOne, int count)
    {
        if (length > 0)
        {
            RequireOutput(name, length, lengthOfOne, count);
        }
    }

    private static void RequireApart<TOutput, T>(
        string name,
        ReadOnlySpan<TOutput> output,
        ReadOnlySpan<T> a,
        ReadOnlySpan<T> b,
        ReadOnlySpan<double> weights
    )
        where TOutput : unmanaged
        where T : unmanaged
    {
        bool overlaps = Overlap(output, a) || Overlap(output, b) || Overlap(output, weights);
        Input.Require(!overlaps, $"{name} shares memory with a, b or the weights. Give it memory of its own.");
    }

    /// <summary>Whether two spans share a byte. A span of bytes cannot be used, since it holds only 2 GB.</summary>
    private static unsafe bool Overlap<TFirst, TSecond>(ReadOnlySpan<TFirst> first, ReadOnlySpan<TSecond> second)
        where TFirst : unmanaged
        where TSecond : unmanaged
    {
        ref byte startOfFirst = ref Unsafe.As<TFirst, byte>(ref MemoryMarshal.GetReference(first));
        ref byte startOfSecond = ref Unsafe.As<TSecond, byte>(ref MemoryMarshal.GetReference(second));
        long offset = Unsafe.ByteOffset(ref startOfFirst, ref startOfSecond);
        bool isEitherEmpty = first.IsEmpty || second.IsEmpty;
        return !isEitherEmpty
            && offset < (long)first.Length * sizeof(TFirst)
            && -offset < (long)second.Length * sizeof(TSecond);
    }
}
