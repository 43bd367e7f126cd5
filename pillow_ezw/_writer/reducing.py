"""Makes a complete file of a reduced picture, or of the picture that a prefix holds.

A wavelet payload keeps its bytes. The parts that have no levels to leave out are decoded and coded
again, exactly, so the new file has the samples that `decode` gives for the old one.
"""

import math
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from .. import _dictionary
from .._base.errors import DamagedFileError
from .._base.limits import check_pixels
from .._base.options import check_options
from .._base.payload import Array, Body, Box, Coded, Position, Settings
from .._container.coders import CoderId
from .._container.file import Container
from .._container.frames import Frame, Part, Role
from .._container.header import Header
from .._container.metadata import Chunk, from_chunks, to_chunks
from .._container.source import Source
from .._container.tiles import Tier, Tile, Tiles
from .._encoder import payloads as encoders
from .._encoder.frame import frame_coder
from .._encoder.job import CodingMode, Job
from .._frame import mask, payloads
from .._frame.decode import decode_frame, footprint
from .._frame.payloads import parse, parse_mask, shape_of
from .._frame.request import Request
from .._frame.stages import through_stages
from .._frame.tiled import each_tile, usable
from .._reader.alignment import position
from .._reader.planning import fetch
from .._reader.reading import Reader
from . import placement
from .pictures import bare_frame
from .spool import IN_MEMORY
from .tiling import ABSENT, CodedTier, stored_tile, tiled_frame

_Parts: TypeAlias = dict[Role, tuple[Part, Body]]

_LEAST_BITS = 2  # a sample; streams with fewer are not beaten by coding the reduced picture exactly
_TILES_TRIED = 256


def most_reduce(frame: Frame) -> int:
    """The levels of a frame's picture; without a transform, as many as leave one pixel."""
    if not frame.parts[0].coder.embedded:
        return (max(frame.width, frame.height) - 1).bit_length()
    return parse(frame, frame.parts[0]).depth + frame.mosaic


def first_position(container: Container, source: Source, number: int, reduce: int) -> Position:
    """Where the first sample of a reduced frame lies. Of tiles, the fullest of the first tells."""
    frame = container.frames[number]
    if not frame.tiled:
        return position(frame, frame.parts[0], reduce)
    tiles, (body,) = Tiles(frame), container.bodies(source, number)
    tier, *coarser = tiles.tiers
    # Overviews have the usual wavelet, which leaves the first sample where it is.
    steps = min(reduce, coarser[0].level) if coarser else reduce
    with suppress(DamagedFileError):  # which is for the reads that need that tile to report
        found = islice(each_tile(tiles, body, [tier]), _TILES_TRIED)
        _, index, stored = max(found, key=lambda each: each[2].available if each[2] else 0)
        if stored and not tier.level and (tile := tiles.tile(stored, tier, index)):
            return position(tile.frame, tile.frame.parts[0], steps)
    return 0, 0


def completed(container: Container, source: Source, reduce: int) -> Header:
    """A header whose parts carry their bodies."""
    check, frames = cache(partial(Reader(container, source).check_size, None, reduce)), []

    def fitted(number: int, chunks: Sequence[Chunk]) -> tuple[Chunk, ...]:
        if not (reduce and chunks):
            return tuple(chunks)
        change = placement.Change(reduce, first_position(container, source, number, reduce))
        size = container.frames[number].box().shape
        return tuple(_adjusted(chunk, size, change) for chunk in chunks)

    for number, frame in enumerate(container.frames):
        (bodies,) = fetch(container, source, [number], reduce, frame.box(reduce))
        lesser = _lesser(frame, bodies, reduce, check)
        frames.append(replace(lesser, chunks=tuple(fitted(number, own) for own in frame.chunks)))
    shared = fitted(0, container.header.shared)
    return replace(container.header, frames=tuple(frames), shared=shared)


def _adjusted(chunk: Chunk, size: tuple[int, int], change: placement.Change) -> Chunk:
    for name, value in from_chunks([chunk]).items():
        if (new := placement.adjusted(name, value, size, change)) != value:
            return to_chunks({name: new})[0]
    return chunk


def _lesser(frame: Frame, bodies: Sequence[Body], reduce: int, check: Callable[[], None]) -> Frame:
    """`check` is called before anything is decoded.

    A residue corrects the whole of the full picture, so anything less drops it.
    """
    box = frame.box(reduce)
    if not reduce and all(body.available == body.length for body in bodies):
        return replace(frame, parts=tuple(map(_copied, frame.parts, bodies)))
    if frame.tiled:
        return _lesser_tiles(frame, bodies[0], reduce)
    parts: _Parts = {
        part.role: (part, body) for part, body in zip(frame.parts, bodies, strict=True)
    }
    parts.pop(Role.RESIDUE, None)
    if frame.mosaic and reduce:
        check()
        lesser = _from_sites(frame, bodies, reduce)
    else:
        kept = {role: _kept(frame, *entry, reduce) for role, entry in parts.items()}
        offers = {role: [part] if part else [] for role, part in kept.items()}
        if again := {
            role for role in parts if _is_in_doubt(frame, parts[role][0], kept[role], reduce)
        }:
            check()
            for part in _coded_again(frame, parts, again, reduce):
                offers[part.role].append(part)
        best = tuple(min(offered, key=lambda part: part.size) for offered in offers.values())
        lesser = replace(frame, width=box.right, height=box.bottom, parts=best)
    return replace(lesser, lossless=False, check=None)


