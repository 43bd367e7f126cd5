"""`max_error`: no sample is off by more than a bound.

Rounding to every (2 * bound + 1)th value and coding that exactly is best on noise. On photographs
its own rounding noise is dear, and a lossy picture with a residue that pulls in the samples that
stray does better, by half at a bound of 10. Both are tried.
"""

import math

import numpy as np

from .._base.bands import bands
from .._base.payload import Box, Samples, Target
from .._container.header import Frame, Part, Role
from .._container.kinds import array_kind
from .._container.layout import PartBody
from .._container.source import MemorySource
from .coders import parse
from .mappings import Ladder, index_dtype
from .parts import PartCoder


def within(coder: PartCoder, samples: Samples, bound: int) -> tuple[Part, ...]:
    """The picture's part, and the residue's if it needs one. `bound` is at least 1."""
    low, high = int(samples.min()), int(samples.max())
    bound = min(bound, max(1, high - low))
    rounded = (coder.embedded(samples, Ladder(low, 2 * bound + 1, high)),)
    if samples.itemsize > 2 or coder.options.settings.effort == 1:
        return rounded
    corrected = _corrected(coder, samples, bound)
    return min(rounded, corrected, key=lambda parts: sum(part.size for part in parts))


def _corrected(coder: PartCoder, samples: Samples, bound: int) -> tuple[Part, ...]:
    # How many standard deviations out the bound is best put, as measured on photographs.
    deviations = min(1.7 + 0.5 * math.log2(bound + 0.5), 4)
    target = Target(mse=((bound + 0.5) / deviations) ** 2)
    picture, _ = coder.lossy(samples, target, None)
    decoded = _decoded(picture, samples, coder.options.settings.threads)
    step = 2 * bound + 1
    rungs = np.empty(samples.shape, np.int16)
    for rows in bands(len(samples), samples[0].size):
        rungs[rows] = (samples[rows].astype(np.int32) - decoded[rows] + bound) // step
    low, high = int(rungs.min()), int(rungs.max())
    if low == high == 0:
        return (picture,)
    ladder = Ladder(low * step, step, high * step)
    indices = (rungs - low).astype(index_dtype(ladder))
    residue = PartCoder(Role.RESIDUE, coder.options)
    return picture, residue.dictionary(indices, smooth=False, mapping=ladder)


def _decoded(part: Part, like: Samples, threads: int) -> Samples:
    height, width, channels = like.shape
    frame = Frame(width, height, array_kind(like.dtype.name, channels))
    body = PartBody(MemorySource(b"".join(part.body)), [(0, part.length)])
    out = np.empty(like.shape, like.dtype)
    parse(frame, part).decode(body, out, 0, Box(0, 0, width, height), threads)
    return out
