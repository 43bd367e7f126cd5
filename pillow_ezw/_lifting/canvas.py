"""The inverse transform of as much of a pyramid as one box of one reduced picture needs."""

import numpy as np

from .._base.errors import DamagedFileError
from .._base.payload import Box, FindHoles, Samples, Shape
from .brightness import divide, lowpass_gain
from .holes import MaskedLevel
from .level import Level, Picture, RunCustom, Scale
from .table import Table
from .windows import windows


class Canvas:
    """Empty windows into the levels from `finest` up, for a decoder to fill with coefficients.

    `box` is in the picture that has been halved `reduce` times. With `holes`, the transform went
    around them, and they had the value `blank` between channels.
    """

    def __init__(
        self,
        plan: Table,
        shape: Shape,
        narrow: int,
        reduce: int,
        box: Box,
        holes: FindHoles | None = None,
        blank: int = 0,
    ) -> None:
        self._plan, self._shape, self._reduce, self._box = plan, shape, reduce, box
        self._holes, self._blank = holes, blank
        self.levels: dict[int, Level] = {}
        for index, window in windows(plan, shape, reduce, box, holes is not None).items():
            left, top, right, bottom = window
            level = Level(bottom - top, right - left, shape.channels, index >= narrow, (top, left))
            self.levels[index] = self._with_holes(level, index, window) if holes else level
        self.finest = min(self.levels)

    def _with_holes(self, level: Level, reduce: int, box: Box) -> Level:
        return (
            MaskedLevel.of(level, self._holes(reduce, box), self._blank) if self._holes else level
        )

    def render(self, scale: Scale, out: Samples, threads: int, custom: RunCustom | None) -> None:
        """Undoes the transform, using up the levels, and fills `out` with the box."""
        plan, target = self._plan, (out, scale, self._box.top, self._box.left)
        skipped = min(self._reduce, len(plan.levels))
        try:
            if skipped == len(plan.levels):
                level = self._beyond_coarsest()
            else:
                level = self._undo(None if skipped else target, threads, custom)
            if skipped:
                divide(level, lowpass_gain(plan, self._shape, skipped, custom))
                level.undo((), (plan.colour,), target)
        except (ValueError, IndexError, ArithmeticError) as error:
            message = f"damaged EZW file: a lifting step cannot be undone: {error}"
            raise DamagedFileError(message) from error

    def _undo(self, target: Picture | None, threads: int, custom: RunCustom | None) -> Level:
        """Each level goes straight into the next, and the finest into `target`."""
        while True:
            index, level = self.levels.popitem()
            level.threads, steps = threads, (self._plan.levels[index],)
            if not self.levels:
                level.undo(steps, (self._plan.colour,) if target else (), target, custom)
                return level
            finer = self.levels[index - 1]
            same, (top, left) = Scale.identity(finer.channels, finer.wide), finer.origin
            level.undo(steps, (), (finer.lowpass, same, top >> 1, left >> 1), custom)

    def _beyond_coarsest(self) -> Level:
        """The lowpass band, averaged over blocks if it is still too large; with holes, picked."""
        coarsest = self.levels.pop(self.finest)
        side = 1 << min(30, self._reduce - self.finest - 1)
        means = coarsest.lowpass.astype(np.int64)
        if self._holes:
            means, side = means[::side, ::side], 1
        for axis in (0, 1):
            starts = np.arange(0, means.shape[axis], side)
            counts = np.diff(starts, append=means.shape[axis]).reshape(-1, *[1] * (2 - axis))
            means = (np.add.reduceat(means, starts, axis) + counts // 2) // counts
        level = Level.split(means.astype(np.int32), Scale.identity(coarsest.channels, True), True)
        level.origin = self._box.top, self._box.left
        return self._with_holes(level, self._reduce, self._box)
