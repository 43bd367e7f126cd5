"""Finds the levels at which a picture's pixels are doubled, as enlarging without a filter does."""

from dataclasses import replace

import numpy as np

from .._base.payload import Samples
from .._lifting.fixed import CDF_22
from .._lifting.steps import Axis, LineStep

_LEAST_SIDE = 48
_LINES = 6  # that are looked at, along each axis
_STRAYS = 0.02  # the changes within pairs, over those between them


def doubled_levels(samples: Samples) -> list[list[LineStep]]:
    """From the finest level, the steps that predict each sample as a copy of its neighbour."""
    levels: list[list[LineStep]] = []
    while min(samples.shape[:2]) >= (_LEAST_SIDE if levels else 2 * _LEAST_SIDE):
        across, down = _copy(samples, "x"), _copy(samples.swapaxes(0, 1), "y")
        if not (across or down):
            break
        plain = [replace(step, axis="y" if across else "x") for step in CDF_22]
        levels.append(across + down + ([] if across and down else plain))
        samples = samples[::2, ::2]
    return levels


def _copy(samples: Samples, axis: Axis) -> list[LineStep]:
    """A crop may have shifted the pairs, so that an odd sample is like the one after it."""
    spacing = len(samples) // _LINES
    lines = samples[spacing // 2 :: spacing, :4096, 0]
    changes = lines[:, 1:] != lines[:, :-1]
    counts = np.count_nonzero(changes[:, ::2]), np.count_nonzero(changes[:, 1::2])
    if min(counts) >= _STRAYS * max(counts) or max(counts) < _LEAST_SIDE // 2:
        return []
    return [LineStep("odd", counts.index(min(counts)), ((-1,),), 0, axis=axis)]
