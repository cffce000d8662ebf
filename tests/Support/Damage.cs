namespace NativeLsir.Tests;

internal static class Damage
{
    /// <summary>Changes, inserts or deletes a few bytes, or cuts the file short.</summary>
    public static byte[] Apply(Random random, byte[] original)
    {
        List<byte> bytes = [.. original];
        for (int edits = random.Next(1, 4); edits > 0 && bytes.Count > 0; edits--)
        {
            int at = random.Next(bytes.Count);
            byte value = random.Next(2) == 0 ? (byte)random.Next(256) : random.Pick("0919-.,;\"\t \n\re%"u8.ToArray());
            switch (random.Next(7))
            {
                case 0:
                    bytes.RemoveRange(at, bytes.Count - at);
                    break;
                case 1 or 2:
                    bytes.RemoveAt(at);
                    break;
                case 3 or 4:
                    bytes.Insert(at, value);
                    break;
                default:
                    bytes[at] = value;
                    break;
            }
        }

        return [.. bytes];
    }
}
