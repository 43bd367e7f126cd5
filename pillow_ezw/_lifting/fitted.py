"""The `fitted` step type: two-dimensional predictors, fitted to each plane of each level."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import fit
from .level import Level
from .stage import Stage
from .stencil import disc, distance
from .steps import HH, HL, LH, LL, PlaneStep, Tap

_RUN = 8  # samples that the kernel gathers side by side
X = dict(shift=7, up=13, soft=(40.0, 3.0, 2.0), ridge=1e-4, n=4096, win=[(10, 2, 4, -1), (10, 2, 4, -1), (5, -1, 0, -1), (5, -1, 0, -1), (2, -1, 0, -1)])


class Window(NamedTuple):
    """The squared distances, in samples of the level, within which a predictor reads; -1 for none."""

    picture: int  # the channel's planes that are still picture
    own: int  # its planes that are already residuals
    alike: int  # the residuals of earlier channels in the same phase
    unlike: int  # their other residuals


class Predictor(NamedTuple):
    """A predictor's taps, as the terms that are fitted.

    A term is a pair of opposite taps, which share a weight. The nearest pair of picture taps is the
    anchor. Other pairs of picture taps count less the anchor, so the taps always sum to one.
    """

    taps: tuple[Tap, ...]
    pairs: NDArray[np.int64]  # the terms' taps, then the target twice, then the anchor's
    plain: int  # how many terms come first that are not anchored
    spread: NDArray[np.int64]  # from the terms' weights, and last the anchor's, to the taps'


@lru_cache(maxsize=512)
def predictor(channel: int, phase: int, window: Window, present: tuple[int, ...]) -> Predictor:
    """Phases are predicted from the highest down. `present` are those that are not empty."""
    planes = [
        (earlier, other, window.alike if other == phase else window.unlike)
        for earlier in range(max(0, channel - 2), channel)
        for other in present[1:]
    ]
    planes += [(channel, other, window.picture) for other in present if other < phase]
    planes += [(channel, other, window.own) for other in present if other > phase]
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
    return Predictor(tuple(taps), pairs, len(plain), spread)


def sample_starts(level: Level, margin: int, count: int) -> NDArray[np.int64]:
    """Where up to `count` runs begin in a plane, spread evenly and clear of the edges."""
    rows = max(0, level.height // 2 - 2 * margin)
    across = max(0, level.width // 2 - 2 * margin) // _RUN
    runs = np.arange(min(count, rows * across), dtype=np.int64)
    if 0 < len(runs) < rows * across:
        # The golden ratio keeps the columns from falling in step with the rows.
        row, column = runs * rows // count, runs * 40503 % 65536 * across >> 16
    else:
        row, column = np.divmod(runs, max(1, across))
    starts: NDArray[np.int64] = (row + margin) * level.planes.shape[3] + column * _RUN + margin
    return starts


def gather(level: Level, shape: Predictor, starts: NDArray[np.int64]) -> NDArray[np.float32]:
    """The terms at the samples, and last twice the target less the anchor."""
    terms = np.empty((len(shape.pairs) - 1, _RUN * len(starts)), np.float32)
    strides = np.array(level.planes.strides) // level.planes.itemsize
    fit.gather(level.planes.reshape(-1), starts, shape.pairs @ strides, shape.plain, terms)
    return terms


def integer_weights(shape: Predictor, weights: NDArray[np.float64], shift: int) -> tuple[int, ...]:
    half = 1 << shift - 1
    rounded = [round(weight * half) if abs(weight) < 8 else 0 for weight in weights.tolist()]
    return tuple((np.array([*rounded, half]) @ -shape.spread).tolist())


def design(stage: Stage, parameters: tuple[str, ...]) -> Iterator[PlaneStep]:
    level = stage._level
    present = tuple(phase for phase in (LL, HL, LH, HH) if level.phase(phase).size)
    window = Window(*X["win"][min(stage.level, len(X["win"]) - 1)])
    starts = sample_starts(level, 2 if window.picture < 18 else 3, X["n"] // _RUN)
    for channel in range(level.channels):
        for phase in reversed(present[1:]):
            shape = predictor(channel, phase, window, present)
            weights = np.zeros(len(shape.spread) - 1)
            if len(weights) and len(starts) > 2:
                terms = gather(level, shape, starts)
                for softness in X["soft"]:
                    fit.refine(terms, weights, 2 * softness, X["ridge"])
            yield PlaneStep(
                channel, phase, shape.taps, (integer_weights(shape, weights, X["shift"]),), X["shift"]
            )
    for channel in range(level.channels if len(present) > 1 else 0):
        taps = tuple(tap for phase in present[1:3] for tap in disc(LL, channel, phase, 1))
        yield PlaneStep(channel, LL, taps, ((X["up"],) * len(taps),), 6)
