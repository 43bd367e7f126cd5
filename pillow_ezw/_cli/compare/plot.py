"""The rate-distortion plot. Only this module needs matplotlib."""

import io
import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.figure import Figure

from ..terminal import printable
from .measure import Result


def draw(title: str, results: Sequence[Result], rates: Sequence[float], kind: str) -> bytes:
    figure = Figure(figsize=(7.5, 5), dpi=130, layout="constrained")
    axes = figure.subplots()
    for result, marker in zip(results, cycle("osD^v<>PX")):
        pairs = zip(rates, result.psnr, strict=True)
        if points := [(rate, psnr) for rate, psnr in pairs if psnr not in (None, math.inf)]:
            ours = result.name.startswith("EZW")
            axes.plot(
                *zip(*points, strict=True),
                label=result.name,
                marker=marker,
                markersize=4,
                linestyle="-" if ours else "--",
                linewidth=2 if ours else 1.2,
            )
    axes.set_xscale("log")
    axes.set_xticks(rates, [f"{rate:g}" for rate in rates])
    axes.minorticks_off()
    axes.set(xlabel="bits per pixel", ylabel="PSNR (dB)")
    axes.set_title(printable(title), parse_math=False)
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(loc="upper left")
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()
