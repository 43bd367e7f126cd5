"""The `learned` step type: the trained networks, with read-outs that are fitted to the picture.

No network reads a residual, so all of a level's are fitted before any of them runs.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.kernels import network, readout
from .._base.threads import run_all
from .._core.table import Steps, read_steps
from .._lifting import networks
from .._lifting.holes import MaskedLevel
from .._lifting.level import Level
from .._lifting.serial import joined
from .._lifting.steps import HH, HL, LH, LL, MAX_WEIGHT, PlaneStep, SharedStep
from .fitted import updates
from .predictors import shuffled


class _Budget(NamedTuple):
    """What the fit of one read-out spends."""

    samples: int
    for_equations: int  # of those
    price: float  # of a bit in the header, which a short cut pays for and gains little by


# By level. A fourth would gain 0.1%, and make the shortest cuts half a decibel worse.
_BUDGETS = _Budget(32768, 6144, 1.5), _Budget(12288, 3072, 2), _Budget(6144, 2048, 2)
LEVELS = len(_BUDGETS)
_ROUNDS = 3
_PRIOR = 500  # the inverse of a correction's variance
_RUN, _LEAST_RUNS = 16, 16
_REACH = 3  # of the taps, in a plane
_MOST_CHANNELS = 16  # that get networks of their own, which a plan's limit on weights bounds
_UNIT_BITS = 11  # that a steep edge may have in a unit's fixed point, whose gain takes the others
_ONE = 1 << networks.READOUT_SHIFT


class _Job(NamedTuple):
    level: Level
    budget: _Budget
    runs: NDArray[np.int64]
    fraction: int
    swaps: bool
    shared: bool


def design(level: Level, index: int, frames: int, exact: bool, colour: bool) -> Steps | None:
    """None if the level is too coarse or too small for networks, or its samples too far apart.

    `colour` says that the channels after the first are differences from it.
    """
    shared = frames > 1 or isinstance(level, MaskedLevel)
    if index >= LEVELS or (level.channels > _MOST_CHANNELS and not shared):
        return None
    runs = _runs(level, _BUDGETS[index].samples, shared)
    if len(runs) < _LEAST_RUNS or (fraction := _fraction(level)) < -networks.MAX_FRACTION:
        return None
    channels = 1 if shared else level.channels
    targets = [(channel, phase) for channel in reversed(range(channels)) for phase in (HH, LH, HL)]
    job = _Job(level, _BUDGETS[index], runs, fraction, exact, shared)
    fitted, shape = run_all(partial(_fit, job), targets, level.threads), (1, 1, level.channels)
    # Smooth colour differences are hardly aliased, and an update would add its rounding to them.
    updated = 1 if colour and index == 0 and channels == 3 else channels
    return joined(
        [
            read_steps(b"".join(fitted), len(fitted), shape, networks.trained),
            updates(updated, index == 0, SharedStep if shared else PlaneStep),
        ],
        shape,
    )


def _runs(level: Level, samples: int, shared: bool) -> NDArray[np.int64]:
    """(channel, row, column) of runs from all over the level, away from its edges and holes."""
    rows, columns = (max(0, side // 2 - 2 * _REACH) for side in (level.height, level.width))
    counts = level.channels if shared else 1, rows, columns // _RUN
    if not (total := math.prod(counts)):
        return np.empty((0, 3), np.int64)
    wanted = samples // _RUN * min(2, counts[0])
    picks = shuffled(total, wanted * (8 if isinstance(level, MaskedLevel) else 1))
    runs = np.column_stack(np.unravel_index(picks, counts)) * (1, 1, _RUN) + (0, _REACH, _REACH)
    if isinstance(level, MaskedLevel):
        holes, (channel, row, column) = level.phase_holes[HH], runs.T
        runs = runs[~(holes[channel, row, column] | holes[channel, row, column + _RUN - 1])]
    runs = runs[:wanted]
    return runs[np.lexsort(runs.T[::-1])].astype(np.int64)


def _fraction(level: Level) -> int:
    """The fractional bits that leave the units within 16 bits, but at the very steepest edges."""
    odd = level.phase(HL)
    part = np.s_[:, :: min(odd.shape[1] // 8, odd.size >> 14) or 1, : odd.shape[2]]
    steps = np.abs(np.subtract(odd[part], level.phase(LL)[part], dtype=np.int64))
    if isinstance(level, MaskedLevel):
        steps *= ~(level.phase_holes[HL][part] | level.phase_holes[LL][part])
    steep = int(np.partition(steps, rank := steps.size * 199 // 200, None)[rank])
    return min(networks.MAX_FRACTION, _UNIT_BITS - steep.bit_length())


@cache
def _unknowns(number: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """A read-out's terms, as `network.gather` takes them, and what each adds to its weights.

    A tap counts less the first of its channel, so that the weights keep their sum.
    """
    channels = networks.table(number, "taps")[:, 0].tolist()
    count, total = len(channels), len(networks.table(number, "read-out"))
    terms = [(k, channels.index(own)) for k, own in enumerate(channels) if k > channels.index(own)]
    eye = np.eye(total, dtype=np.int64)
    spread = np.vstack([*(eye[tap] - eye[anchor] for tap, anchor in terms), eye[count:]])
    start = count + count % 2 + len(networks.table(number, "first"))
    return np.array(terms + [(start + k, -1) for k in range(total - count)], np.int32), spread


def _fit(job: _Job, target: tuple[int, int]) -> bytes:
    (level, budget, runs, fraction, swaps, shared), (channel, phase) = job, target
    number = 3 * min(channel, 2) + phase - 1
    write = partial(networks.trained_step, number, channel, fraction, swaps=swaps, shared=shared)
    terms, spread = _unknowns(number)
    values = np.empty((len(runs), len(terms) + 1, _RUN), np.float32)
    plain = read_steps(write(), 1, (1, 1, level.channels), networks.trained)
    network.gather(level.flush(), plain, runs, terms, math.ldexp(1, -fraction), values)
    # The samples pin a weight down to about one over the root of their number.
    count = level.samples_to_fit() * (level.channels if shared else 1)
    steps = {max(1, round(times * _ONE / math.sqrt(count))) / _ONE for times in (1.4, 2, 3, 4.5, 7)}
    every = max(1, len(runs) * _RUN // budget.for_equations)
    step, whole = readout.solve(values, count, sorted(steps), every, _ROUNDS, _PRIOR, budget.price)
    if not step:
        return write()
    size, corrections = round(step * _ONE), np.einsum("k,kj->j", np.array(whole), spread)
    weights = networks.table(number, "read-out") + size * corrections
    taps = len(networks.table(number, "taps"))
    weights[slice(taps) if fraction > 0 else slice(taps, None)] <<= abs(fraction)
    return write(size, corrections) if np.abs(weights).max() <= MAX_WEIGHT else write()
