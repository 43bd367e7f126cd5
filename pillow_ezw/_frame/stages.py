"""The stages that turn a frame's payloads into samples, from the outermost one inwards.

Each asks `rest` for what it needs, and hands on untouched a request that does not concern it. They
undo the encoder's stages of the same names.
"""

from functools import cache, partial

import numpy as np

from .._base.bands import bands
from .._base.errors import DamagedFileError
from .._base.payload import Array, Box, Holes
from .._base.records import replace
from .._container.coders import CoderId
from .._container.frames import Role
from .._container.kinds import STORED_DTYPES
from .._core.multiples import multiply
from . import payloads, tails
from .mappings import index_dtype, read_mapping, to_values
from .payloads import parse_mask, shape_of
from .request import Inverse, Request
from .samples import SITES, checksum, flipped, for_each_channel, largest

_FAR = 1 << 17  # a larger residue does no more to a sample of 16 bits


def _check(request: Request, rest: Inverse) -> Array:
    samples, frame = rest(request), request.frame
    if (
        frame.check is not None
        and frame.lossless
        and (request.reduce, request.box) == (0, (0, 0, frame.width, frame.height))
        and len(request.parts) == len(frame.parts)
        and all(body.available == body.length for _, body in request.parts.values())
        and checksum(samples) != frame.check
    ):
        raise DamagedFileError(
            "this EZW file does not decode to the samples that were saved: the plugin of a custom "
            "lifting step predicts differently here and now"
        )
    return samples


def _reference(request: Request, rest: Inverse) -> Array:
    if request.key is None:
        return rest(request)
    frame, parts = request.frame, dict(request.parts)
    part, body = parts.pop(Role.SPECIALS)
    stored = parse_mask(frame, part).reading(body)

    def holes(reduce: int, box: Box) -> Holes:
        return for_each_channel(frame.kind.channels, stored.holes(reduce, box))

    samples = rest(replace(request, parts=parts, holes=holes))
    same = stored.holes(request.reduce, request.box)
    for plane in range(frame.planes):
        np.copyto(samples[..., plane :: frame.planes], request.key, where=same[..., plane, None])
    return samples


def _mosaic(request: Request, rest: Inverse) -> Array:
    if not request.frame.mosaic:
        return rest(request)
    (reduce, area), box = of_sites(request.reduce, request.box), request.box
    inner = replace(request, reduce=reduce, box=area, channels=4 * request.channels, out=None)
    sites = np.split(rest(inner), 4, axis=2)
    if request.reduce:
        holey = Role.SPECIALS in request.parts or request.frame.nodata is not None
        return sites[0] if holey else _mean(sites)
    out = request.array()
    for (y, x), site in zip(SITES, sites, strict=True):
        top, left = (y - box.top) & 1, (x - box.left) & 1
        target = out[top::2, left::2]
        first_row, first_column = (
            ((box.top + top) >> 1) - area.top,
            ((box.left + left) >> 1) - area.left,
        )
        target[...] = site[first_row:, first_column:][: len(target), : target.shape[1]]
    return out


def of_sites(reduce: int, box: Box) -> tuple[int, Box]:
    """What has to be read of the sites for this box of the picture."""
    if reduce:
        return reduce - 1, box
    return 0, Box(box.left >> 1, box.top >> 1, (box.right + 1) >> 1, (box.bottom + 1) >> 1)


def _mean(sites: list[Array]) -> Array:
    with np.errstate(all="ignore"):
        mean: Array = sum((site.astype(np.float64) / 4 for site in sites), np.zeros(()))
    return (mean if sites[0].dtype.kind == "f" else np.floor(mean + 0.5)).astype(sites[0].dtype)


def _mask(request: Request, rest: Inverse) -> Array:
    if Role.SPECIALS not in request.parts:
        return _avoid(rest(request), request)
    part, body = request.parts[Role.SPECIALS]
    if part.coder is not CoderId.MASK:
        return _with_specials(request, rest)
    stored = parse_mask(request.frame, part).reading(body)
    samples = _avoid(rest(replace(request, holes=stored.holes)), request)
    stored.put(samples, request.reduce, request.box)
    return samples


def _avoid(samples: Array, request: Request) -> Array:
    """A sample that has come out as `nodata` moves up to the next value, or down from the last."""
    frame = request.frame
    if (
        frame.nodata is None
        or frame.parts[0].coder is CoderId.DICTIONARY
        or not frame.kind.continuous
    ):
        return samples
    nodata = samples.dtype.type(frame.nodata)
    up = nodata < largest(samples)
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


def _grid(request: Request, rest: Inverse) -> Array:
    frame, box = request.frame, request.box
    if frame.grid is None or request.role is not Role.PICTURE:
        return rest(request)
    parts, shape = dict(request.parts), shape_of(frame, Role.RESIDUE)
    residue = parts.pop(Role.RESIDUE, None)
    area = tails.whole_tiles(box, shape) if residue else box
    multiples = rest(request.of("int32", parts=parts, box=area))
    samples = np.empty_like(multiples, frame.kind.dtype)
    multiply(multiples, frame.grid, frame.origin, samples)
    if residue:
        holes = request.holes(0, area) if request.holes else None
        stored = tails.parse(residue[0].header, shape)
        stored.restore(residue[1], area, samples, multiples, frame, holes)
    if area == box:
        return samples
    left, top = box.left - area.left, box.top - area.top
    return samples[top : box.bottom - area.top, left : box.right - area.left].copy("K")


def _integers(request: Request, rest: Inverse) -> Array:
    if request.dtype not in STORED_DTYPES:
        return rest(request)
    stored, dtype = rest(request.of(STORED_DTYPES[request.dtype])), np.dtype(request.dtype)
    return stored.astype(bool) if dtype.kind == "b" else flipped(stored, dtype.kind).view(dtype)


def _alpha(request: Request, rest: Inverse) -> Array:
    if Role.ALPHA not in request.parts:
        return rest(request)
    samples, planes = request.array(), request.frame.planes
    rest(request.into(samples, slice(-planes)))  # first, as it may take alpha's bytes for padding
    rest(request.into(samples, slice(-planes, None), role=Role.ALPHA))
    return samples


def _residue(request: Request, rest: Inverse) -> Array:
    samples = rest(request)
    if request.role is Role.PICTURE and Role.RESIDUE in request.parts:
        residue = rest(request.of("int32", role=Role.RESIDUE, holes=None))
        limits, wide = np.iinfo(samples.dtype), samples.itemsize > 2
        for rows in bands(len(samples), samples[0].size, 1 << 15):
            total = residue[rows].astype(np.int64) if wide else residue[rows].clip(-_FAR, _FAR)
            total += samples[rows]
            samples[rows] = total.clip(limits.min, limits.max, out=total)
    return samples


def _histogram(request: Request, rest: Inverse) -> Array:
    if not (stored := request.parts[request.role][0].mapping):
        return rest(request)
    mapping = read_mapping(stored, np.dtype(request.dtype))
    indices, out = rest(request.of(index_dtype(mapping))), request.array()
    to_values(mapping, indices, out)
    return out


STAGES = (_check, _reference, _mosaic, _mask, _grid, _integers, _alpha, _residue, _histogram)


def through_stages(last: Inverse) -> Inverse:
    for stage in reversed(STAGES):
        last = partial(stage, rest=last)
    return last


inverse = through_stages(payloads.inverse)
