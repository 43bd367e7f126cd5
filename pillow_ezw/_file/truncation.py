"""Cuts a file to a size by shortening its embedded bodies."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from math import prod

from .._base.errors import CapTooSmallError
from .._base.options import whole_number
from .._base.payload import Body
from .._container.fetching import planned
from .._container.file import Container, file_size, join
from .._container.frames import Coder, Frame, Part, Role, part_size, payload_room
from .._container.header import Header
from .._container.source import MemorySource, Source
from .._frame.payloads import parse, shape_of
from .planning import with_head
from .reading import verify_bodies
from .reducing import completed, most_reduce
from .sharing import Claim, share
from .writing import fit_file, importance

# A checksum covers a whole stream, so a cut reads all of the streams that it keeps a part of.
# Up to these sizes, a file comes in two reads.
_HELD_BYTES, _HELD_TO_REDUCE = 256 << 20, 16 << 20
_HEAD = 64 << 10


class _NotProgressiveError(CapTooSmallError):
    def __str__(self) -> str:
        return (
            f"this file cannot be cut below {self.least} bytes, because the dictionary coder was "
            "chosen for its flat areas: save it with progressive=True (a palette image as RGB)"
        )


def truncate_file(source: Source, cap: int, partial: bool = False, reduce: int = 0) -> bytes:
    if source.size <= (_HELD_TO_REDUCE if reduce else _HELD_BYTES):
        source = planned(source, _HEAD)
        container = Container(source)
        source = MemorySource(source.read(0, container.size))
    else:
        source = with_head(source, reduce) if reduce else source
        container = Container(source)
    if reduce:
        whole_number("reduce", reduce, 0, min(map(most_reduce, container.frames)))
    if not partial:
        container.require_complete(source)
    if reduce or source.size < container.size:
        source = MemorySource(join(completed(container, source, reduce)))
        container = Container(source)
    verify_bodies(container, source)
    if cap >= container.size:
        return bytes(source.read(0, container.size))
    return _cut(container, source, cap)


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
    try:
        return join(fit_file(fill, file_size(bare), cap))
    except CapTooSmallError as error:
        if all(frame.parts[0].coder is not Coder.DICTIONARY for frame in frames):
            raise
        raise _NotProgressiveError(error.least) from None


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
    rigid = part.coder in (Coder.DICTIONARY, Coder.MASK)
    mapping = part_size(0, part.mapping) - part_size(0)

    def fit(room: int) -> Part:
        if room >= part.size:
            return replace(part, body=[body.read(0, body.length)])
        if rigid:
            raise CapTooSmallError(part.size)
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
        weight * prod(shape_of(frame, part.role)) // (frame.width * frame.height * frame.planes)
    )
    return Claim(weight, fit, lambda cut: cut.length == part.length)
