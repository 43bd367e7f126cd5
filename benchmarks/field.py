"""EZW beside the other formats: lossless size against speed, and rate against distortion.

Run `python benchmarks/field.py CORPUS --plots FOLDER`, where the corpus holds `kodak`. It needs
the `benchmark` extra.
"""

import io
import math
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from formats import Codec, cut_master, ezw, imagecodec, jpeg2000, measure, pillow
from measuring import corpus_parser, loaded, photographs, psnr, require_folders
from PIL import Image
from ssimulacra2 import compute_ssimulacra2

RATES = (0.25, 0.5, 1, 2)
LOSSLESS = {
    "JPEG 2000": jpeg2000(),
    **{f"EZW {effort}": ezw(effort=effort) for effort in range(1, 6)},
    "PNG": pillow("PNG"),
    "WebP": pillow("WEBP", lossless=True),
    "HTJ2K": imagecodec("htj2k", reversible=True),
    "JPEG-LS": imagecodec("jpegls"),
    **{f"JPEG XL {n}": imagecodec("jpegxl", lossless=True, effort=n) for n in (1, 3, 7)},
}
# A codec for each setting from 0, the smallest file, to 100.
LOSSY: dict[str, Callable[[int], Codec]] = {
    "JPEG": lambda n: pillow("JPEG", quality=n, optimize=True),
    "WebP": lambda n: pillow("WEBP", quality=n),
    "AVIF": lambda n: pillow("AVIF", quality=n),
    "AVIF 4:4:4, PSNR": lambda n: pillow(
        "AVIF", quality=n, subsampling="4:4:4", advanced={"tune": "psnr"}
    ),
    # Pillow decodes it, since imagecodecs lets samples that overshoot wrap around.
    "HTJ2K": lambda n: imagecodec("htj2k", level=0.5 * 0.95**n)._replace(decode=loaded),
    "JPEG XL": lambda n: imagecodec("jpegxl", distance=25 * 0.955**n),
}
# A codec for each rate.
CAPPED: dict[str, Callable[[float], Codec]] = {
    "EZW": lambda bpp: ezw(bpp=bpp),
    "EZW, PSNR": lambda bpp: ezw(bpp=bpp, tune="psnr"),
    "JPEG 2000": jpeg2000,
}
CUT: dict[str, Callable[[float], Codec]] = {
    "EZW cut": cut_master,
    "EZW cut, PSNR": partial(cut_master, tune="psnr"),
}
SETTINGS = (0, 4, 10, 20, 32, 45, 58, 70, 80, 88, 94, 98, 100)


def ssimulacra2(original: Any, decoded: Any) -> float:
    files = [io.BytesIO(), io.BytesIO()]
    for file, picture in zip(files, (original, decoded), strict=True):
        Image.fromarray(np.asarray(picture)).save(file, "PPM")
    return float(compute_ssimulacra2(*files))


def scores(picture: Image.Image, name: str, metrics: list[Callable[[Any, Any], float]]) -> Any:
    """(metrics, rates), interpolated in log rate; NaN where the format cannot reach a rate."""
    pixels = picture.width * picture.height

    @cache
    def coded(setting: Any) -> tuple[float, Any]:
        codec = (CAPPED | CUT | LOSSY)[name](setting)
        data = codec.encode(codec.prepare(picture))
        return math.log(8 * len(data) / pixels), codec.decode(data)

    @cache
    def scored(setting: Any) -> Any:
        return np.array([metric(picture, coded(setting)[1]) for metric in metrics])

    columns = []
    for rate in RATES:
        if name not in LOSSY:  # these come within half a percent of the rate
            columns.append(scored(rate))
            continue
        above = next((n for n in SETTINGS if coded(n)[0] >= math.log(rate)), SETTINGS[0])
        if above == SETTINGS[0]:
            columns.append(np.full(len(metrics), np.nan))
            continue
        below = SETTINGS[SETTINGS.index(above) - 1]
        share = (math.log(rate) - coded(below)[0]) / (coded(above)[0] - coded(below)[0])
        columns.append(scored(below) + share * (scored(above) - scored(below)))
    return np.transpose(columns)


