"""Step types with random maps of blocks, which reach what no sensible choice would."""

import numpy as np

from pillow_ezw import lifting
from pillow_ezw._lifting import sloped
from pillow_ezw._lifting.serial import unpack
from pillow_ezw.lifting import HH, HL, LH, LL, Blocks, StepType, Tap


def random_blocks(rng, stage, side, sets):
    rows, columns = stage.plane(0, LL).shape
    return Blocks(side, rng.integers(sets, size=(-(-2 * rows // side), -(-2 * columns // side))))


def any_slopes(code, side=4):
    """The wavelet of a level code. Each two of its steps have a map of their own."""

    def design(stage, parameters):
        rng, packed = np.random.default_rng([code, stage.level]), sloped.packed(wavelet)
        maps = [random_blocks(rng, stage, side, sets)._map for sets in packed.mapped_sets()[::2]]
        return unpack(packed.following([blocks for blocks in maps for _ in range(2)]))

    wavelet = sloped.WAVELETS[code - 5]
    return StepType("directional", design, kind="planar")


def _design_quilt(stage, parameters):
    """Every edge rule, and a map that serves all levels, which have the same steps."""
    common = random_blocks(np.random.default_rng(0), stage, max(4, 16 >> stage.level), 3)
    own = random_blocks(np.random.default_rng(stage.level), stage, 4, 2)
    factors = [[-0.5, -0.5, 0], [0, -0.9, -0.1], [0, 0, 0], [-1, 0, 0]]
    for channel in range(stage.channels):
        for phase, edge, blocks in (
            (HH, "zero", common),
            (LH, "periodic", own),
            (HL, "mirror", common),
        ):
            taps = [Tap(channel, LL, 0, 0), Tap(channel, LL, 1, 1), Tap(0, phase % 3 + 1, -3, 2)]
            yield lifting.add(channel, phase, taps, factors, edge=edge, regions=blocks)
        around = [Tap(channel, HL, 0, -1), Tap(channel, HL, 0, 0)]  # a disc
        yield lifting.add(channel, LL, around, [[0.25, 0.25], [0, 0.4]], regions=own)


QUILT = StepType("quilt", _design_quilt, kind="planar")
