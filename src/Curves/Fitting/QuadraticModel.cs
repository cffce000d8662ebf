using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>What a <see cref="QuadraticModel"/> does with one parameter.</summary>
internal enum Role
{
    /// <summary>Its step is solved for.</summary>
    Free,

    /// <summary>
    /// Its step is set by the caller: 0 if it is fixed, or the distance to a bound that it is held on.
    /// </summary>
    Held,

    /// <summary>It was free, but its column of J depends linearly on earlier ones, so it is treated as held.</summary>
    Dependent,
}

/// <summary>
/// The model q(δ) = 2gᵀδ − δᵀAδ of the decrease in χ² that a step δ brings, where g = Jᵀr. For a Gauss–Newton step, A
/// is the Gram matrix G = JᵀJ. For a Newton step it is G − S, half the Hessian of χ², with the second-order term S of
/// <see cref="Curvature"/>. Adding a diagonal <see cref="Damping"/> to G gives a Levenberg–Marquardt step.
/// </summary>
/// <remarks>A is factored as LDLᵀ over the free parameters, in a given order and without pivoting.</remarks>
internal abstract class QuadraticModel(int n)
{
    public Role[] Roles { get; } = new Role[n];

    /// <summary>The diagonal that is added to A when it is factored.</summary>
    public double[] Damping { get; } = new double[n];

    /// <summary>
    /// The step δ. <see cref="Solve"/> writes the entries of the free parameters, and takes the others as given.
    /// </summary>
    public double[] Step { get; } = new double[n];

    /// <summary>Whether the last factorisation met a pivot that was negative by more than rounding.</summary>
    public bool IsIndefinite { get; protected set; }

    /// <summary>Whether the last factorisation found a <see cref="Role.Dependent"/> parameter.</summary>
    public bool HasDependent { get; protected set; }

    /// <summary>Chooses g and A, which is the Hessian if a curvature is given. The damping is cleared.</summary>
    public abstract void Load(Linearization at, Curvature? curvature = null);

    /// <summary>
    /// Factors A with its damping. A free parameter whose pivot is not clearly positive becomes dependent.
    /// </summary>
    public abstract void Factor(ReadOnlySpan<int> order);

    /// <summary>Sets the free entries of the step to those that maximise the damped q.</summary>
    public abstract void Solve();

    /// <summary>q at the step, without the damping.</summary>
    public abstract double Decrease();

    /// <summary>
    /// Entry j of g − Aδ, with the damping. It is positive if a larger step in parameter j would gain more.
    /// </summary>
    public abstract double Slope(int j);

    /// <summary>vᵀA⁻¹v over the free parameters, with the damping.</summary>
    public abstract double InverseForm(ReadOnlySpan<double> v);

    /// <summary>Writes the square roots of the diagonal of A⁻¹, which are 0 where a parameter is not free.</summary>
    public abstract void GetInverseNorms(Span<double> norms);

    /// <summary>The trace of A⁻¹G over the free parameters, which bounds its largest eigenvalue.</summary>
    public abstract double TraceOfInverseTimesGram(Linearization at);

    /// <summary>
    /// Writes an n × n matrix U by rows, with UUᵀ = A⁻¹ over the free parameters and zeros elsewhere.
    /// </summary>
    public abstract void GetInverseFactor(Span<DoubleDouble> factor);

    /// <summary>Writes the combination of the free columns of J that comes nearest to column j. A must be G.</summary>
    public abstract void GetDependency(int j, Span<double> coefficients);
}