def print_table(title: str, columns: list[str], rows: dict[str, Any], digits: list[int]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for name, values in rows.items():
        cells = ("" if np.isnan(v) else f"{v:.{n}f}" for v, n in zip(values, digits, strict=True))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def plot_lossless(rows: dict[str, Any], path: Path) -> None:
    """The efforts of one format are joined by a line, and marked by their number."""
    figure, panels = plt.subplots(1, 2, figsize=(10, 5), sharey=True, layout="constrained")
    for column, (panel, way) in enumerate(zip(panels, ("encoding", "decoding"), strict=True), 1):
        points = {name: (values[column], values[0]) for name, values in rows.items()}
        label = partial(panel.annotate, textcoords="offset points", fontsize=8, ha="center")
        for family, colour, rise in ("EZW", "C3", -11), ("JPEG XL", "C2", 5):
            own = {name[-1]: points.pop(name) for name in rows if name.startswith(family)}
            speeds, sizes = zip(*own.values(), strict=True)
            panel.plot(speeds, sizes, "o-", color=colour, ms=4, lw=1, label=f"{family}, by effort")
            for effort, point in own.items():
                label(effort, point, (0, rise), color=colour)
        for name, point in points.items():
            panel.plot(*point, "o", color="C0", ms=4)
            label(name, point, (0, 5), color="C0")
        panel.set(xscale="log", xlabel=f"{way} speed, times JPEG 2000's")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.margins(x=0.1, y=0.07)
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("size, times JPEG 2000's")
    panels[0].legend(loc="center left")
    figure.savefig(path, dpi=90)


def plot_lossy(tables: dict[str, dict[str, Any]], path: Path) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    for panel, (metric, rows) in zip(panels, tables.items(), strict=True):
        for name, values in rows.items():
            style = {"color": "black", "linewidth": 2} if name == "EZW" else {"linewidth": 1}
            panel.plot(RATES, values, "o-", markersize=3, label=name, **style)
        panel.set(xscale="log", xlabel="bits a pixel", ylabel=metric)
        panel.set_xticks(RATES, map(str, RATES))
        panel.minorticks_off()
        panel.grid(alpha=0.3)
    panels[0].legend()
    figure.savefig(path, dpi=90)


def lossless(pictures: list[Image.Image], plots: Path | None) -> None:
    results = measure(list(LOSSLESS.values()), pictures)
    rows = {
        name: result.against(results[0]) for name, result in zip(LOSSLESS, results, strict=True)
    }
    print_table("lossless", ["size", "encoding speed", "decoding speed"], rows, [3, 2, 1])
    if plots:
        plot_lossless(rows, plots / "lossless.png")


def lossy(pictures: list[Image.Image], plots: Path | None) -> None:
    """SSIMULACRA 2 is slow, so it is taken on every third picture."""
    tables: dict[str, dict[str, Any]] = {"PSNR, dB": {}, "SSIMULACRA 2": {}}
    for name in CAPPED | LOSSY:
        found = [
            scores(picture, name, [psnr] if index % 3 else [psnr, ssimulacra2])
            for index, picture in enumerate(pictures)
        ]
        tables["PSNR, dB"][name] = np.mean([each[0] for each in found], axis=0)
        tables["SSIMULACRA 2"][name] = np.mean([each[1] for each in found[::3]], axis=0)
    for digits, (metric, rows) in zip((2, 1), tables.items(), strict=True):
        print_table(metric, [f"{rate} bpp" for rate in RATES], rows, [digits] * len(RATES))
    if plots:
        plot_lossy(tables, plots / "lossy.png")


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--plots", type=Path, help="the folder to draw the plots in")
    parser.add_argument("--only", choices=("lossless", "lossy"))
    arguments = parser.parse_args()
    require_folders(parser, arguments.corpus, "kodak")
    pictures = photographs(arguments.corpus / "kodak")
    for part in (lossless, lossy):
        if arguments.only in (None, part.__name__):
            part(pictures, arguments.plots)


if __name__ == "__main__":
    main()
