namespace NativeLsir.Curves.Formulas;

/// <summary>
/// Reads off a formula which parameters enter it linearly, so that a fit can solve for them directly.
/// </summary>
internal sealed class Linearity
{
    // Bit k of entry j is set if the second derivative by parameters j and k may be other than zero.
    private readonly UInt128[] interactions;

    public Linearity(Formula formula)
    {
        interactions = new UInt128[formula.Parameters.Length];
        foreach (Node node in formula.Terms)
        {
            switch (node.Operation)
            {
                case Operation.Multiply:
                    Mark(node.Left!.Parameters, node.Right!.Parameters);
                    break;
                case Operation.Divide:
                    Mark(node.Parameters, node.Right!.Parameters);
                    break;
                case Operation.Power or Operation.Function:
                    Mark(node.Parameters, node.Parameters);
                    break;
                default:
                    break;
            }
        }
    }

    /// <summary>
    /// Chooses parameters in all of which together the model is linear, while the others are held. In a·b·x that can be
    /// a or b but not both, so the candidates are taken greedily, in the order given.
    /// </summary>
    public bool[] Choose(IEnumerable<int> candidates)
    {
        var isLinear = new bool[interactions.Length];
        UInt128 chosen = 0;
        foreach (int j in candidates)
        {
            UInt128 withCandidate = chosen | (UInt128.One << j);
            isLinear[j] = (interactions[j] & withCandidate) == 0;
            chosen = isLinear[j] ? withCandidate : chosen;
        }

        return isLinear;
    }

    private void Mark(UInt128 first, UInt128 second)
    {
        for (int j = 0; j < interactions.Length; j++)
        {
            UInt128 bit = UInt128.One << j;
            interactions[j] |= ((first & bit) != 0 ? second : 0) | ((second & bit) != 0 ? first : 0);
        }
    }
}
