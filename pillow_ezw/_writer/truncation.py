"""Cuts a file to a size by shortening its embedded bodies."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from .._base.errors import CapTooSmallError, LimitError, UnsupportedFileError
from .._base.limits import within_pixel_limit
from .._base.options import whole_number
from .._base.payload import Body, Box
from .._container.fetching import planned
from .._container.file import Container, file_size, join
from .._container.frames import Frame, Part, Role, part_size, payload_room
from .._container.header import Header
from .._container.metadata import only_the_look
from .._container.source import MemorySource, Source
from .._frame.mask import Mask
from .._frame.payloads import parse, shape_of
from .._reader.planning import with_head
from .._reader.reading import Reader
from .recoding import best_copy, reader_of, without_tiles
from .reducing import completed, most_reduce
from .sharing import Claim, share
from .writing import fit_file, importance

# A checksum covers a whole stream, so a cut reads all of the streams that it keeps a part of.
# Up to these sizes, a file comes in two reads.
_HELD_BYTES, _HELD_TO_REDUCE = 256 << 20, 16 << 20
_HEAD = 64 << 10
_MOST_WASTE = 0.2  # of a cap


class _ExactError(CapTooSmallError):
    def __str__(self) -> str:
        return (
            f"this file cannot be cut below {self.least} bytes, because palette indices, labels "
            "and bilevel pictures are always exact: save it as RGB or grey"
        )


def truncate_file(source: Source, cap: int, partial: bool, reduce: int, metadata: bool) -> bytes:
    if source.size <= (_HELD_TO_REDUCE if reduce else _HELD_BYTES):
        source = planned(source, _HEAD)
        container = Container(source)
        source = MemorySource(source.read(0, container.size))
    else:
        source = with_head(source, reduce) if reduce else source
        container = Container(source)
    if reduce:
        whole_number("reduce", reduce, 0, max(map(most_reduce, container.frames)))
    if not partial:
        container.require_complete(source)
    if not metadata:
        container = container.described_by(_without_metadata(container.header))
    if reduce or source.size < container.size:
        source = MemorySource(join(completed(container, source, reduce)))
        container = Container(source)
    size = container.size if metadata else file_size(container.header)
    if cap >= size or "tiles" not in container.header.used:  # or else it reads only some tiers
        Reader(container, source).verify()
    if cap < size:
        return _within(container, source, cap)
    return bytes(source.read(0, size)) if metadata else join(completed(container, source, 0))


def _without_metadata(header: Header) -> Header:
    def stripped(frame: Frame) -> Frame:
        chunks = tuple(map(only_the_look, frame.chunks))
        return replace(frame, chunks=chunks if any(chunks) else ())

    frames = tuple(map(stripped, header.frames))
    return replace(header, frames=frames, shared=only_the_look(header.shared))


def _within(container: Container, source: Source, cap: int) -> bytes:
    """Keeps prefixes. Where those are in doubt, it codes the picture again if it may decode it."""
    cut, least = None, None
    try:
        cut = _cut(container, source, cap)
    except CapTooSmallError as error:
        least = error.least
    may_lose = [
        frame.kind.continuous and not container.metadata(container.first_plane(k)).get("labels")
        for k, frame in enumerate(container.frames)
    ]
    if least is not None and not any(may_lose):
        raise _ExactError(least)
    if any(may_lose) and (cut is None or _is_in_doubt(cut, cap)):
        master = reader_of(source, container)
        try:
            if cut is None and (plain := without_tiles(master)):
                with suppress(CapTooSmallError):
                    cut = _cut(Container(MemorySource(plain)), MemorySource(plain), cap)
            if cut is None or within_pixel_limit(master.pixels_to_decode(None, 0)[0]):
                return best_copy(master, cut, cap)
        except CapTooSmallError as error:
            least = min(error.least, least or error.least)
        except (LimitError, UnsupportedFileError):
            if cut is None:
                raise
    if cut is None:
        raise CapTooSmallError(least or 0)
    return cut


def _is_in_doubt(cut: bytes, cap: int) -> bool:
    """Whether much of the room goes to what a direct save might not have, or is not used."""
    source = MemorySource(cut)
    container, waste = Container(source), cap - len(cut)
    for number, frame in enumerate(container.frames):
        for part, body in zip(frame.parts, container.bodies(source, number), strict=True):
            payload = parse(frame, part)
            if isinstance(payload, Mask) and _lacks_coarse_samples(payload.reading(body), frame):
                return True
            if payload.cut_overhead is not None:
                waste += part.size - part.length + payload.cut_overhead
            elif part.role is not Role.ALPHA:
                waste += part.size
    return waste > _MOST_WASTE * cap


def _lacks_coarse_samples(mask: Mask, frame: Frame) -> bool:
    """Holes on the even rows, say, leave the coarse levels empty, which a cut is mostly made of."""
    shape = shape_of(frame, Role.SPECIALS)
    if not within_pixel_limit(math.prod(shape)):
        return False
    known = ~mask.holes(0, Box(0, 0, shape.width, shape.height))
    sides = [1 << level for level in range(1, (min(shape[:2]) // 4).bit_length())]
    return any(known[::side, ::side].mean() < known.mean() / 2 for side in sides)


def _cut(container: Container, source: Source, cap: int) -> bytes:
    frames = container.frames
    kept = [
        (frame, part, body, weight)
        for number, (frame, weight) in enumerate(zip(frames, importance(frames), strict=True))
        for part, body in zip(frame.parts, container.bodies(source, number), strict=True)
        if part.role is not Role.RESIDUE
    ]
    claims = [_claim(*entry) for entry in kept]
    alphas = [(frame, part, body) for frame, part, body, _ in kept if part.role is Role.ALPHA]
    cut_before = any(not f.lossless and parse(f, part).was_cut(body) for f, part, body in alphas)
    whole_alpha = 0 if cut_before else sum(part.size for _, part, _ in alphas)

    def fill(room: int) -> Header:
        parts = iter(_shared(claims, room, whole_alpha))
        return replace(container.header, frames=tuple(_rebuilt(f, parts) for f in frames))

    bare = replace(container.header, frames=tuple(replace(f, parts=()) for f in frames))
    return join(fit_file(fill, file_size(bare), cap))


def _shared(claims: Sequence[Claim[Part]], room: int, whole_alpha: int) -> list[Part]:
    """All channels grow alike, but the pictures pause at the size of alpha until that is whole.

    So alpha is exact when it takes at most half of the room, and no part ever shrinks as the room
    grows. Where alpha was cut before, the pictures are no larger than that pause allows, and a
    second cut comes out as a single one would.
    """
    parts = share(claims, room)
    alphas = [k for k, part in enumerate(parts) if part.role is Role.ALPHA]
    others = [k for k, part in enumerate(parts) if part.role is not Role.ALPHA]
    if not whole_alpha or sum(parts[k].size for k in alphas) == whole_alpha:
        return parts
    pause = max(whole_alpha, room - whole_alpha, sum(claims[k].least() for k in others))
    if sum(parts[k].size for k in others) <= pause:
        return parts
    for numbers, most in ((others, pause), (alphas, room)):
        for k, part in zip(
            numbers, share([claims[k] for k in numbers], min(most, room)), strict=True
        ):
            parts[k], room = part, room - part.size
    return parts


def _rebuilt(frame: Frame, parts: Iterator[Part]) -> Frame:
    own = tuple(islice(parts, sum(part.role is not Role.RESIDUE for part in frame.parts)))
    intact = [part.length for part in own] == [part.length for part in frame.parts]
    return replace(frame, parts=own, lossless=frame.lossless and intact)


def _claim(frame: Frame, part: Part, body: Body, weight: int) -> Claim[Part]:
    mapping = part_size(0, part.mapping) - part_size(0)

    def fit(room: int) -> Part:
        if room >= part.size:
            return replace(part, body=[body.read(0, body.length)])
        budget = payload_room(room - mapping) - len(part.header)
        try:
            pieces = parse(frame, part).cut(body, max(0, budget))
        except CapTooSmallError as error:
            raise CapTooSmallError(replace(part, length=error.least).size) from None
        cut = replace(part, length=sum(map(len, pieces)), body=pieces)
        if cut.size > room:
            raise CapTooSmallError(cut.size)
        return cut

    weight = (
        weight
        * math.prod(shape_of(frame, part.role))
        // (frame.width * frame.height * frame.planes)
    )
    return Claim(weight, fit, lambda cut: cut.length == part.length)
