// dotnet run --project samples/Service --urls http://127.0.0.1:5080
// curl http://127.0.0.1:5080/solve -H 'Content-Type: application/json' -d '{"a": [[1, 0], [1, 1], [1, 2]], "b": [1, 3, 2]}'
using System.Text.Json.Serialization;
using System.Threading.RateLimiting;
using NativeLsir;

WebApplicationBuilder builder = WebApplication.CreateBuilder(args);
builder.Services.ConfigureHttpJsonOptions(json => json.SerializerOptions.NumberHandling = JsonNumberHandling.AllowNamedFloatingPointLiterals);

// A solve keeps its threads busy, so only a few should run at once.
builder.Services.AddRateLimiter(limits => limits.GlobalLimiter = PartitionedRateLimiter.Create<HttpContext, int>(
    _ => RateLimitPartition.GetConcurrencyLimiter(0, _ => new() { PermitLimit = Environment.ProcessorCount, QueueLimit = 100 })));
WebApplication app = builder.Build();
app.UseRateLimiter();

// Bad settings or a missing back end stop the service here, and not at its first request.
SolveOptions options = (app.Configuration.GetSection("NativeLsir").Get<SolveOptions>() ?? new()) with { Logger = app.Logger };
RuntimeInfo runtime = RuntimeInfo.For(options);

app.MapGet("/info", () => runtime);
app.MapPost("/solve", (Problem problem, CancellationToken aborted) => Answer(() =>
{
    LeastSquaresResult<double> result = LeastSquares.Solve(MatrixView.FromRows(problem.A), problem.B, options with { Weights = problem.Weights }, aborted);
    return new { Status = result.Status.ToString(), result.X, result.Rank, result.ErrorEstimate };
}));

// One running fit, which requests add their rows to. It is safe to share, and a bad batch leaves it as it was.
var running = new RowAccumulator(app.Configuration.GetValue("Columns", 2));
app.MapPost("/rows", (Problem batch, CancellationToken aborted) => Answer(() =>
{
    running.Add(MatrixView.FromRows(batch.A), batch.B, batch.Weights, aborted);
    return new { running.Rows };
}));
app.MapGet("/fit", (CancellationToken aborted) => Answer(() =>
{
    AccumulatedResult result = running.Solve(cancellationToken: aborted);
    return new { Status = result.Status.ToString(), result.X, result.StandardErrors, result.Rows };
}));
app.Run();

static IResult Answer(Func<object> work)
{
    try
    {
        return Results.Ok(work());
    }
    catch (Exception error) when (error is ArgumentException or InvalidOperationException or InsufficientMemoryException)
    {
        return Results.Problem(error.Message, statusCode: error is InsufficientMemoryException ? 413 : 400);
    }
}

internal sealed record Problem(double[][] A, double[] B, double[]? Weights);