def _lesser_tiles(frame: Frame, body: Body, reduce: int) -> Frame:
    """Finer tiers are left out, as are the tiles that a prefix lacks."""
    tiles, coded = Tiles(frame), list[CodedTier]()
    for tier in tiles.tiers[tiles.tiers.index(tiles.tier_for(reduce) or tiles.tiers[0]) :]:
        further, own = max(0, reduce - tier.level), []
        for _, number, stored in each_tile(tiles, body, [tier]):
            tile = usable(tiles, stored, tier, number)
            own.append(
                stored_tile(_lesser_tile(tile, further), number, IN_MEMORY) if tile else ABSENT
            )
        if coded or tier == tiles.tiers[-1] or any(tile is not ABSENT for tile in own):
            sizes = tier.picture.halved(further), -(-tier.side >> further), tier.margin >> further
            coded.append(CodedTier(Tier(tier.level + further - reduce, *sizes), own))
    height, width = frame.box(reduce).shape
    smaller = replace(frame, width=width, height=height, lossless=False)
    return tiled_frame(smaller, coded, max(0, tiles.depth - reduce))


def _lesser_tile(tile: Tile, reduce: int) -> Frame:
    def check() -> None:
        check_pixels(footprint(*tile, reduce, tile.frame.box(reduce)), "a tile of this EZW file")

    return _lesser(*tile, reduce, check)


def _from_sites(frame: Frame, bodies: Sequence[Body], reduce: int) -> Frame:
    """A reduced mosaic is the mean of its sites, which no payload holds."""
    samples = decode_frame(frame, bodies, reduce, frame.box(reduce), 1)
    bare = bare_frame(samples.shape, frame.kind, frame.nodata)
    options = check_options({"progressive": True})
    return frame_coder(samples, replace(bare, planes=frame.planes), options)(None)


def _kept(frame: Frame, part: Part, body: Body, reduce: int) -> Part | None:
    """The part as it comes out of its own bytes, if it does."""
    if not reduce and body.available == body.length:
        return _copied(part, body)
    if not part.coder.embedded:
        return None
    payload = parse(frame, part)
    if not reduce:
        return _holding(part, Coded(part.header, payload.cut(body, sys.maxsize), exact=False))
    coded = payload.reduced(body, reduce)
    return None if coded is None else _holding(part, coded)


def _is_in_doubt(frame: Frame, part: Part, kept: Part | None, reduce: int) -> bool:
    """Whether coding the part again is the only way, or may well be the shorter one."""
    if kept is None or not reduce:
        return kept is None
    samples = math.prod(shape_of(frame, part.role)) >> 2 * reduce
    return 8 * kept.length > _LEAST_BITS * samples and parse(frame, part).is_padded(reduce)


def _coded_again(frame: Frame, parts: _Parts, roles: set[Role], reduce: int) -> list[Part]:
    """Runs the stages of a decode, to learn what they ask of each payload."""
    height, width = frame.box(reduce).shape
    smaller = replace(frame, width=width, height=height)
    made = [
        _mask(frame, smaller, *parts[r], reduce) for r in roles if parts[r][0].coder is CoderId.MASK
    ]

    def convert(request: Request) -> Array:
        if request.role in roles:
            made.append(_payload(request, smaller))
        samples = request.array()
        samples[...] = 0
        return samples

    inverse = through_stages(convert)
    kind, box = frame.kind, Box(0, 0, width, height)
    key = np.zeros((height, width, kind.channels), kind.dtype) if frame.reference else None
    samples = kind.dtype, kind.channels * frame.planes
    if len(made) < len(roles):
        inverse(Request(replace(frame, check=None), parts, reduce, box, 1, *samples, key=key))
    return made


def _mask(frame: Frame, smaller: Frame, part: Part, body: Body, reduce: int) -> Part:
    dtype, shape = "bool" if frame.reference else frame.kind.dtype, shape_of(smaller, part.role)
    stored = parse_mask(frame, part).reading(body)
    box, samples = Box(0, 0, shape.width, shape.height), np.zeros(shape, dtype)
    stored.put(samples, reduce, box)
    return _holding(part, mask.encode(samples, stored.holes(reduce, box), 1))


def _payload(request: Request, smaller: Frame) -> Part:
    """By the coder that the part had."""
    part, _ = request.parts[request.role]
    samples = payloads.inverse(replace(request, out=None))
    if part.coder is CoderId.DICTIONARY:
        colour = request.role is Role.PICTURE and smaller.kind.colour
        settings = Settings(colour=colour, planes=smaller.planes)
        smooth = _dictionary.is_smooth(part.header)
        return _holding(part, _dictionary.encode(samples, settings, smooth=smooth))
    holes = None
    if request.holes and (found := request.holes(request.reduce, request.box)).any():
        holes = found
        samples[holes] = samples.flat[holes.argmin()]
    options = check_options({"coder": part.coder.name.lower()})
    job = Job(samples, replace(smaller, parts=()), options, CodingMode.EXACT, None, part.role)
    (coded,) = encoders.forward(replace(job, holes=holes)).parts
    return replace(coded, mapping=part.mapping)


def _copied(part: Part, body: Body) -> Part:
    return replace(part, body=[body.read(0, body.length)])


def _holding(part: Part, coded: Coded) -> Part:
    length = coded.size - len(coded.header)
    return replace(part, header=coded.header, length=length, body=coded.body)
