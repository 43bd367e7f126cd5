"""`fitted` for slabs and around holes: each channel is predicted from its own picture planes.

That is 0.4% worse than reading residuals too, and it lets a hole take its own prediction. One
predictor serves all channels: on volumes, one for each gains less than its weights take.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._core.table import Steps
from .._lifting.fixed import CDF_22
from .._lifting.holes import MaskedLevel
from .._lifting.level import Level
from .._lifting.serial import pack
from .._lifting.steps import HH, HL, LH
from .predictors import RUN, Window, fitted_steps, predictor, scattered

BILINEAR = (pack([replace(CDF_22[0], axis=axis) for axis in ("x", "y")]),)
_LEAST_RUNS = 32


def predictions(
    level: Level, window: Window, samples: int, softnesses: Sequence[float], shift: int
) -> Sequence[Steps]:
    """Each is fitted to about so many samples. With too few, they are bilinear."""
    window = Window(window.picture)
    starts = _runs(level, math.isqrt(window.picture) // 2 + 1, samples)
    if len(starts) < _LEAST_RUNS:
        return BILINEAR
    shapes = [predictor(0, phase, window, shared=True) for phase in (HH, LH, HL)]
    return [fitted_steps(shapes, level, starts, softnesses, shift)]


def _runs(level: Level, reach: int, samples: int) -> NDArray[np.int64]:
    """As `scattered`, with the channels taking turns, and without runs that end in a hole."""
    wanted = samples * (8 if isinstance(level, MaskedLevel) else 1)
    places = scattered(level, reach, wanted)
    turns = min(level.channels, -(-wanted // (RUN * max(1, len(places)))))
    turn, run = np.indices((turns, len(places))).reshape(2, -1)
    places, channels = places[run], (run + turn) % level.channels
    per_channel = level.planes.strides[0] // level.planes.itemsize
    starts: NDArray[np.int64] = places + channels * per_channel
    if isinstance(level, MaskedLevel):
        holes, (rows, columns) = level.phase_holes[HH], np.divmod(places, level.planes.shape[3])
        starts = starts[
            ~(holes[channels, rows, columns] | holes[channels, rows, columns + RUN - 1])
        ]
    return starts[: samples // RUN]
