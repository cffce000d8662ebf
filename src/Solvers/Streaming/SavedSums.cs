using System.Buffers.Binary;
using NativeLsir.Kernels.Vectors;

namespace NativeLsir.Solvers.Streaming;

/// <summary>
/// Writes and reads the saved form of <see cref="RowSums"/>. Later releases must load it, so no version of the format
/// can ever change.
/// </summary>
/// <remarks>
/// There are two sections, each followed by its CRC-32C (uint32). The header has the magic bytes, the version and n
/// (int32), the number of rows (int64), and 1 if any rows were removed or else 0 (int32). The body has, for each column
/// j of [A b], its exponent (int32), its error bound (double), and entries 0 to j of the Gram matrix as three doubles
/// each. Numbers are little-endian on every machine.
/// <para/>
/// That is version 1. Version 2 ends the header with the forgetting factor (double). It is written only if that is not
/// 1, so that releases which know only version 1 can read all other sums.
/// </remarks>
internal static class SavedSums
{
    private const int PlainVersion = 1;
    private const int ForgettingVersion = 2;
    private const int MagicBytes = 8;
    private const int HeaderBytes = MagicBytes + sizeof(int) + sizeof(int) + sizeof(long) + sizeof(int);
    private const int ChecksumBytes = sizeof(uint);

    // The size that a buffer for reading starts at. Any modest size would do.
    private const int FirstBufferBytes = 1 << 16;

    private static ReadOnlySpan<byte> Magic => "LSIRROWS"u8;

    public static void Write(RowSums sums, Stream stream)
    {
        WriteSection(stream, writer =>
        {
            writer.Write(Magic);
            writer.Write(sums.Forgetting == 1 ? PlainVersion : ForgettingVersion);
            writer.Write(sums.Order - 1);
            writer.Write(sums.Rows);
            writer.Write(sums.HasRemovals ? 1 : 0);
            if (sums.Forgetting != 1)
            {
                writer.Write(sums.Forgetting);
            }
        });
        WriteSection(stream, writer =>
        {
            for (int j = 0; j < sums.Order; j++)
            {
                writer.Write(sums.Exponents[j]);
                writer.Write(sums.ErrorBounds[j]);
                for (int i = 0; i <= j; i++)
                {
                    for (int word = 0; word < MultiwordVector.MaxWords; word++)
                    {
                        writer.Write(sums.Gram[j].Word(word)[i]);
                    }
                }
            }
        });
    }

    /// <exception cref="InvalidDataException">The stream does not hold valid sums of a known version.</exception>
    public static RowSums Read(Stream stream)
    {
        (int columns, long rows, bool hasRemovals, double forgetting) = ReadHeader(stream);
        int order = columns + 1;

        // The body is read and checked first, so that a false header cannot cause a large allocation.
        using BinaryReader body = ReadSection(stream, alreadyRead: [], BodyBytes(order));
        var sums = new RowSums(order)
        {
            Rows = rows,
            HasRemovals = hasRemovals,
            Forgetting = forgetting,
        };
        for (int j = 0; j < order; j++)
        {
            sums.Exponents[j] = body.ReadInt32();
            sums.ErrorBounds[j] = body.ReadDouble();
            for (int i = 0; i <= j; i++)
            {
                for (int word = 0; word < MultiwordVector.MaxWords; word++)
                {
                    sums.Gram[j].Word(word)[i] = body.ReadDouble();
                }
            }
        }

        bool isFinite =
            sums.Gram.All(column => Array.TrueForAll(column.Storage, double.IsFinite))
            && sums.ErrorBounds.All(error => error is >= 0 and <= double.MaxValue);
        bool isInRange = sums.Exponents.All(exponent => exponent is >= RowSums.NoExponent and <= -RowSums.NoExponent);
        Require(
            isFinite && isInRange && sums.FindInconsistentColumn() is null,
            "it holds impossible sums, which no rows could have given"
        );
        return sums;
    }

