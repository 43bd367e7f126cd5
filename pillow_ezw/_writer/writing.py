"""Makes a file of slabs, within a byte cap if there is one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import IO

from .._base.errors import CapTooSmallError
from .._base.limits import MAX_FRAMES, STACK_ALLOWANCE, counted_pixels, warn_if_unreadable
from .._base.options import Options
from .._base.threads import same_threads
from .._container.file import file_size, write
from .._container.frames import Frame
from .._container.header import Header
from .._container.metadata import Chunk
from .._container.stack import Stack
from .pictures import Slab
from .sharing import Claim, share
from .spool import Progress, Spool

_Chunks = tuple[tuple[Chunk, ...], ...]


def code_file(slabs: Iterable[Slab], options: Options, stack: Stack | None = None) -> Header:
    """A header whose parts carry their bodies. Without a cap, one slab at a time is uncoded."""
    frames: list[Frame] = []
    chunks: list[_Chunks] = []
    held: list[Slab] = []
    for slab in slabs:
        if len(frames) == MAX_FRAMES:
            raise ValueError(f"an EZW file holds at most {MAX_FRAMES} frames")
        chunks.append(slab.chunks)
        frames.append(slab.frame if options.capped else slab.code(None))
        if options.capped:
            held.append(slab)
    header = partial(_described, chunks=chunks, stack=stack)
    if not options.capped:
        return header(frames)
    pixels = [frame.width * frame.height * frame.planes for frame in frames]
    cap, overhead = (
        options.cap(sum(pixels)),
        file_size(header(frames)) - sum(f.size for f in frames),
    )
    # A single frame finds out by itself whether the cap binds.
    free = _unbounded(held, cap - overhead) if len(held) > 1 else None
    if free and file_size(header(free)) <= cap:
        return header(free)
    claims = [
        Claim(weight, slab.code, lambda frame: frame.lossless)
        for weight, slab in zip(importance(frames), held, strict=True)
    ]
    return fit_file(lambda room: header(share(claims, room)), overhead, cap)


def write_file(
    file: IO[bytes],
    code: Callable[[Progress], Header],
    folder: str | None = None,
    advance: Callable[[float], None] = lambda planes: None,
) -> None:
    """Writes what `code` makes. Its bodies wait in `folder` meanwhile, and not in memory."""
    with Spool(folder) as spool, same_threads():
        header = code(Progress(spool, advance))
        if not any(frame.tiled for frame in header.frames):  # those are for reading in parts
            warn_if_too_large(header)
        write(header, file)


def importance(frames: Sequence[Frame]) -> list[int]:
    """The frames' shares of a cap: their pixels, of which a frame passes most to its key."""
    weights = [5 * frame.width * frame.height * frame.planes for frame in frames]
    for number, frame in enumerate(frames):
        if frame.reference:
            weights[number] //= 5
            weights[number - frame.reference] += 4 * weights[number]
    return weights


def _described(frames: Sequence[Frame], chunks: Sequence[_Chunks], stack: Stack | None) -> Header:
    """A chunk that every plane has is written once."""
    shared = tuple(c for c in chunks[0][0] if all(c in own for slab in chunks for own in slab))
    described = []
    for frame, slab in zip(frames, chunks, strict=True):
        rest = tuple(tuple(chunk for chunk in own if chunk not in shared) for own in slab)
        described.append(replace(frame, chunks=rest) if any(rest) else frame)
    return Header(tuple(described), shared, stack)


def _unbounded(slabs: Sequence[Slab], room: int) -> list[Frame] | None:
    """The frames as they are without a cap, unless they outgrow the room."""
    frames = []
    for slab in slabs:
        frames.append(slab.code(None))
        if (room := room - frames[-1].size) < 0:
            return None
    return frames


def fit_file(fill: Callable[[int], Header], overhead: int, cap: int) -> Header:
    """What `fill` makes in the room that `overhead` leaves of `cap`.

    A payload's header may grow with its room, so the least cap is tried before it is named.
    """
    least = cap
    while True:
        try:
            header = _filled(fill, overhead, least)
        except CapTooSmallError as error:
            least = max(least + 1, error.least)
        else:
            if least > cap and file_size(header) > cap:
                raise CapTooSmallError(least)
            return header


def _filled(fill: Callable[[int], Header], overhead: int, cap: int) -> Header:
    """A header that grows past 16 KiB takes a byte more than was foreseen; it is filled again."""
    while True:
        try:
            header = fill(cap - overhead)
        except CapTooSmallError as error:
            raise CapTooSmallError(error.least + overhead) from None
        if (size := file_size(header)) <= cap:
            return header
        overhead += size - cap


def warn_if_too_large(header: Header) -> None:
    """Tells of a file that a reader would refuse under Pillow's limit on pixels."""
    count = max(counted_pixels(f.width * f.height, f.kind.channels) for f in header.frames)
    planes = max(STACK_ALLOWANCE, header.stack.planes if header.stack else 1)
    warn_if_unreadable(count * planes // STACK_ALLOWANCE, "this EZW file")
