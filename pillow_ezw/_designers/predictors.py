"""Two-dimensional predictors as least-squares problems: their terms, samples and weights."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._base.kernels import fit
from .._base.payload import Samples
from .._core.table import Steps
from .._lifting.level import Level
from .._lifting.serial import Template, filled_in
from .._lifting.stencil import disc, distance
from .._lifting.steps import Tap, Taps

Terms: TypeAlias = NDArray[np.float32]

RUN = 8  # samples that the kernel gathers side by side
_PATCH_MARGIN = 3  # a tap's reach, and that of the step that made the residual it reads
_PATCH = 2 + 2 * _PATCH_MARGIN, RUN + 2 * _PATCH_MARGIN
_UNSPLIT_PIXELS = 1 << 21  # from here, patches are taken from the pixels, which saves a pass


class Window(NamedTuple):
    """The squared distances within which a predictor reads, on the level's grid; -1 for none."""

    picture: int  # the channel's planes that are still picture
    own: int = -1  # its planes that are already residuals
    alike: int = -1  # the residuals of the two channels before, in the same phase
    unlike: int = -1  # their other residuals


class Predictor(NamedTuple):
    """A predictor's taps, as the terms that are fitted.

    A term is a pair of opposite taps, which share a weight. The nearest pair of picture taps is the
    anchor. Other pairs of picture taps count less the anchor, so the taps always sum to one.
    """

    template: Template
    problem: fit.Problem  # for the taps that the template stores


def fitted_steps(
    shapes: Sequence[Predictor],
    level: Level,
    starts: NDArray[np.int64],
    softnesses: Sequence[float],
    shift: int,
) -> Steps:
    """The steps that are fitted to these runs. None may read what one before it writes."""
    planes, steps = level.flush(), []
    for shape in shapes:
        steps.append((shape.template, shape.problem.weights(planes, starts, softnesses, shift)))
    return filled_in(steps, shift)


@lru_cache(maxsize=1024)
def predictor(channel: int, phase: int, window: Window, shared: bool = False) -> Predictor:
    """Phases are predicted from the highest down. A `shared` one serves every channel."""
    planes = [
        (earlier, other, window.alike if other == phase else window.unlike)
        for earlier in range(max(0, channel - 2), channel)
        for other in range(1, 4)
    ]
    planes += [(channel, other, window.picture) for other in range(phase)]
    planes += [(channel, other, window.own) for other in range(phase + 1, 4)]
    taps: list[Tap] = []
    plain: list[tuple[int, int]] = []
    anchored: list[tuple[int, int]] = []
    for source, other, radius in planes:
        plane = disc(phase, source, other, radius) if radius >= 0 else ()
        first, last = len(taps), len(taps) + len(plane) - 1
        kind = anchored if source == channel and other < phase else plain
        kind += [(first + k, last - k) for k in range((len(plane) + 1) // 2)]
        taps += plane
    anchor = min(anchored, key=lambda pair: distance(phase, taps[pair[0]]))
    anchored.remove(anchor)
    terms = [*plain, *anchored]
    spread = np.zeros((len(terms) + 1, len(taps)), np.int64)
    for row, pair in zip(spread, [*terms, anchor], strict=True):
        np.add.at(row, list(pair), 1)
    spread[len(plain) : -1] -= spread[-1]
    places = np.array([*taps, (channel, phase, 0, 0)], np.int64)
    pairs = places[np.array([*terms, (len(taps), len(taps)), anchor])]
    template = Template(channel, phase, Taps(taps), shared)
    problem = fit.Problem(pairs, len(plain), np.ascontiguousarray(spread[:, template.stored]))
    return Predictor(template, problem)


def _interior(height: int, width: int, reach: int) -> tuple[range, range]:
    """The rows, and the columns where a run can start, whose taps stay inside every plane."""
    return range(reach, height // 2 - reach), range(reach, width // 2 - reach - RUN + 1)


def shuffled(total: int, wanted: int) -> NDArray[np.int64]:
    """Different numbers below `total`, in steps of about its golden section."""
    stride = next(step for step in count(int(0.618 * total) + 1) if math.gcd(step, total) == 1)
    return np.arange(min(wanted, total), dtype=np.int64) * stride % max(1, total)


def scattered(level: Level, reach: int, samples: int) -> NDArray[np.int64]:
    """Where runs of up to this many samples in all start. Any first few cover the plane evenly."""
    return _scattered(level.height, level.width, level.planes.shape[3], reach, samples)


@lru_cache(maxsize=16)
def _scattered(height: int, width: int, stride: int, reach: int, samples: int) -> NDArray[np.int64]:
    rows, columns = _interior(height, width, reach)
    across = len(columns[::RUN])
    row, column = np.divmod(shuffled(len(rows) * across, samples // RUN), max(1, across))
    starts: NDArray[np.int64] = (row + reach) * stride + column * RUN + reach
    return starts


def patches(level: Level, samples: int) -> tuple[Level, NDArray[np.int64]] | None:
    """A small level made of patches from all over a much larger one, and where their runs start.

    Steps can be tried on it, and then run on the large one all at once.
    """
    (height, width), side = _PATCH, math.isqrt(samples // (2 * RUN))
    rows, columns = level.height // 2, level.width // 2
    if rows < height or columns < width or rows * columns < 6 * side * side * height * width:
        return None
    probe = Level(2 * side * height, 2 * side * width, level.channels, level.wide)
    corners, starts = _patch_places(rows, columns, side, probe.planes.shape[3])
    if 4 * rows * columns >= _UNSPLIT_PIXELS and (own := level.sampled(partial(_collage, corners))):
        return own, starts
    fit.copy_patches(level.flush(), probe.flush(), corners, height, width)
    return probe, starts


def _collage(corners: NDArray[np.int64], pixels: Samples) -> Samples:
    """The pixels of the patches, in a square."""
    side, channels, size = math.isqrt(len(corners)), pixels.shape[2], (2 * _PATCH[0], 2 * _PATCH[1])
    windows = sliding_window_view(pixels, (*size, channels))[::2, ::2, 0]
    picked = windows[corners[:, 0], corners[:, 1]].reshape(side, side, *size, channels)
    return picked.swapaxes(1, 2).reshape(side * size[0], side * size[1], channels)


@lru_cache(maxsize=16)
def _patch_places(
    rows: int, columns: int, side: int, stride: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The patches' corners in the large planes, and their runs' starts in the small ones."""
    (height, width), order = _PATCH, np.arange(side * side, dtype=np.int64)
    tops = order * (rows - height) // len(order)
    lefts = order * 40503 % 65536 * (columns - width) >> 16
    down, across = np.divmod(shuffled(len(order), len(order)), side)
    starts = (down * height + _PATCH_MARGIN) * stride + across * width + _PATCH_MARGIN
    return np.column_stack([tops, lefts]), np.concatenate([starts, starts + stride])
