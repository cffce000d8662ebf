namespace NativeLsir;

internal static class SketchMemory
{
    private const int MostRows = (1 << 26) - 1;

    /// <summary>Zeros for a sketch, with slack after each column, as the kernels need.</summary>
    public static NativeBuffer<T> Allocate<T>(Recipe recipe, int columns, WorkerTeam team, out Panel<T> sketch)
        where T : unmanaged
    {
        const int Piece = 1 << 19;
        Input.Require(recipe.Sketch == SketchKind.None || recipe.Rows <= MostRows, $"A sketch of {recipe.Rows} rows is too large: the limit is {MostRows}.");
        int stride = LineKernels.Padded(Math.Min(recipe.Rows, int.MaxValue - 64));
        var memory = new NativeBuffer<T>((long)stride * columns);
        try
        {
            // On all threads, since the first touch of each page is costly.
            sketch = memory.AsPanel(recipe.Rows, columns, stride);
            team.Run((int)((memory.Length + Piece - 1) / Piece), team.WorkersFor(memory.Length), (piece, _) =>
            {
                int length = (int)Math.Min(Piece, memory.Length - ((long)piece * Piece));
                memory.AsPanel(length, 1, length, (long)piece * Piece).Clear();
            });
            return memory;
        }
        catch
        {
            memory.Dispose();
            throw;
        }
    }
}
