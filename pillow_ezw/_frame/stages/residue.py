"""`max_error`: no sample is off by more than a bound.

Rounding to every (2 * bound + 1)th value and coding that exactly is best on noise. On photographs
its own rounding noise is dear, and a lossy picture with a residue that pulls in the samples that
stray does better, by half at a bound of 10.
"""

import math

import numpy as np

from ..._base.bands import bands
from ..._base.records import replace
from ..._container.frames import Frame, Role
from ..mappings import Ladder
from ..payloads import read_back
from ..transit import Array, Draft, Forward, Inverse, Request, Unsuited, Way


def forward(draft: Draft, rest: Forward) -> Frame:
    if draft.way not in (Way.ROUNDED, Way.CORRECTED):
        return rest(draft)
    samples, options = draft.samples, draft.options
    units = min((options.max_error or 0) / 2.0 ** (draft.frame.grid or 0), 2.0**32)
    low, high = int(samples.min()), int(samples.max())
    bound = min(math.floor(units) - draft.slack, max(1, high - low))
    if bound < 1 or (draft.way is Way.CORRECTED and samples.itemsize > 2):
        raise Unsuited
    draft, step = replace(draft, frame=replace(draft.frame, lossless=False)), 2 * bound + 1
    if draft.way is Way.ROUNDED:
        return rest(replace(draft, mapping=Ladder(low, step, high)))
    # How many standard deviations out the bound is best put, as measured on photographs.
    deviations = min(1.7 + 0.5 * math.log2(bound + 0.5), 4)
    frame = rest(replace(draft, way=Way.LOSSY, mse=((bound + 0.5) / deviations) ** 2))
    decoded, residue = read_back(frame, draft), np.empty(samples.shape, f"i{2 * samples.itemsize}")
    for rows in bands(len(samples), samples[0].size):
        residue[rows] = (samples[rows].astype(np.int32) - decoded[rows] + bound) // step * step
    if draft.holes is not None:
        residue[draft.holes] = 0
    if not residue.any():
        return frame
    ladder = Ladder(int(residue.min()), step, int(residue.max()))
    return rest(Draft(residue, frame, options, Way.FLAT, role=Role.RESIDUE, mapping=ladder))


def inverse(request: Request, rest: Inverse) -> Array:
    samples = rest(request)
    if request.role is Role.PICTURE and Role.RESIDUE in request.parts:
        residue, bounds = (
            rest(request.of("int32", role=Role.RESIDUE, holes=None)),
            np.iinfo(samples.dtype),
        )
        for rows in bands(len(samples), samples[0].size):
            total = samples[rows] + residue[rows].astype(np.int64)
            samples[rows] = total.clip(bounds.min, bounds.max)
    return samples
