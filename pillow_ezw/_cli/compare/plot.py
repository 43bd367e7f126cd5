"""The rate-distortion plot. Only this module needs matplotlib."""

import io
import math
from collections.abc import Sequence
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._studies.metrics import TITLES
from ..._studies.summary import Study
from ..terminal import printable


def draw(studies: Sequence[Study], rates: Sequence[float], kind: str) -> bytes:
    """A row for each study, and a column for each metric."""
    rows, columns = len(studies), max(len(study.metrics) for study in studies)
    figure = Figure(figsize=(2.5 + 5 * columns, 5 * rows), dpi=130, layout="constrained")
    for row, study in enumerate(studies):
        for place, metric in enumerate(study.metrics, 1 + row * columns):
            _curves(figure.add_subplot(rows, columns, place), study, metric, rates)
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
    axes.set_title(printable(study.title), parse_math=False)
    axes.grid(alpha=0.3)
    if axes.lines:
        axes.legend(loc="lower right")
