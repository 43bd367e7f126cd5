"""The integer transform of an array, as a lossless file applies it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.limits import MAX_CHANNELS
from .._base.payload import Box, Lifting, Shape
from .._host import pyramid
from .._host.custom import run_custom
from .._host.recipe import parse
from .._lifting import mosaic
from .._lifting.level import Scale
from .._lifting.steps import LL, Axis, LineStep, Plan, steps_of
from .._lifting.table import Table


@dataclass(frozen=True, eq=False)
class Pyramid:
    """A transformed array and the steps that made it.

    `coefficients` has the array's shape. The lowpass band is at the top left, and each level's
    HL, LH and HH lie to the right of, below and diagonally from all that is coarser.
    """

    coefficients: NDArray[np.int32]
    plan: Plan

    @property
    def levels(self) -> int:
        return len(self.plan.levels)

    def band(self, level: int, phase: int) -> NDArray[np.int32]:
        """A writable view of a band. Level 0 is the finest, and only the last has an LL."""
        if not (0 <= level < self.levels and 0 <= phase < 4):
            raise ValueError(f"there is no band {phase} at level {level} of {self.levels}")
        if phase == LL and level < self.levels - 1:
            raise ValueError(f"only level {self.levels - 1} keeps its LL band")
        planes = mosaic.band(_as_mosaic(self.coefficients), level, phase)
        return planes[0] if self.coefficients.ndim == 2 else planes.transpose(1, 2, 0)

    def steps(self, level: int, axis: Axis) -> list[LineStep]:
        """A level's steps along the rows ("x") or the columns ("y")."""
        if not 0 <= level < self.levels or axis not in ("x", "y"):
            raise ValueError(f"the levels are 0 to {self.levels - 1}, and the axes 'x' and 'y'")
        return along(self.plan, level, axis)


def along(plan: Plan, level: int, axis: Axis) -> list[LineStep]:
    steps = steps_of(plan.levels[level])
    lines = [step for step in steps if isinstance(step, LineStep)]
    if len(lines) < len(steps):
        raise ValueError(f"level {level} is not separable: it has planar or custom steps")
    return [step for step in lines if step.axis == axis]


def forward(array: ArrayLike, recipe: Lifting, levels: int | None = None) -> Pyramid:
    """Transforms (height, width) or (height, width, channels) integers, reversibly.

    `recipe` and `levels` are as the options `lifting` and `levels`. Nothing else is done: the
    samples are not centred, and there is no colour transform unless the recipe has one.

    >>> forward([[1, 2, 3, 4, 5]], "cdf 2,2", levels=1).coefficients.tolist()
    [[1, 3, 5, 0, 0]]
    """
    samples = _as_mosaic(_checked(array)).transpose(1, 2, 0)
    height, width, channels = samples.shape
    calls = parse(recipe)
    design = pyramid.Design(calls, pyramid.choose_depth(levels, calls, height, width))
    plan, planes = pyramid.analyse(samples, Scale.identity(channels, wide=True), design)
    coefficients = mosaic.assemble(planes).transpose(1, 2, 0)
    return Pyramid(coefficients[..., 0] if np.ndim(array) == 2 else coefficients, plan.unpacked())


def inverse(pyramid: Pyramid) -> NDArray[np.int32]:
    """The array that `forward` was given, or what has become of it if bands were changed."""
    coefficients = _as_mosaic(_checked(pyramid.coefficients))
    channels, height, width = coefficients.shape
    out = np.empty((height, width, channels), np.int32)
    same = Scale.identity(channels, wide=True)
    table = Table.unbounded(pyramid.plan, Shape(height, width, channels))
    canvas = mosaic.spread(coefficients, table, 0, Box(0, 0, width, height))
    canvas.render(same, out, 1, run_custom)
    return out.reshape(pyramid.coefficients.shape)


def _checked(array: ArrayLike) -> NDArray[np.int32]:
    values = np.asarray(array)
    if values.ndim not in (2, 3) or not values.size or values[0, 0].size > MAX_CHANNELS:
        raise ValueError(
            f"the array must be (height, width) or (height, width, 1 to {MAX_CHANNELS} channels), "
            f"not {values.shape}"
        )
    if values.dtype.kind not in "biu":
        raise ValueError(f"the array must hold integers, not {values.dtype}")
    if not -(1 << 31) <= int(values.min()) <= int(values.max()) < 1 << 31:
        raise ValueError("the array's values must fit 32 signed bits")
    return values.astype(np.int32, copy=False)


def _as_mosaic(array: NDArray[np.int32]) -> mosaic.Mosaic:
    return array[None] if array.ndim == 2 else array.transpose(2, 0, 1)
