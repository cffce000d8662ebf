using OxyPlot;
using SkiaSharp;

namespace NativeLsir.Cli.Fit;

/// <summary>
/// Lets OxyPlot draw on a canvas of Skia's. OxyPlot's own adapter is built on SkiaSharp 2.88, which has published
/// vulnerabilities. The base class makes every other shape from lines and polygons.
/// </summary>
internal sealed class SkiaCanvas(SKCanvas canvas) : ClippingRenderContext
{
    public override void DrawLine(
        IList<ScreenPoint> points,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin
    ) => Draw(points, isClosed: false, OxyColors.Undefined, stroke, thickness, dashArray);

    public override void DrawPolygon(
        IList<ScreenPoint> points,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        EdgeRenderingMode edgeRenderingMode,
        double[]? dashArray,
        LineJoin lineJoin
    ) => Draw(points, isClosed: true, fill, stroke, thickness, dashArray);

    public override void DrawText(
        ScreenPoint p,
        string text,
        OxyColor fill,
        string fontFamily,
        double fontSize,
        double fontWeight,
        double rotation,
        HorizontalAlignment horizontalAlignment,
        VerticalAlignment verticalAlignment,
        OxySize? maxSize
    )
    {
        using SKFont font = FontOf(fontFamily, fontSize, fontWeight);
        using SKPaint paint = PaintOf(fill, SKPaintStyle.Fill);

        // Each alignment is −1, 0 or 1, from left or top to right or bottom. The ascent is negative.
        float left = -font.MeasureText(text) * ((int)horizontalAlignment + 1) / 2;
        float top = -(font.Metrics.Descent - font.Metrics.Ascent) * ((int)verticalAlignment + 1) / 2;
        canvas.Save();
        canvas.Translate((float)p.X, (float)p.Y);
        canvas.RotateDegrees((float)rotation);
        canvas.DrawText(text, left, top - font.Metrics.Ascent, SKTextAlign.Left, font, paint);
        canvas.Restore();
    }

    public override OxySize MeasureText(string text, string fontFamily, double fontSize, double fontWeight)
    {
        using SKFont font = FontOf(fontFamily, fontSize, fontWeight);
        return new OxySize(font.MeasureText(text ?? ""), font.Metrics.Descent - font.Metrics.Ascent);
    }

    protected override void SetClip(OxyRect clippingRectangle)
    {
        canvas.Save();
        canvas.ClipRect(
            SKRect.Create(
                (float)clippingRectangle.Left,
                (float)clippingRectangle.Top,
                (float)clippingRectangle.Width,
                (float)clippingRectangle.Height
            )
        );
    }

    protected override void ResetClip() => canvas.Restore();

    private static SKFont FontOf(string family, double size, double weight) =>
        new(
            SKTypeface.FromFamilyName(family, weight >= FontWeights.Bold ? SKFontStyle.Bold : SKFontStyle.Normal),
            (float)size
        )
        {
            Subpixel = true,
        };

    private static SKPaint PaintOf(OxyColor color, SKPaintStyle style) =>
        new()
        {
            Color = new SKColor(color.R, color.G, color.B, color.A),
            Style = style,
            IsAntialias = true,
            StrokeJoin = SKStrokeJoin.Round,
        };

    private void Draw(
        IList<ScreenPoint> points,
        bool isClosed,
        OxyColor fill,
        OxyColor stroke,
        double thickness,
        double[]? dashes
    )
    {
        using var builder = new SKPathBuilder();
        builder.AddPoly([.. points.Select(point => new SKPoint((float)point.X, (float)point.Y))], isClosed);
        using SKPath path = builder.Detach();
        if (fill.IsVisible())
        {
            using SKPaint paint = PaintOf(fill, SKPaintStyle.Fill);
            canvas.DrawPath(path, paint);
        }

        if (stroke.IsVisible() && thickness > 0)
        {
            // OxyPlot gives dashes in units of the thickness.
            using SKPathEffect? dashing = dashes is null
                ? null
                : SKPathEffect.CreateDash([.. dashes.Select(length => (float)(length * thickness))], 0);
            using SKPaint paint = PaintOf(stroke, SKPaintStyle.Stroke);
            paint.StrokeWidth = (float)thickness;
            paint.PathEffect = dashing;
            canvas.DrawPath(path, paint);
        }
    }
}
