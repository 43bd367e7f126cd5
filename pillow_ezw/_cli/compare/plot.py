"""The rate-distortion plot. Only this module needs matplotlib."""

import io
import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..terminal import printable
from .metrics import TITLES
from .summary import Study


def draw(study: Study, rates: Sequence[float], kind: str) -> bytes:
    panels = len(study.metrics)
    figure = Figure(figsize=(2.5 + 5 * panels, 5), dpi=130, layout="constrained")
    figure.suptitle(printable(study.title), parse_math=False)
    for index, metric in enumerate(study.metrics):
        _curves(figure.add_subplot(1, panels, index + 1), study, metric, rates)
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def _curves(axes: Axes, study: Study, metric: str, rates: Sequence[float]) -> None:
    for result, marker in zip(study.results, cycle("osD^v<>PX")):
        pairs = zip(rates, result.scores.get(metric, ()), strict=False)
        if points := [(rate, score) for rate, score in pairs if score not in (None, math.inf)]:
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
    axes.set(xlabel="bits per pixel", ylabel=TITLES[metric])
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(loc="lower right")
