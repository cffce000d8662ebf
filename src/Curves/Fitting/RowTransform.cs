using NativeLsir.Curves.Evaluation;
using NativeLsir.Emulation;

namespace NativeLsir.Curves.Fitting;

/// <summary>
/// Forms the sums of a <see cref="Pass"/> for an objective that is not a plain weighted sum of squares. It transforms
/// r, J and the second derivatives so that their inner products mean for that objective what they usually mean for χ².
/// It works on one row at a time in double-double, and so is some ten times slower than the ordinary pass.
/// </summary>
internal abstract class RowTransform
{
    /// <summary>How many roundoffs of its own norm the transformation can add to the error of a column.</summary>
    public virtual double Growth => 0;

    /// <summary>Whether the Hessian changes in ways that the model's second derivatives do not show.</summary>
    public virtual bool HasOwnCurvature => false;

    /// <summary>Returns the sums, in the order of the pass's products.</summary>
    /// <param name="sweeper">Evaluates the model.</param>
    /// <param name="pass">One of its two passes.</param>
    /// <param name="inputs">The data, the parameters and the scales.</param>
    /// <param name="rows">The number of rows.</param>
    public abstract DoubleDouble[] Sum(RowSweeper sweeper, Pass pass, TapeInputs inputs, int rows);

    /// <summary>Adds any curvature of its own to S, after a second-order pass.</summary>
    public virtual void AddCurvature(Curvature curvature, bool[] isFixed) { }

    /// <summary>
    /// The norm of the weighted observations as far as it matters to rounding, given their plain norm.
    /// </summary>
    public virtual double EffectiveNorm(double norm) => norm;
}
