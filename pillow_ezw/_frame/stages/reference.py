"""Pixels that are as in an earlier frame, the *key*, become holes that a reader fills from it.

So the still part of an animation is coded once, and not once in every slab.
"""

import numpy as np

from ..._base.payload import Box, Holes
from ..._base.records import replace
from ..._container.frames import Coder, Frame, Role
from .. import mask
from ..payloads import shape_of, with_part
from ..transit import Array, Draft, Forward, Inverse, Request


def forward(draft: Draft, rest: Forward) -> Frame:
    if draft.key is None:
        return rest(draft)
    planes, channels = draft.frame.planes, draft.frame.kind.channels
    samples = draft.samples.copy("K")
    same = np.empty((planes, *samples.shape[:2]), bool).transpose(1, 2, 0)
    for plane in range(planes):
        picture = samples[..., plane::planes]
        same[..., plane] = (picture == draft.key).all(axis=2)
        np.copyto(picture, draft.key[0, 0], where=same[..., plane, None])
    coded = mask.encode(same, same, draft.options.settings.threads)
    frame = with_part(draft.frame, Role.SPECIALS, Coder.MASK, coded)
    return rest(replace(draft, samples=samples, frame=frame, holes=_for_each(channels, same)))


def inverse(request: Request, rest: Inverse) -> Array:
    if request.key is None:
        return rest(request)
    frame, parts = request.frame, dict(request.parts)
    part, body = parts.pop(Role.SPECIALS)
    stored = mask.Mask(part.header, body, shape_of(frame, part.role), "bool")

    def holes(reduce: int, box: Box) -> Holes:
        return _for_each(frame.kind.channels, stored.holes(reduce, box))

    samples = rest(replace(request, parts=parts, holes=holes))
    same = stored.holes(request.reduce, request.box)
    for plane in range(frame.planes):
        np.copyto(samples[..., plane :: frame.planes], request.key, where=same[..., plane, None])
    return samples


def _for_each(channels: int, same: Holes) -> Holes:
    return np.tile(same.transpose(2, 0, 1), (channels, 1, 1)).transpose(1, 2, 0)
