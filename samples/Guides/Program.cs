// Runs one guide of docs/guides. scripts/check-guides.sh checks the pages against this code and its output.
using Guides;

switch (args)
{
    case ["calibration", .. { Length: <= 1 } svg]:
        Draw(Calibration.Run(), Pictures.OfCalibration, svg);
        break;
    case ["peak", .. { Length: <= 1 } svg]:
        Draw(Peak.Run(), Pictures.OfPeak, svg);
        break;
    case ["smoothing", .. { Length: <= 1 } svg]:
        Draw(Smoothing.Run(), Pictures.OfSmoothing, svg);
        break;
    case ["pixels"]:
        Pixels.Run();
        break;
    case ["sliding-window"]:
        SlidingWindow.Run();
        break;
    case ["from-scipy-or-mathnet"]:
        FromScipyOrMathNet.Run();
        break;
    default:
        Console.Error.WriteLine("Usage: Guides calibration|peak|smoothing [PICTURE.svg]");
        Console.Error.WriteLine("       Guides pixels|sliding-window|from-scipy-or-mathnet");
        return 2;
}

return 0;

static void Draw<T>(T result, Func<T, string> picture, string[] svg)
{
    if (svg is [string path])
    {
        File.WriteAllText(path, picture(result));
    }
}
