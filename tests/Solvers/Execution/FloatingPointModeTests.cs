using System.Runtime.InteropServices;

namespace NativeLsir.Tests;

/// <summary>The mode is changed as native code would change it: through the C library, in the MXCSR register of one thread.</summary>
[Platform("Linux")]
public class FloatingPointModeTests
{
    private const int RoundDown = 0x2000, RoundUp = 0x4000, RoundToZero = 0x6000, FlushToZero = 0x8000, DenormalsAreZero = 0x40;

    private static readonly double[,] A = { { 1, 0 }, { 1, 1 }, { 1, 2 } };
    private static readonly double[] B = [1, 3, 2];

    [SetUp]
    public void RequireX86() => Assume.That(RuntimeInformation.ProcessArchitecture, Is.EqualTo(Architecture.X64));

    [TestCase(RoundDown, "rounding mode")]
    [TestCase(RoundUp, "rounding mode")]
    [TestCase(RoundToZero, "rounding mode")]
    [TestCase(FlushToZero, "flush-to-zero")]
    [TestCase(DenormalsAreZero, "denormals-are-zero")]
    public void EveryEntryPointRefusesByName(int bits, string cause)
    {
        using PreparedMatrix<double> prepared = LeastSquares.Prepare(MatrixView.Of(A));
        var accumulator = new RowAccumulator(2);
        accumulator.Add(MatrixView.Of(A), B);
        RegressionResult fit = Regression.Fit(MatrixView.Of(A), B, new RegressionOptions { Intercept = false });
        Action[] calls =
        [
            () => LeastSquares.Solve(A, B),
            () => prepared.Solve(B),
            () => prepared.SolveMany([B, B]),
            () => accumulator.Add(MatrixView.Of(A), B),
            () => accumulator.Merge(accumulator),
            () => accumulator.Solve(),
            () => Regression.Fit(MatrixView.Of(A), B),
            () => fit.Predict(MatrixView.Of(A)),
        ];
        foreach (Action call in calls)
        {
            Assert.That(() => RunAndRestore(() => SetMode(bits), call), Throws.InvalidOperationException.With.Message.Contains(cause));
        }

        Assert.That(accumulator.Rows, Is.EqualTo(3));
        Assert.That(prepared.Solve(B).Status, Is.EqualTo(SolveStatus.Converged), "All is well again once the mode is.");
    }

    [Test]
    public void AChangeInTheMiddleOfASolveIsNoticed()
    {
        var options = new SolveOptions { Progress = new ChangesModeWhileRefining() };
        Assert.That(() => RunAndRestore(() => LeastSquares.Solve(A, B, options)), Throws.InvalidOperationException);
    }

    [Test]
    public void AThreadOfThePoolInAnotherModeTakesNoMoreWork()
    {
        using var hasChanged = new ManualResetEventSlim();
        (int changedThread, int inWrongMode, int done) = (0, 0, 0);
        new WorkerTeam(2, default).Run(200, 2, (_, worker) =>
        {
            Interlocked.Add(ref inWrongMode, FloatingPointMode.IsDefault ? 0 : 1);
            if (worker == 1 && !hasChanged.IsSet)
            {
                SetMode(RoundUp);
                changedThread = Environment.CurrentManagedThreadId;
                hasChanged.Set();
            }

            hasChanged.Wait();
            Thread.Sleep(1);
            Interlocked.Increment(ref done);
        });

        // That thread has gone back to the pool, where other tests will meet it.
        for (int restored = 0; restored == 0;)
        {
            Task.WaitAll([.. Enumerable.Range(0, 16).Select(_ => Task.Run(() =>
            {
                SetMode(0);
                Interlocked.Or(ref restored, Environment.CurrentManagedThreadId == changedThread ? 1 : 0);
                Thread.Sleep(1);
            }))]);
        }

        Assert.That((done, inWrongMode), Is.EqualTo((200, 0)));
    }

    private static void RunAndRestore(params Action[] actions)
    {
        try
        {
            Array.ForEach(actions, action => action());
        }
        finally
        {
            SetMode(0);
        }
    }

    private static unsafe void SetMode(int bits)
    {
        // glibc's fenv_t has 28 bytes for the x87 unit, and then MXCSR.
        const int Mxcsr = 7;
        nint library = NativeLibrary.Load("libm.so.6");
        int* environment = stackalloc int[8];
        ((delegate* unmanaged<int*, int>)NativeLibrary.GetExport(library, "fegetenv"))(environment);
        environment[Mxcsr] = (environment[Mxcsr] & ~(RoundToZero | FlushToZero | DenormalsAreZero)) | bits;
        ((delegate* unmanaged<int*, int>)NativeLibrary.GetExport(library, "fesetenv"))(environment);
    }

    private sealed class ChangesModeWhileRefining : IProgress<SolveProgress>
    {
        public void Report(SolveProgress value) => SetMode(value.Stage == SolveStage.Scanning ? 0 : RoundToZero);
    }
}
