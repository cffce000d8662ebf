using Mono.Cecil;
using Mono.Cecil.Cil;

namespace NativeLsir.Tests;

/// <summary>
/// Reads the compiled code, and fails on an allocation that a memory limit could not refuse in time. Arrays whose length is not a
/// constant must come from <see cref="Charged"/>, and native memory from a <see cref="NativeBuffer{T}"/>.
/// </summary>
public class ChargedAllocationTests
{
    private static readonly string[] Assemblies = ["NativeLsir.Kernels", "NativeLsir", "NativeLsir.Sparse"];

    // These run in calls that take no memory limit.
    private static readonly string[] WithoutLimit =
    [
        "RowAccumulator", "RowSums", "BatchSums", "SavedSums", "SumsSolver", "RandSvd", "RegressionResult", "ModelEvaluator",
        "Calibration", "ReportText", "MatrixJsonConverter", "LeastSquaresResult`1", "AccumulatedResult", "RobustResult",
    ];

    // These make arrays for each thread, plan or process, and none that grows with the matrix.
    private static readonly string[] Small =
    [
        "BackendFinder", "Shortcomings", "WorkerTeam", "Disposables", "CostPlanner", "PublishedPlans", "FactorBuilder",
        "DistributedMatrix",
    ];

    private static readonly string[] ManagedAllocators =
    [
        "Array.ConvertAll", "Array.Resize", "Array.Clone", "Array.CreateInstance", "GC.AllocateArray",
        "GC.AllocateUninitializedArray", "Span`1.ToArray", "ReadOnlySpan`1.ToArray", "Memory`1.ToArray",
        "ReadOnlyMemory`1.ToArray", "List`1.ToArray", "List`1.AddRange", "RuntimeHelpers.GetSubArray", "ArrayPool`1.Rent",
        "Dictionary`2..ctor", "Enumerable.ToArray", "Enumerable.ToList", "Enumerable.ToHashSet", "Enumerable.ToDictionary",
        "Enumerable.GroupBy", "Enumerable.Order", "Enumerable.OrderBy", "Enumerable.OrderByDescending", "Enumerable.Distinct",
        "Enumerable.Except",
    ];

    private static readonly string[] NativeAllocators =
    [
        "NativeHeap.Allocate", "BufferPool.Take", "NativeMemory.Alloc", "NativeMemory.AllocZeroed", "NativeMemory.AlignedAlloc",
        "NativeMemory.Realloc", "Marshal.AllocHGlobal", "Marshal.AllocCoTaskMem",
    ];

    [Test]
    public void EveryArrayThatCanGrowIsCharged()
    {
        Assert.That(Users(["NativeLsir.Interop"], AllocatesArray).Select(user => user.Type), Does.Contain(nameof(Charged)),
            "The scan works.");
        string[] exempt = [.. WithoutLimit, .. Small];
        string[] wrong =
            [.. Users(Assemblies, AllocatesArray).Where(user => !exempt.Contains(user.Type)).Select(user => user.Place)];
        Assert.That(wrong, Is.Empty, string.Join(Environment.NewLine, wrong));
    }

    /// <summary>A refusal in a static constructor would break its type for the life of the process.</summary>
    [Test]
    public void NoStaticFieldIsCharged()
    {
        static bool IsCharged(Instruction step) =>
            step.Operand is MethodReference { DeclaringType.Name: nameof(Charged) or nameof(MultiwordVector) or "NativeBuffer`1" };
        Assert.That(Users(Assemblies, IsCharged).Select(user => user.Place), Is.Not.Empty.And.None.Contains("..cctor"));
    }

    [Test]
    public void NativeMemoryComesOnlyFromBuffers()
    {
        IEnumerable<string> users =
            Users(["NativeLsir.Interop", .. Assemblies], step => Calls(step, NativeAllocators)).Select(user => user.Type);
        Assert.That(users.Distinct(), Is.EquivalentTo(new[] { "NativeHeap", "BufferPool", "NativeBuffer", "MemoryLedger" }));
    }

    private static List<(string Type, string Place)> Users(string[] assemblies, Func<Instruction, bool> matches)
    {
        List<(string, string)> users = [];
        foreach (string assembly in assemblies)
        {
            using var module = ModuleDefinition.ReadModule(Path.Combine(AppContext.BaseDirectory, $"{assembly}.dll"));
            users.AddRange(
                from type in module.GetTypes()
                where Outermost(type).Namespace.StartsWith("NativeLsir", StringComparison.Ordinal)
                from method in type.Methods
                where method.HasBody
                from step in method.Body.Instructions
                where matches(step)
                select (Outermost(type).Name.Split('`')[0], $"{Outermost(type).Name}.{method.Name}: {step}"));
        }

        return users;
    }

    private static TypeDefinition Outermost(TypeDefinition type) => type.DeclaringType is { } outer ? Outermost(outer) : type;

    private static bool AllocatesArray(Instruction step) =>
        Calls(step, ManagedAllocators)
        || (step.OpCode == OpCodes.Newarr && !IsConstant(step.Previous))
        || (step.OpCode == OpCodes.Newobj && step.Operand is MethodReference { DeclaringType: ArrayType }
            && !IsConstant(step.Previous));

    private static bool IsConstant(Instruction step) => step.OpCode.Name.StartsWith("ldc.i4", StringComparison.Ordinal);

    private static bool Calls(Instruction step, string[] methods) =>
        step.Operand is MethodReference method && methods.Contains($"{method.DeclaringType.Name}.{method.Name}");
}
