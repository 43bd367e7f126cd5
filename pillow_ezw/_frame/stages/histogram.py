"""Samples become indices into the values that occur, or into the ladder of `max_error`."""

import numpy as np

from ..._base.records import replace
from ..._container.frames import Frame
from ..._container.kinds import GRIDS
from .. import probes
from ..mappings import index_dtype, read_mapping, to_indices, to_values
from ..transit import Array, Draft, Forward, Inverse, Request, Unsuited, Way


def forward(draft: Draft, rest: Forward) -> Frame:
    samples = draft.samples
    mapping = draft.mapping
    if draft.way in (Way.EXACT, Way.TABLED):
        mapping = probes.packing(draft)
    elif draft.way is Way.FLAT and draft.frame.kind.dtype in GRIDS:
        mapping = probes.numbering(samples)
    if mapping is None:
        if draft.way is Way.TABLED or samples.itemsize == 8:
            raise Unsuited
        return rest(draft)
    return rest(replace(draft, samples=to_indices(mapping, samples), mapping=mapping))


def inverse(request: Request, rest: Inverse) -> Array:
    if not (stored := request.parts[request.role][0].mapping):
        return rest(request)
    mapping = read_mapping(stored, np.dtype(request.dtype))
    indices, out = rest(request.of(index_dtype(mapping))), request.array()
    to_values(mapping, indices, out)
    return out
