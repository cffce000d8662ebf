using NativeLsir.Formats.Files;

namespace NativeLsir.Formats.Tables;

/// <summary>Tells from a column of dates whether they start with the day, the month or the year.</summary>
internal static class DateOrder
{
    /// <summary>
    /// Finds the order of day, month and year that reads every date: <c>03/04/2024, 25/04/2024</c> can only be dmy. If
    /// several orders do, it takes the preferred one; without that, they must all give the same days.
    /// </summary>
    /// <param name="dates">The distinct dates of a column.</param>
    /// <param name="preferred">One of <see cref="DateText.Orders"/>, or null.</param>
    /// <param name="error">Makes the exception for a row of the column, given what is wrong with its cell.</param>
    public static string Find(DistinctText[] dates, string? preferred, Func<int, string, BadFileException> error)
    {
        double? Days(DistinctText entry, string order) => DateText.TryDays(entry.Text, order, isGuess: true);

        // Four characters before the first hyphen are a year, as in 2024-03-05. That spares trying every order.
        if (dates.All(entry => entry.Text.IndexOf('-', StringComparison.Ordinal) == "yyyy".Length))
        {
            return "ymd";
        }

        string[] orders = Array.FindAll(DateText.Orders, order => dates.All(entry => Days(entry, order) is not null));
        if (orders.Length == 0)
        {
            throw error(
                dates.First(entry => Days(entry, "dmy") is null).FirstRow,
                "has its day, month and year in another order than other dates. Write them all alike."
            );
        }

        if (orders.Contains(preferred))
        {
            return preferred!;
        }

        bool IsAmbiguous(DistinctText entry) => orders.Any(order => Days(entry, order) != Days(entry, orders[0]));
        if (dates.FirstOrDefault(IsAmbiguous) is { } ambiguous)
        {
            string flags = string.Join(" or ", orders.Select(order => $"--date-format {order}"));
            throw error(ambiguous.FirstRow, $"could be read in more than one way. Give {flags}.");
        }

        return orders[0];
    }
}
