"""The scores of a decoded picture, and the rate difference between two curves of them."""

import io
import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from .candidates import optional
from .pictures import Fidelity

Metric: TypeAlias = Callable[[Image.Image], float]
Curve: TypeAlias = Sequence[float | None]  # a score for each rate; None where there is no file

PSNR, SSIMULACRA = "psnr", "ssimulacra2"
TITLES = {PSNR: "PSNR (dB)", SSIMULACRA: "SSIMULACRA 2"}

_LEAST_SIDE = 8  # for SSIMULACRA 2


def metrics(original: Image.Image, perceptual: bool) -> dict[str, Metric]:
    """Those that are installed and suit the picture."""
    found: dict[str, Metric] = {PSNR: Fidelity(original).psnr}
    suits = original.mode in ("L", "RGB") and min(original.size) >= _LEAST_SIDE
    if perceptual and suits and (package := optional(SSIMULACRA)):
        score = package.compute_ssimulacra2
        found[SSIMULACRA] = lambda copy: float(score(_as_file(original), _as_file(copy)))
    return found


def _as_file(image: Image.Image) -> io.BytesIO:
    file = io.BytesIO()
    image.save(file, "PPM")
    return file


def rate_difference(rates: Sequence[float], anchor: Curve, other: Curve) -> float | None:
    """Bjontegaard's: the share of bytes that `other` needs more, over the scores that both reach.

    >>> round(rate_difference([1, 2, 4], [30, 33, 36], [27, 30, 33]), 9)
    1.0
    """
    curves = [_rising(rates, curve) for curve in (anchor, other)]
    if min(map(len, curves)) < 2:
        return None
    low, high = max(curve[0, 0] for curve in curves), min(curve[-1, 0] for curve in curves)
    if low >= high:
        return None
    scores = low + (high - low) * (np.arange(1000) + 0.5) / 1000
    first, second = (_monotone_cubic(scores, *curve.T).mean() for curve in curves)
    return math.expm1(second - first)


def _rising(rates: Sequence[float], curve: Curve) -> NDArray[np.float64]:
    """Rows of a score and a log rate, without the points that are no better than a smaller one."""
    points: list[tuple[float, float]] = []
    for rate, score in zip(rates, curve, strict=True):
        if score is not None and (points[-1][0] if points else -math.inf) < score < math.inf:
            points.append((score, math.log(rate)))
    return np.array(points, np.float64)


def _monotone_cubic(
    at: NDArray[np.float64], x: NDArray[np.float64], y: NDArray[np.float64]
) -> NDArray[np.float64]:
    """PCHIP, for rising points. One cubic through them all would swing where a score levels off."""
    widths = np.diff(x)
    secants = np.diff(y) / widths
    slopes = np.full(len(x), secants[0])
    if len(x) > 2:
        before, after = widths[:-1] + 2 * widths[1:], 2 * widths[:-1] + widths[1:]
        slopes[1:-1] = (before + after) / (before / secants[:-1] + after / secants[1:])
        for end, inner in ((0, 1), (-1, -2)):
            bend = (secants[end] - secants[inner]) * widths[end] / (widths[end] + widths[inner])
            slopes[end] = max(0, secants[end] + bend)
    k = np.searchsorted(x[1:-1], at)
    t = (at - x[k]) / widths[k]
    sag = (1 - t) * (slopes[k] - secants[k]) - t * (slopes[k + 1] - secants[k])
    values: NDArray[np.float64] = y[k] + widths[k] * t * (secants[k] + (1 - t) * sag)
    return values
