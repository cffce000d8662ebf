namespace NativeLsir;

public sealed partial class CurveModel
{
    /// <summary>
    /// A Gaussian peak or dip, <c>height*exp(-((x - centre)/width)^2/2) + offset</c>, which finds its own start. The
    /// parameters are height, centre, width and offset. The width is the standard deviation σ, so the full width at
    /// half height is 2.3548 times that.
    /// </summary>
    public static CurveModel Gaussian => ReadyModels["gaussian"];

    /// <summary>
    /// A Lorentzian peak or dip, <c>height/(1 + ((x - centre)/width)^2) + offset</c>, which finds its own start. The
    /// parameters are height, centre, width and offset. The width is half of the full width at half height.
    /// </summary>
    public static CurveModel Lorentzian => ReadyModels["lorentzian"];

    /// <summary>
    /// A mixture of a Lorentzian and a Gaussian of one height and width, which finds its own start:
    /// <c>height*(fraction/(1 + u^2) + (1 - fraction)*exp(-log(2)*u^2)) + offset</c>, where u is
    /// <c>(x - centre)/width</c>. The parameters are height, centre, width, fraction and offset. The width is half of
    /// the full width at half height. The fraction is the Lorentzian's share, and only bounds keep it between 0 and 1.
    /// </summary>
    public static CurveModel PseudoVoigt => ReadyModels["pseudo-voigt"];

    /// <summary>
    /// An exponential, <c>amplitude*exp(-rate*x) + offset</c>, which finds its own start. The parameters are amplitude,
    /// rate and offset. The rate is 1/τ for a decay, and negative for growth. The amplitude is that at x = 0, so
    /// measure x from near the data if it would overflow.
    /// </summary>
    public static CurveModel Exponential => ReadyModels["exponential"];

    /// <summary>
    /// A sum of two exponentials, <c>amplitude1*exp(-rate1*x) + amplitude2*exp(-rate2*x) + offset</c>, which finds its
    /// own start. The parameters are amplitude1, rate1, amplitude2, rate2 and offset. The faster term, whose rate is
    /// larger in magnitude, comes first.
    /// </summary>
    public static CurveModel TwoExponentials => ReadyModels["two-exponentials"];

    /// <summary>
    /// A power law for x ≥ 0, <c>amplitude*x^exponent</c>, which finds its own start. The parameters are amplitude and
    /// exponent. The residuals are those of y, and not of its logarithm.
    /// </summary>
    public static CurveModel PowerLaw => ReadyModels["power-law"];

    /// <summary>
    /// The Michaelis–Menten law, <c>vmax*x/(km + x)</c>, which finds its own start. The parameters are the limit vmax,
    /// and the x at which half of it is reached, km.
    /// </summary>
    public static CurveModel MichaelisMenten => ReadyModels["michaelis-menten"];

    /// <summary>
    /// The four-parameter logistic curve of a response to a dose x ≥ 0, which finds its own start:
    /// <c>plateau + (baseline - plateau)/(1 + (x/ec50)^hill)</c>. The parameters are baseline, plateau, ec50 and hill.
    /// The response goes from the baseline at a dose of 0 to the plateau, and is halfway at the dose ec50. The Hill
    /// coefficient is positive, whether the curve rises or falls. Give the doses themselves, and not their logarithms.
    /// </summary>
    public static CurveModel Logistic => ReadyModels["logistic"];

    /// <summary>
    /// A damped sine, <c>amplitude*exp(-rate*x)*sin(2*pi*frequency*x + phase) + offset</c>, which finds its own start.
    /// The parameters are amplitude, rate, frequency, phase and offset. The frequency is in cycles for each unit of x.
    /// It and the amplitude are positive, and the phase is in (−π, π]. The rate is negative for growth.
    /// </summary>
    public static CurveModel DampedSine => ReadyModels["damped-sine"];

    /// <summary>
    /// The models that find their own starts, by name in any case: gaussian, lorentzian, pseudo-voigt, exponential,
    /// two-exponentials, power-law, michaelis-menten, logistic and damped-sine. Each has the one variable x.
    /// </summary>
    /// <remarks>
    /// If any start is left to the model, a converged fit has the signs and the order of terms that the model
    /// describes, such as a positive width, unless bounds or fixed parameters forbid that.
    /// </remarks>
    public static IReadOnlyDictionary<string, CurveModel> ReadyModels => ReadyCatalogue.Instance;
}
