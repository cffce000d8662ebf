namespace NativeLsir;

/// <summary>
/// Deals out lanes of work whose legs must run in order, such as long sums. A worker that ends a leg takes the free lane
/// that is furthest behind. With one more lane than workers, all end together even if some cores are slower.
/// </summary>
internal sealed class Relay(int lanes, int legs)
{
    private readonly int[] legsDone = new int[lanes];
    private readonly bool[] isTaken = new bool[lanes];

    /// <summary>Runs legs, given by lane and number, until those that are left belong to other workers.</summary>
    public void Join(Action<int, int> runLeg)
    {
        for (int lane = Exchange(-1); lane >= 0; lane = Exchange(lane))
        {
            runLeg(lane, legsDone[lane]);
        }
    }

    private int Exchange(int held)
    {
        lock (legsDone)
        {
            if (held >= 0)
            {
                (legsDone[held], isTaken[held]) = (legsDone[held] + 1, false);
            }

            int next = -1;
            for (int lane = 0; lane < lanes; lane++)
            {
                next = !isTaken[lane] && legsDone[lane] < (next < 0 ? legs : legsDone[next]) ? lane : next;
            }

            if (next >= 0)
            {
                isTaken[next] = true;
            }

            return next;
        }
    }
}
