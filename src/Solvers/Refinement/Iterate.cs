namespace NativeLsir;

/// <summary>
/// The x̂ of one problem as a method improves it: its latest assessment, and the best value seen. Each kind of problem says
/// what it aims at.
/// </summary>
/// <param name="system">The columns that x̂ has entries for.</param>
/// <param name="basic">Those of them that the factor is for, unless it is for all.</param>
/// <param name="x">The start, which is changed in place.</param>
internal abstract class Iterate(ScaledSystem system, int[]? basic, WordVector x)
{
    private readonly SumsOfImage sums = new();
    private WordVector? wholeGradient;
    private WordVector? best;
    private double bestError = double.NaN;
    private bool isLatestBest;

    public ScaledSystem System => system;

    public WordVector X => x;

    public RightSide? B { get; init; }

    /// <summary>Receives r̂ at each assessment.</summary>
    public ILongVector? Residual { get; init; }

    /// <summary>A bound on ‖R⁻ᵀg‖ that is known without a sweep, until the next assessment.</summary>
    public double? KnownGradient { get; protected set; }

    /// <summary>g at the last assessment, for the factor's columns.</summary>
    public WordVector Gradient => field ??= basic is null ? WholeGradient : new WordVector(basic.Length);

    /// <summary>That of the last assessment. It never falls.</summary>
    public Arithmetic Arithmetic { get; private set; } = Arithmetic.WideProduct;

    public Assessment Latest { get; private set; }

    /// <summary>By what factor the error should fall before the next assessment. Knowing it only saves a sweep.</summary>
    public double ExpectedGain { get; set; } = 1;

    protected int[]? Basic => basic;

    /// <summary>g for all the system's columns.</summary>
    protected WordVector WholeGradient => wholeGradient ??= new WordVector(x.Length);

    /// <summary>Adds a correction for the factor's columns.</summary>
    public virtual void Correct(WordVector correction)
    {
        if (basic is null)
        {
            x.Add(correction);
            return;
        }

        // The gradient is of no more use, so it lends its memory.
        WholeGradient.Scatter(correction, basic);
        x.Add(WholeGradient);
    }

    /// <summary>Offers a bound on ‖R⁻ᵀg‖ for the present x̂. If it is taken, the next sweep forms r̂ alone.</summary>
    public virtual void OfferGradient(double? bound, Assessor assessor)
    {
    }

    /// <summary>A bound on the relative errors of the results, before they are rounded.</summary>
    public abstract double RelativeError(ErrorModel model);

    /// <summary>The cheapest arithmetic whose rounding should not stand between x̂ and its target.</summary>
    public Arithmetic NextArithmetic(ErrorModel model)
    {
        Arithmetic next = Arithmetic;
        double Floor() => Latest.Floor * (model.RelativeNoise(next) / model.RelativeNoise(Arithmetic));
        while (next < Arithmetic.TripleDouble && Floor() > Latest.Target && (Latest.Reducible * ExpectedGain <= Floor() || next == Arithmetic && Latest.IsAtFloor))
        {
            next++;
        }

        return next;
    }

    public Sweep ResidualSweep() => Sweep.Residual(B?.Entries, x, Residual, KnownGradient is null ? WholeGradient : null) with { Sums = sums };

    /// <summary>Takes in a <see cref="ResidualSweep"/>. Returns false if x̂ must be swept again before it is corrected.</summary>
    public bool Conclude(Arithmetic arithmetic, ErrorModel model)
    {
        Arithmetic = arithmetic;
        bool isKnown = KnownGradient is not null;
        if (!isKnown)
        {
            FormGradient();
        }

        Latest = Aim(model.Assess(arithmetic, x.Head, B, sums, KnownGradient ?? model.Precondition(Gradient), isKnown), model);
        (KnownGradient, ExpectedGain) = (null, 1);
        system.Context.Logger.Assessed(system.Context.Iterations.Inner, arithmetic, Latest.Reducible, Latest.Floor, Latest.Target);
        bool needsFinerSweep = Latest.IsFinal && arithmetic < Arithmetic.TripleDouble;
        if (!Latest.MeetsTarget && (isKnown || needsFinerSweep))
        {
            return false;
        }

        RememberIfBest();
        return true;
    }

    /// <summary>Takes the gradient again in an arithmetic of the caller's choice.</summary>
    public void RetakeGradient(Arithmetic arithmetic)
    {
        system.Matrix.Run(arithmetic, Sweep.Residual(B?.Entries, x, null, WholeGradient));
        FormGradient();
    }

    /// <summary>Goes back to the best x̂ seen, or to the start if none was finite. Returns whether that needs a new assessment.</summary>
    public bool ReturnToBest()
    {
        if (isLatestBest)
        {
            return false;
        }

        x.Set(best ?? Origin());
        ForgetBest();
        return true;
    }

    /// <summary>Errors that were measured with another factor cannot be compared with new ones.</summary>
    public void ForgetBest() => bestError = double.NaN;

    /// <summary>Sets the target.</summary>
    protected abstract Assessment Aim(Assessment seen, ErrorModel model);

    /// <summary>Makes the <see cref="Gradient"/> from the <see cref="WholeGradient"/>.</summary>
    protected virtual void FormGradient()
    {
        if (basic is not null)
        {
            Gradient.Gather(WholeGradient, basic);
        }
    }

    /// <summary>What x̂ is before any correction.</summary>
    protected virtual WordVector Origin() => new(x.Length);

    private void RememberIfBest()
    {
        double error = Latest.Reducible + Latest.Floor;
        isLatestBest = Latest.MeetsTarget || error <= bestError || (double.IsNaN(bestError) && double.IsFinite(error));
        if (isLatestBest && !Latest.MeetsTarget)
        {
            (best ??= new WordVector(x.Length)).Set(x);
            bestError = error;
        }
    }
}
