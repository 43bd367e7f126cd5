"""Decides what is fetched of a file before its frames are decoded.

What is needed whole is fetched here, for several parts and frames at once. A wavelet body of
which only some streams are needed finds them by itself, from its tables.
"""

from collections.abc import Iterator, Sequence

from .._base.payload import Body, Box
from .._container.coders import CoderId
from .._container.fetching import Fetcher, planned
from .._container.file import Container
from .._container.frames import Frame, Part, Role
from .._container.layout import PartBody
from .._container.source import Source

# The first read takes the header and the first layers, which are short and mostly coarse.
_LONGEST_HEAD = 256 << 10
_HEAD_OF_REDUCED, _HEAD_OF_PART = 16, 256  # the shares of the file
_LEAST_HEAD = 1 << 10
WASTE_OF_BOX = 1 / 64  # its pieces are many and far apart, so joining them soon reads everything
_WASTE_OF_TILES = 1  # those of a tile lie close together
_BATCH_BYTES = 8 << 20
_SMALL_BODY = 256 << 10  # among many, it comes more cheaply whole, with its neighbours


def with_head(source: Source, reduce: int, boxed: bool = False, picked: bool = False) -> Source:
    """The source to decode from, given whether a box is wanted and whether a frame is picked."""
    if not (reduce or boxed or picked):  # a body that came in two reads would have to be copied
        return planned(source, source.size if source.size <= _LONGEST_HEAD else 0)
    share = source.size // (_HEAD_OF_PART if boxed or picked else _HEAD_OF_REDUCED)
    head = min(max(share, _LEAST_HEAD), _LONGEST_HEAD)
    return planned(source, head, WASTE_OF_BOX) if boxed else planned(source, head)


def fetch(
    container: Container, source: Source, numbers: Sequence[int], reduce: int, box: Box
) -> Sequence[Sequence[Body]]:
    """The bodies of these frames, for decoding that box of the reduced picture."""
    bodies, whole, remote, every = [], [], isinstance(source, Fetcher), True
    small = _SMALL_BODY if len(numbers) > 2 or not remote else 0
    for number in numbers:
        frame, own = container.frames[number], container.bodies(source, number)
        bodies.append(own)
        if frame.tiled and isinstance(source, Fetcher):
            source.waste = _WASTE_OF_TILES
        for part, body in zip(frame.parts, own, strict=True):
            if part.length <= small or _needs_all(frame, part, reduce, box):
                whole.append(body)
            else:
                every = False
    if isinstance(source, Fetcher):
        source.expect(place for body in whole for place in body.places())
    if not every:
        return bodies
    held = [list(map(PartBody.held, own)) for own in bodies]
    if isinstance(source, Fetcher):
        source.forget()
    return held


def batches(
    container: Container, source: Source, numbers: Sequence[int]
) -> Iterator[Sequence[int]]:
    """Frames to fetch together. Neighbours adjoin in each round, so they come in one read."""
    first = total = 0
    for end, number in enumerate(numbers if isinstance(source, Fetcher) else (), 1):
        total += sum(part.length for part in container.frames[number].parts)
        if total >= _BATCH_BYTES and end < len(numbers):
            yield numbers[first:end]
            first, total = end, 0
    yield numbers[first:]


def _needs_all(frame: Frame, part: Part, reduce: int, box: Box) -> bool:
    if part.coder is CoderId.SPIHT:
        return True
    if box != frame.box(reduce):
        return False
    if part.role is Role.RESIDUE:
        return not reduce
    return not part.coder.embedded or reduce <= frame.mosaic
