"""The filters that a recipe's steps add up to, along one line and without rounding."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NoReturn, TypeAlias, cast

from .._base.payload import Lifting
from .._host import pyramid
from .._host.recipe import parse
from .._lifting.level import Level
from .._lifting.steps import LineStep, Plan
from .._lifting.table import unpacked
from ._filters import ONE, Filter, FilterMatrix, cascade, moved, stretched
from ._transform import along

Wavelet: TypeAlias = Lifting | Sequence[LineStep]

MAX_LEVELS = 8  # each one doubles the side of the matrix


class NeedsPictureError(ValueError):
    """The cause of the error for a recipe that looks at the picture, where there is none."""


class _NoPicture(Level):
    def phase(self, phase: int) -> NoReturn:
        raise NeedsPictureError(
            "is fitted to a picture: take its steps from `forward(array, recipe)`"
        )

    def plane(self, channel: int, phase: int) -> NoReturn:
        self.phase(phase)

    def samples_to_fit(self) -> NoReturn:
        self.phase(0)


def check_levels(levels: int) -> int:
    if not (hasattr(levels, "__index__") and 1 <= levels <= MAX_LEVELS):
        raise ValueError(f"levels must be an integer from 1 to {MAX_LEVELS}, not {levels!r}")
    return int(levels)


def plan_of(recipe: Lifting, levels: int | None) -> Plan:
    """The plan for one channel, of a recipe that does not look at the picture."""
    calls = parse(recipe)
    depth = check_levels((calls.depth or 1) if levels is None else levels)
    design, blank = pyramid.Design(calls, depth), _NoPicture(2, 2, 1, wide=True)
    return Plan((), tuple(unpacked(pyramid.design_level(blank, k, design)) for k in range(depth)))


def filters(recipe: Wavelet) -> tuple[Filter, Filter]:
    """The lowpass and highpass analysis filters of the finest level: `band[i]` is their output at
    sample `2 * i`. `recipe` may also be line steps.

    >>> filters("cdf 2,2")
    (Filter([-0.125, 0.25, 0.75, 0.25, -0.125], first=-2), Filter([-0.5, 1.0, -0.5], first=0))
    """
    return _pairs(recipe, 1)[0]


def polyphase_matrix(recipe: Wavelet, levels: int | None = None) -> FilterMatrix:
    """The transform of a line as one matrix of side `2**levels`; by default of a single level,
    or of all that a list of `(levels, recipe)` names.

    Row 0 makes the lowpass band, and rows `2**k` up to `2**(k + 1)` the k-th coarsest highpass.
    """
    pairs = _pairs(recipe, levels)
    lowpass, spacing = ONE, 1
    rows: list[Filter] = []
    for low, high in pairs:
        highpass = lowpass * stretched(high, spacing)
        lowpass *= stretched(low, spacing)
        spacing *= 2
        rows[:0] = [moved(highpass, start) for start in range(0, 1 << len(pairs), spacing)]
    return FilterMatrix.from_filters([lowpass, *rows])


def _pairs(wavelet: Wavelet, levels: int | None) -> list[tuple[Filter, Filter]]:
    if isinstance(wavelet, list | tuple) and all(isinstance(each, LineStep) for each in wavelet):
        pair = _pair(cast("Sequence[LineStep]", wavelet))
        return [pair] * check_levels(1 if levels is None else levels)
    plan = plan_of(wavelet, levels)
    return [_pair(along(plan, level, "x")) for level in range(len(plan.levels))]


def _pair(steps: Sequence[LineStep]) -> tuple[Filter, Filter]:
    if any(len(step.weights) > 1 for step in steps):
        raise ValueError("a step with a filter for each group of lines has no single filter pair")
    if len({step.axis for step in steps} - {None}) > 1:
        raise ValueError("the steps must all run along one axis")
    return cascade((step.target, Filter(step.factors[0], step.first)) for step in steps)