    private static (int Columns, long Rows, bool HasRemovals, double Forgetting) ReadHeader(Stream stream)
    {
        // The version is checked before the checksum, since another version's header may have another length.
        byte[] magic = ReadExactly(stream, MagicBytes);
        Require(magic.AsSpan().SequenceEqual(Magic), "the stream does not start with the signature LSIRROWS");
        byte[] versionBytes = ReadExactly(stream, sizeof(int));
        int version = BinaryPrimitives.ReadInt32LittleEndian(versionBytes);
        Require(
            version is PlainVersion or ForgettingVersion,
            FormattableString.Invariant($"it has format version {version}, and this release reads versions 1 and 2")
        );

        using BinaryReader header = ReadSection(
            stream,
            [.. magic, .. versionBytes],
            HeaderBytes + (version == ForgettingVersion ? sizeof(double) : 0)
        );
        int columns = header.ReadInt32();
        long rows = header.ReadInt64();
        int removalFlag = header.ReadInt32();
        bool isValid = (columns is > 0 and <= RowAccumulator.MaxColumns) && rows >= 0 && (removalFlag is 0 or 1);
        double forgetting = version == ForgettingVersion ? header.ReadDouble() : 1;
        Require(
            isValid && forgetting is >= RowAccumulator.MinForgetting and <= 1,
            "its header holds impossible values"
        );
        return (columns, rows, removalFlag == 1, forgetting);
    }

    private static int BodyBytes(int order)
    {
        int entriesInTriangle = order * (order + 1) / 2;
        return (order * (sizeof(int) + sizeof(double)))
            + (entriesInTriangle * MultiwordVector.MaxWords * sizeof(double));
    }

    private static void Require(bool holds, string cause)
    {
        if (!holds)
        {
            throw new InvalidDataException($"The saved row accumulator cannot be loaded: {cause}.");
        }
    }

    /// <summary>The CRC-32C of some bytes, with the usual inversion before and after.</summary>
    private static uint Checksum(ReadOnlySpan<byte> bytes)
    {
        uint sum = uint.MaxValue;
        foreach (byte value in bytes)
        {
            sum = BitOperations.Crc32C(sum, value);
        }

        return ~sum;
    }

    /// <summary>Writes a section's bytes, and then their checksum.</summary>
    private static void WriteSection(Stream stream, Action<BinaryWriter> write)
    {
        using var bytes = new MemoryStream();
        using var writer = new BinaryWriter(bytes);
        write(writer);
        writer.Write(Checksum(bytes.GetBuffer().AsSpan(0, (int)bytes.Length)));
        bytes.WriteTo(stream);
    }

    /// <summary>
    /// Reads the rest of a section, whose length includes the bytes already read, and verifies its checksum. Returns a
    /// reader of that rest.
    /// </summary>
    private static BinaryReader ReadSection(Stream stream, byte[] alreadyRead, int length)
    {
        byte[] rest = ReadExactly(stream, length - alreadyRead.Length);
        uint stored = BinaryPrimitives.ReadUInt32LittleEndian(ReadExactly(stream, ChecksumBytes));
        uint computed = Checksum(alreadyRead.Length == 0 ? rest : [.. alreadyRead, .. rest]);
        Require(stored == computed, "a checksum does not match, so it has been altered");
        return new BinaryReader(new MemoryStream(rest));
    }

    /// <summary>Reads this many bytes. The buffer grows as they arrive, so a cut stream costs little memory.</summary>
    private static byte[] ReadExactly(Stream stream, int length)
    {
        byte[] bytes = [];
        while (bytes.Length < length)
        {
            int done = bytes.Length;
            Array.Resize(ref bytes, (int)Math.Min(length, (2L * done) + FirstBufferBytes));
            int wanted = bytes.Length - done;
            int read = stream.ReadAtLeast(bytes.AsSpan(done), wanted, throwOnEndOfStream: false);
            Require(read == wanted, "it is cut short");
        }

        return bytes;
    }
}
