"""A level with holes: samples that a mask leaves out, and that have no coefficients.

Both sides give a hole the same value. Between channels it is a constant. In the lowpass plane it
continues the samples around it, and in the other planes it is its own prediction. This needs steps
that predict from planes that are still picture, and then update the lowpass plane.
"""

from collections.abc import Sequence

import numpy as np

from .._base.payload import Holes
from .._base.records import lazy
from .._core import fill
from .._core.table import Steps
from .level import Level, Picture, RunCustom
from .serial import PLANE
from .steps import HH, HL, LH, LL

MARGIN = 4  # samples of a level that are corrupted by continuing it at a false edge


class MaskedLevel(Level):
    """`holes` is (channels, height, width), and `blank` is their value between channels."""

    holes: Holes
    blank: int

    @classmethod
    def of(cls, level: Level, holes: Holes, blank: int) -> "MaskedLevel":
        """The same planes. `holes` is (height, width, channels)."""
        masked = cls.__new__(cls)
        vars(masked).update(vars(level), holes=holes.transpose(2, 0, 1), blank=blank)
        return masked

    @lazy
    def phase_holes(self) -> list[Holes]:
        return [np.ascontiguousarray(self.holes[:, p >> 1 :: 2, p & 1 :: 2]) for p in range(4)]

    def apply(self, steps: Steps, custom: RunCustom | None = None, uniform: bool = False) -> None:
        """`steps` must be all those of the level."""
        if predicts := _predicts(steps):
            self.impute(steps.pick(range(predicts)))
        super().apply(steps)

    def mix(self, colour: Steps) -> None:
        self._mix(colour, inverse=False)

    def undo(
        self,
        tables: Sequence[Steps],
        colour: Sequence[Steps] = (),
        target: Picture | None = None,
        custom: RunCustom | None = None,
        uniform: bool = False,
    ) -> None:
        for steps in reversed(tables):
            predicts = _predicts(steps)
            super().undo([steps.pick(range(predicts, len(steps)))])
            if predicts:
                self.extend()
                super().undo([steps.pick(range(predicts))], custom=custom)
        for steps in reversed(colour):
            self._mix(steps, inverse=True)
        if target:
            super().undo((), (), target)

    def extend(self) -> None:
        fill.extend(self.phase(LL), self.phase_holes[LL].view(np.uint8))

    def impute(self, predicts: Steps) -> None:
        """Gives the holes the values that leave them no residuals."""
        self.extend()
        trial = Level(self.height, self.width, self.channels, self.wide, (0, 0), self.threads)
        outlines = list(enumerate(predicts.outlines()))
        # Each is predicted from those before it. A one that was swapped takes a second turn.
        for phase in sorted([HL, LH, HH] * (2 if predicts.swapped(self.channels) else 1)):
            trial.planes[:, : phase + 1] = self.planes[:, : phase + 1]
            if phase == HL:
                trial.planes[:, LH:] = 0
            own = (k for k, (kind, _, target, _, _) in outlines if kind != PLANE or target == phase)
            trial.apply(predicts.pick(own))
            self.phase(phase)[...] -= trial.phase(phase) * self.phase_holes[phase]
            self._headroom_exceeded |= trial.near_overflow

    def _mix(self, steps: Steps, inverse: bool) -> None:
        """Steps run together for as long as none reads or changes what another has changed.

        One may still change what another has read, so a batch keeps the steps' own order.
        """
        if not steps or all((holes == holes[:1]).all() for holes in self.phase_holes):
            self._mix_freely(steps, inverse)  # no sample meets a hole
            return
        changed, outlines = list(range(self.channels)), list(enumerate(steps.outlines()))
        batch: list[int] = []
        for index, (_, channel, _, _, sources) in reversed(outlines) if inverse else outlines:
            if channel in changed or any(sources >> other & 1 for other in changed):
                self._finish(steps.pick(sorted(batch)), changed, inverse)
                batch, changed = [], []
            batch.append(index)
            changed.append(channel)
        self._finish(steps.pick(sorted(batch)), changed, inverse)

    def _mix_freely(self, steps: Steps, inverse: bool) -> None:
        if inverse:
            super().undo((), [steps])
        else:
            super().mix(steps)

    def _finish(self, batch: Steps, changed: list[int], inverse: bool) -> None:
        self._mix_freely(batch, inverse)
        for phase, holes in enumerate(self.phase_holes):
            fill.blank(self.phase(phase), holes.view(np.uint8), bytes(changed), self.blank)


def _predicts(steps: Steps) -> int:
    """How many steps come before the updates of the lowpass plane, which end a level."""
    others = [kind != PLANE or phase != LL for kind, _, phase, _, _ in steps.outlines()]
    return len(others) - [*reversed(others), True].index(True)
