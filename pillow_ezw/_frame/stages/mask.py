"""Samples that are no part of the picture are set apart in a mask, and leave *holes*.

They are NaNs and infinities, `nodata`, huge sentinels, and a constant background. The coders spend
nothing on a hole, and every copy of the file has the same ones.
"""

from functools import cache

import numpy as np

from ..._base.payload import Box, Holes
from ..._base.records import replace
from ..._container.frames import Coder, Frame, Role
from ..._container.kinds import GRIDS
from .. import mask, outliers, patterns
from ..payloads import shape_of, with_part
from ..transit import Array, Draft, Forward, Inverse, Request, Way


def forward(draft: Draft, rest: Forward) -> Frame:
    if draft.way is Way.LISTED:
        listed = mask.encode(draft.samples, np.ones(draft.samples.shape, bool), 1)
        frame = replace(with_part(draft.frame, Role.SPECIALS, Coder.MASK, listed), grid=0)
        nothing = np.zeros(draft.samples.shape, np.int32)
        return rest(replace(draft, samples=nothing, frame=frame, way=Way.FLAT))
    if draft.way is Way.FLAT or not draft.frame.kind.continuous:
        return rest(draft)
    samples, threads = draft.samples, draft.options.settings.threads
    missing = outliers.missing(samples, draft.frame.nodata) if draft.mosaic else draft.missing
    if (exact := _kept_exact(draft, missing)) is not None:
        missing = exact if missing is None else missing | exact
    holes, coded = draft.background or (missing, None)
    if holes is not None:
        if missing is not None or coded is None:
            holes = holes if missing is None else holes | missing
            coded = mask.encode(samples, holes, threads)
        frame = with_part(draft.frame, Role.SPECIALS, Coder.MASK, coded)
        if missing is not None:  # later stages see only values that the picture has
            samples = np.where(missing, _typical(samples, missing), samples)
        draft = replace(draft, samples=samples, frame=frame, holes=holes)
    return rest(replace(draft, slack=draft.slack + _may_be_moved(draft)))


def _kept_exact(draft: Draft, missing: Holes | None) -> Holes | None:
    """Samples that a lossy coding on a grid would harm, or be harmed by."""
    samples, options = draft.samples, draft.options
    if draft.way is Way.LOSSY and options.quality is not None and not options.capped:
        return outliers.highlights(samples, missing)
    if draft.way is not Way.ROUNDED or draft.frame.kind.dtype not in GRIDS:
        return None
    found = patterns.backgrounds(samples, missing)  # 0 is a rung of the ladder, so it needs no mask
    if not any(found.values()):
        return None
    exact = np.zeros(samples.shape, bool)
    for channel, value in found.items():
        exact[..., channel] = value and samples[..., channel] == samples.dtype.type(value)
    return exact


def _typical(samples: Array, holes: Holes) -> Array:
    """The median of some samples outside the holes."""
    stride = 1 + int((samples.size / 4096) ** 0.5)
    some = samples[::stride, ::stride][~holes[::stride, ::stride]]
    some = np.sort(some if some.size else samples[~holes][:4096])
    typical: Array = some[len(some) // 2] if some.size else np.zeros((), samples.dtype)
    return typical


def _may_be_moved(draft: Draft) -> bool:
    """Whether `_avoid` may take a sample further from its own value."""
    nodata, samples = draft.frame.nodata, draft.samples
    if nodata is None or nodata == _largest(samples):
        return False
    return bool(samples.min().item() < nodata <= samples.max().item() + _reach(draft))


def _reach(draft: Draft) -> float:
    """How far above the largest sample a decoded one may lie, and `nodata` be rounded down."""
    rounding = abs(draft.frame.nodata or 0) / 1024 if draft.frame.kind.floating else 0
    return (draft.options.max_error or 0) + rounding


def _largest(samples: Array) -> float:
    return (
        float(np.finfo(samples.dtype).max)
        if samples.dtype.kind == "f"
        else np.iinfo(samples.dtype).max
    )


def inverse(request: Request, rest: Inverse) -> Array:
    if Role.SPECIALS not in request.parts:
        return _avoid(rest(request), request)
    part, body = request.parts[Role.SPECIALS]
    if part.coder is not Coder.MASK:
        return _with_specials(request, rest)
    stored = mask.Mask(part.header, body, shape_of(request.frame, part.role), request.dtype)
    samples = _avoid(rest(replace(request, holes=stored.holes)), request)
    stored.put(samples, request.reduce, request.box)
    return samples


def _avoid(samples: Array, request: Request) -> Array:
    """A sample that has come out as `nodata` moves up to the next value, or down from the last."""
    frame = request.frame
    if (
        frame.nodata is None
        or frame.parts[0].coder is Coder.DICTIONARY
        or not frame.kind.continuous
    ):
        return samples
    nodata = samples.dtype.type(frame.nodata)
    up = nodata < _largest(samples)
    if frame.kind.floating:
        beside = np.nextafter(nodata, samples.dtype.type(np.inf if up else 0))
    else:
        beside = nodata + 1 if up else nodata - 1
    samples[samples == nodata] = beside
    return samples


def _with_specials(request: Request, rest: Inverse) -> Array:
    """Files without the feature hold the bits of NaNs and infinities as a picture of their own."""

    @cache
    def specials(reduce: int, box: Box) -> Array:
        return rest(request.of("int32", role=Role.SPECIALS, reduce=reduce, box=box))

    floats = rest(replace(request, holes=lambda reduce, box: specials(reduce, box) != 0))
    bits = specials(request.reduce, request.box)
    np.copyto(floats.view(np.int32), bits, where=bits != 0)
    return floats
