"""Decides what is fetched of a file before its frames are decoded.

What is needed whole is fetched here, for several parts and frames at once. A wavelet body of
which only some streams are needed finds them by itself, from its tables.
"""

from collections.abc import Iterator, Sequence

from .._base.payload import Body, Box
from .._container.fetching import Fetcher, planned
from .._container.file import Container
from .._container.frames import Coder, Frame, Part, Role
from .._container.layout import PartBody
from .._container.source import Source
from .._frame.decode import reduced_size

# The first read takes the header and the first layers, which are short and mostly coarse.
_LONGEST_HEAD = 256 << 10
_HEAD_OF_REDUCED, _HEAD_OF_PART = 16, 256  # the shares of the file
_LEAST_HEAD = 1 << 10
_WASTE_OF_BOX = 1 / 64  # its pieces are many and far apart, so joining them soon reads everything
_BATCH_BYTES = 8 << 20
_SMALL_BODY = 256 << 10  # among many, it comes more cheaply whole, with its neighbours


def with_head(source: Source, reduce: int, boxed: bool = False, picked: bool = False) -> Source:
    """The source to decode from, given whether a box is wanted and whether a frame is picked."""
    if not (reduce or boxed or picked):  # a body that came in two reads would have to be copied
        return planned(source, source.size if source.size <= _LONGEST_HEAD else 0)
    share = source.size // (_HEAD_OF_PART if boxed or picked else _HEAD_OF_REDUCED)
    head = min(max(share, _LEAST_HEAD), _LONGEST_HEAD)
    return planned(source, head, _WASTE_OF_BOX) if boxed else planned(source, head)


def fetch(
    container: Container, source: Source, numbers: Sequence[int], reduce: int, box: Box
) -> Sequence[Sequence[Body]]:
    """The bodies of these frames, for decoding that box of the reduced picture."""
    bodies, whole, remote, every = [], [], isinstance(source, Fetcher), True
    small = _SMALL_BODY if len(numbers) > 2 or not remote else 0
    for number in numbers:
        frame, own = container.frames[number], container.bodies(source, number)
        bodies.append(own)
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


def fetch_all(
    container: Container, source: Source, reduce: int, box: Box
) -> Iterator[tuple[Frame, Sequence[Body]]]:
    """As `fetch`, for every frame. Neighbours adjoin in each round, so they come together."""
    frames, first, total = container.frames, 0, 0
    for end, frame in enumerate(frames, 1):
        total += sum(part.length for part in frame.parts)
        if total >= _BATCH_BYTES or end == len(frames):
            batch = fetch(container, source, range(first, end), reduce, box)
            yield from zip(frames[first:end], batch, strict=True)
            first, total = end, 0
            del batch
            if isinstance(source, Fetcher):
                source.forget()


def _needs_all(frame: Frame, part: Part, reduce: int, box: Box) -> bool:
    if part.coder is Coder.SPIHT:
        return True
    if box != (0, 0, *reduced_size(frame, reduce)):
        return False
    if part.role is Role.RESIDUE:
        return not reduce
    return part.coder is not Coder.WAVELET or reduce <= frame.mosaic
