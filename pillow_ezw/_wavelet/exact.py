"""Codes a picture exactly. The highest effort chooses its steps on a sample of small tiles."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Holes, Samples, Settings
from .._base.records import replace
from .._designers.directional import LEAST_SIDE
from .._designers.learned import LEVELS
from .._host.builtin import DIRECTIONAL, LEARNED
from .._host.stage import NativeType, StepType
from .._lifting.table import PackedPlan
from .coefficients import Attempt, Pyramid
from .effort import EFFORTS

# The others cut worse than the default, so they have to be smaller by a margin.
_COLOURS = {"colour": 1.0, "colour green": 1.002, "colour none": 1.01}
_TILE = 64
_SAMPLES = 3 << 14, 3 << 17  # the least and the most in a sample, which is a sixteenth between them
_TRIAL_EFFORT = 3
_Sampled = TypeVar("_Sampled", bound=np.generic)
# A rival codes the whole picture if it takes less than so many times the bytes of the sample.
_FITTED_DOUBT, _DIRECTIONAL_DOUBT = 1.005, 1.009


def code_exactly(samples: Samples, settings: Settings, holes: Holes | None) -> Attempt:
    if not EFFORTS[settings.effort].search:
        return _code(Pyramid(samples, settings, True, holes=holes), samples)
    sample = _Sample(samples, settings, holes)
    colour = sample.best_colour()
    if settings.lifting is not None:
        return _code(Pyramid(samples, settings, True, colour, holes), samples)
    own = "colour green" if settings.colour and colour != "colour none" else colour
    first = Pyramid(samples, settings, True, own, holes, LEARNED)
    rivals = list(sample.rivals(first, colour))
    best = _code(first, samples)
    del first
    for other in rivals:
        rival = _code(Pyramid(samples, other, True, colour, holes), samples)
        if rival.size < best.size and (rival.mapped or other.lifting is None):
            best = rival  # with no slopes, `directional` is not worth a feature
    return best


def _code(pyramid: Pyramid, samples: Samples) -> Attempt:
    halved = pyramid.halved(pyramid.settings.also_halved, samples.dtype)
    attempt = pyramid.code(pyramid.header(samples.size // 2), last=True)
    return attempt if halved is None else replace(attempt, halved=halved)


class _Sample:
    """Tiles from all over a picture, side by side. A small picture is its own sample."""

    def __init__(self, samples: Samples, settings: Settings, holes: Holes | None) -> None:
        self._settings, self._tiles = settings, _tiles(samples)
        self._holes = None if holes is None else _tiles(holes)
        self._sizes: dict[tuple[object, ...], int] = {}

    def best_colour(self) -> str:
        if not self._settings.colour:
            return "colour"
        return min(_COLOURS, key=lambda colour: _COLOURS[colour] * self._size(colour))

    def rivals(self, first: Pyramid, colour: str) -> Iterator[Settings]:
        """Those that may beat the learned steps of `first`."""
        own = math.inf
        if self._tiles.shape != first.shape:
            own = self._size(first.colour, wavelet=_repeating(first.packed))
            own += len(first.plan.data) * self._tiles.size / math.prod(first.shape)
        unlike = first.plan.has_networks or first.colour != colour
        if unlike and (own == math.inf or self._size(colour) < _FITTED_DOUBT * own):
            yield self._settings
        if min(self._tiles.shape[:2]) >= LEAST_SIDE and (
            own == math.inf or self._size(colour, DIRECTIONAL) < _DIRECTIONAL_DOUBT * own
        ):
            yield replace(self._settings, lifting=DIRECTIONAL)

    def _size(
        self, colour: str, lifting: StepType | None = None, wavelet: StepType | None = None
    ) -> int:
        """Without the steps' weights, which a whole picture spreads over many more samples."""
        if (key := (colour, lifting, wavelet)) not in self._sizes:
            own = self._settings
            settings = Settings(_TRIAL_EFFORT, lifting, LEVELS, 1, own.colour, own.planes)
            trial = Pyramid(self._tiles, settings, True, colour, self._holes, wavelet, ranked=False)
            self._sizes[key] = _code(trial, self._tiles).streams.size + trial.plan.map_bytes
        return self._sizes[key]


def _repeating(plan: PackedPlan) -> StepType:
    """The type whose steps are those that were designed for another picture."""
    levels = [[steps for _, steps in terms] for terms in plan.levels]
    return NativeType("same", lambda stage, _: levels[min(stage.level, len(levels) - 1)], "planar")


def _tiles(samples: NDArray[_Sampled]) -> NDArray[_Sampled]:
    height, width, channels = samples.shape
    wanted = min(max(samples.size // 16, _SAMPLES[0]), _SAMPLES[1])
    if samples.size <= 2 * wanted:
        return samples
    rows, columns = min(_TILE, height), min(_TILE, width)
    count = max(2, wanted // (rows * columns * channels))

    def corners(order: NDArray[np.float64], room: int) -> list[int]:
        """Each is on the picture's own grid, for the levels that are tried."""
        return [int(share * room) & -1 << LEVELS for share in order.tolist()]

    tops = corners((np.arange(count) + 0.5) / count, height - rows)
    lefts = corners((np.arange(count) * 0.618 + 0.3) % 1, width - columns)
    picked = [samples[y : y + rows, x : x + columns] for y, x in zip(tops, lefts, strict=True)]
    return np.concatenate(picked, axis=int(columns == _TILE))
