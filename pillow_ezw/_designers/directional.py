"""The `directional` step type: chooses a slope for each block, for the steps of `sloped.py`.

Each slope is tried on the whole level, by the kernel. A block's cost is a guess at the bits of its
highpass coefficients. The constants were fitted to the training photographs at half a bit a pixel.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .._base.blockmap import BlockMap, blocks_over
from .._core import slopes
from .._core.table import Steps
from .._lifting.level import Level
from .._lifting.serial import pack
from .._lifting.sloped import SLOPES, Wavelet, packed
from .._lifting.steps import HH, HL, LH

LEAST_SIDE = 16  # of a level that is searched
_LEVELS = 2  # a third adds a twentieth to the gain, and a fifth to the extra time
_SHIFT = 4  # a block's side is two to this power, unless that makes too many for a header
_MOST_BLOCKS = 1 << 18
_BIT = 256  # costs are in such parts
_CHANGE = 9 * _BIT  # for two neighbouring blocks that differ
_ROUNDS = 2
_MAP_FIELDS = 5  # bytes of a map beside its stream
# A coefficient's cost grows with its logarithm beyond a *knee*. That of a lossy one is this share
# of the quantiser's step.
_KNEE, _EXACT_KNEE = 1 / 8, 1.0
_GROWTH = 1.3216  # of a unit's worth in CDF 9/7, from HH to HL and from one level to the next


def design(level: Level, index: int, exact: bool, step: float | None) -> Steps:
    """`step` is the quantiser's, in samples of level 0. Without it, a lossy level stays plain."""
    plain = packed(Wavelet(exact, None))
    knee = _EXACT_KNEE if exact else step and _KNEE * step / _GROWTH**index
    if not knee or index >= _LEVELS or min(level.height, level.width) < LEAST_SIDE:
        return plain
    trial = _Trial(level, knee)
    sloped = [trial.following(Wavelet(exact, axis)) for axis in ("y", "x")]
    return min([plain, *sloped], key=trial.total)


class _Trial:
    """Runs steps on copies of a level."""

    def __init__(self, level: Level, knee: float) -> None:
        self._level, self._knee, self._shift = level, knee, _SHIFT
        while math.prod(blocks_over(level.height, level.width, self._shift)) > _MOST_BLOCKS:
            self._shift += 1
        shape = level.height, level.width, level.channels, level.wide
        self._scratch, self._halfway = (Level(*shape, threads=level.threads) for _ in range(2))

    def total(self, steps: Steps) -> int:
        """The cost of all three bands, and of the maps."""
        maps = sum(len(blocks.stream) + _MAP_FIELDS for blocks in set(steps.maps.values()))
        return int(self._costs(self._level, steps, (HL, LH, HH)).sum()) + 8 * _BIT * maps

    def following(self, wavelet: Wavelet) -> Steps:
        """Its steps, with the best map for the first pass and then for the second."""
        high, low = (LH, HL) if wavelet.axis == "y" else (HL, LH)
        whole, count = packed(wavelet), len(wavelet.lines)
        first = self._map(self._level, _trials(wavelet, False), (high, HH))
        self._halfway.planes[:] = self._level.planes
        self._halfway.apply(whole.following([first] * 3 * count).pick(range(2 * count)))
        second = self._map(self._halfway, _trials(wavelet, True), (low,))
        return whole.following([first] * 2 * count + [second] * count)

    def _map(self, source: Level, trials: Sequence[Steps], phases: Sequence[int]) -> BlockMap:
        costs = np.array([self._costs(source, steps, phases) for steps in trials])
        values = np.zeros(costs.shape[1:], np.uint8)
        slopes.choose(costs, _CHANGE, _ROUNDS, values)
        return BlockMap.of(values, self._shift)

    def _costs(self, source: Level, steps: Steps, phases: Sequence[int]) -> NDArray[np.int64]:
        self._scratch.planes[:] = source.planes
        self._scratch.apply(steps)
        costs = np.zeros(blocks_over(source.height, source.width, self._shift), np.int64)
        for phase in phases:
            knee = self._knee * (_GROWTH if phase == HH else 1)
            slopes.add_costs(self._scratch.flush(), phase, knee, self._shift - 1, costs)
        return costs


@cache
def _trials(wavelet: Wavelet, second: bool) -> list[Steps]:
    """For each slope of a pass, the steps that finish the bands which it is judged by."""
    if second:
        return [pack(wavelet.steps(True, [slope], lowpass=True)) for slope in SLOPES[1]]
    rest = wavelet.steps(True, [0], lowpass=False)
    return [pack(wavelet.first([slope]) + rest) for slope in SLOPES[0]]
