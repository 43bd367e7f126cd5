"""Where the samples of a reduced picture lie among the pixels of the full one."""

from itertools import groupby

import numpy as np

from .._base.payload import Position
from .._core.table import Steps
from .level import Level, RunCustom
from .table import Table

_LENGTH = 256  # of a probe, whose middle is then far from its edges
_SLOPE = 1 << 10


def first_sample(
    plan: Table, channels: int, reduce: int, custom: RunCustom | None, masked: bool = False
) -> Position:
    """Symmetric filters of odd length leave it on pixel 0, and Haar's in its block's middle."""
    down = across = 0.0
    side = 1
    for steps, run in groupby(plan.levels[:reduce]):
        dy, dx = (_delay(steps, channels, along_x, custom) for along_x in (False, True))
        for _ in run:
            down, across, side = down + side * dy, across + side * dx, 2 * side
    averaged = 0 if masked else ((1 << reduce) - side) / 2  # beyond the coarsest level
    return down + averaged, across + averaged


def _delay(steps: Steps, channels: int, along_x: bool, custom: RunCustom | None) -> float:
    """The centre of gravity of the lowpass filter, from its responses to a ramp and a constant."""
    ramp = _SLOPE * (np.arange(_LENGTH) - _LENGTH // 2)
    responses = []
    for line in (ramp, np.full(_LENGTH, _SLOPE)):
        probe = Level(*((2, _LENGTH) if along_x else (_LENGTH, 2)), channels, wide=True)
        probe.planes[:] = 0
        for phase in range(4):
            samples = line[phase & 1 :: 2] if along_x else line[phase >> 1 :: 2, None]
            probe.plane(0, phase)[...] = samples
        try:
            probe.apply(steps, custom, uniform=True)
        except (ValueError, IndexError, ArithmeticError):  # a custom step for one size alone
            return 0
        responses.append(int(probe.plane(0, 0).flat[_LENGTH // 4]))
    return responses[0] / responses[1] if responses[1] else 0
