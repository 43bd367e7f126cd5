"""The one way from a file to its samples."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from .._base.errors import LimitError
from .._base.limits import STACK_ALLOWANCE, check_pixels, counted_pixels, within_pixel_limit
from .._base.payload import Array, Body, Box
from .._base.threads import run_all, same_threads
from .._container.fetching import Fetcher
from .._container.file import Container
from .._container.frames import Frame
from .._container.source import Data, Source, open_source
from .._container.tiles import Tiles
from .._frame.decode import footprint
from .._frame.tiled import decode_any, verify_any
from .cache import Cache
from .planning import batches, fetch

HELD_BYTES = 64 << 20  # of decoded slabs, for a reader that goes through the planes in order
_BLOCK_SIDE = 2048  # where a frame is too large to be cached whole


class Reader:
    """A file's parsed header, its source, and what has been decoded. Threads may share it."""

    def __init__(
        self, container: Container, source: Source, threads: int = 1, cache: Cache | None = None
    ) -> None:
        self.container, self.source, self.threads, self.cache = container, source, threads, cache

    def read(self, indices: Sequence[int], reduce: int, box: Box) -> Array:
        """These planes, which are of one size and kind, as (planes, height, width, channels)."""
        if len(indices) == 1:
            return self.plane(indices[0], reduce, box)[None]
        container, wanted = self.container, dict[int, list[tuple[int, int]]]()
        for place, index in enumerate(indices):
            number, plane = container.locate(index)
            wanted.setdefault(number, []).append((place, plane))
        kind = container.frames[next(iter(wanted))].kind
        planes = np.empty((len(indices), *box.shape, kind.channels), kind.dtype)
        # What would only push everything else out of the cache is not put there.
        keep = self.cache is not None and 2 * planes.nbytes <= self.cache.limit

        def place_planes(bodies: dict[int, Sequence[Body]], threads: int, number: int) -> None:
            samples, _ = self._frame(number, reduce, box, threads, keep, bodies.get(number))
            for place, plane in wanted[number]:
                planes[place] = samples[..., plane :: container.frames[number].planes]

        with same_threads():
            for batch in batches(container, self.source, sorted(wanted)):
                inner = 1 if len(batch) >= self.threads else self.threads
                work = partial(place_planes, self._prefetched(batch, reduce, box), inner)
                run_all(work, batch, self.threads // inner)
        return planes

    def plane(self, index: int, reduce: int, box: Box, out: Array | None = None) -> Array:
        """One, as (height, width, channels). The array is the caller's own, and may be `out`."""
        number, plane = self.container.locate(index)
        count = self.container.frames[number].planes
        with same_threads():
            samples, shared = self._frame(number, reduce, box, self.threads, True, None, out)
        return samples[..., plane::count].copy() if shared or count > 1 else samples

    def frame(self, number: int, reduce: int = 0, box: Box | None = None) -> Array:
        """All of a frame's planes, as they were coded. They must not be changed."""
        box = box or self.container.frames[number].box(reduce)
        return self._frame(number, reduce, box, self.threads, False)[0]

    def _prefetched(self, batch: Sequence[int], reduce: int, box: Box) -> dict[int, Sequence[Body]]:
        if not isinstance(self.source, Fetcher) or self.cache is not None:
            return {}
        if batch[0]:
            self.source.forget()
        return dict(zip(batch, fetch(self.container, self.source, batch, reduce, box), strict=True))

    def _frame(
        self,
        number: int,
        reduce: int,
        box: Box,
        threads: int,
        keep: bool,
        bodies: Sequence[Body] | None = None,
        out: Array | None = None,
    ) -> tuple[Array, bool]:
        """A box of a frame's channels, and whether the cache has that array too."""
        frame, cache = self.container.frames[number], self.cache
        decode = partial(self._decode, number, reduce, threads)
        if cache is None:
            return decode(box, bodies, out), False
        if (found := cache.get((number, reduce, box))) is not None:
            return found, True
        held = self._blocks(number, reduce, box, threads, keep) if out is None else {}
        if any(samples is not None for samples in held.values()):
            if len(held) == 1:
                ((block, samples),) = held.items()
                assert samples is not None
                return samples[box.within(block)], True
            whole = np.empty((*box.shape, frame.kind.channels * frame.planes), frame.kind.dtype)
            for block, samples in held.items():
                own = box.overlap(block) or box
                whole[own.within(box)] = (
                    decode(own) if samples is None else samples[own.within(block)]
                )
            return whole, False
        if keep and frame.planes > 1:  # its other planes are likely to be next
            return cache.obtain((number, reduce, box), partial(decode, box)), True
        return decode(box, bodies, out), False

    def _blocks(
        self, number: int, reduce: int, box: Box, threads: int, keep: bool
    ) -> dict[Box, Array | None]:
        """The blocks that a box touches, with their samples if those are cached or worth it."""
        frame, cache = self.container.frames[number], self.cache
        assert cache is not None
        whole, pixel = frame.box(reduce), _pixel_bytes(frame)
        all_fits = whole.area * pixel <= cache.limit
        side = block_side(frame, reduce, cache.limit)
        keep = keep and (box.area * pixel <= cache.limit // 2 or frame.planes > 1)
        keep = keep and not self.container.reduced and (frame.planes > 1 or box != whole)
        pixels = counted_pixels(frame.box().area, frame.kind.channels)
        keep = keep and (frame.tiled or within_pixel_limit(pixels))
        found: dict[Box, Array | None] = {}
        for block in box.squares(side, whole):
            key = number, reduce, block
            found[block] = cache.get(key)
            fits = keep and found[block] is None and block.area * pixel <= cache.limit
            if fits and cache.is_worth_it(key, box.overlap(block) or box, all_fits):
                found[block] = cache.obtain(
                    key, partial(self._decode, number, reduce, threads, block)
                )
        return found

    def _decode(
        self,
        number: int,
        reduce: int,
        threads: int,
        box: Box,
        bodies: Sequence[Body] | None = None,
        out: Array | None = None,
    ) -> Array:
        frame, key = self.container.frames[number], None
        if frame.reference:
            key = self.key(number, reduce, box, threads)
        if bodies is None:
            (bodies,) = fetch(self.container, self.source, [number], reduce, box)
        return decode_any(
            frame, bodies, reduce, box, threads, key, out if frame.planes == 1 else None
        )

    def key(self, number: int, reduce: int, box: Box, threads: int = 1) -> Array:
        """The samples of the frame that this one refers to."""
        number -= self.container.frames[number].reference
        make = partial(self._decode, number, reduce, threads, box)
        return self.cache.obtain((number, reduce, box), make) if self.cache else make()

    def check_size(
        self, indices: Iterable[int] | None, reduce: int, box: Box | None = None
    ) -> None:
        """Applies Pillow's limit to the work that these planes need, or with None all of them."""
        check_pixels(*self.pixels_to_decode(indices, reduce, box))

    def pixels_to_decode(
        self, indices: Iterable[int] | None, reduce: int, box: Box | None = None
    ) -> tuple[int, str]:
        """What counts against Pillow's limit, and its description.

        A box or a reduced picture is looked into only if the whole would be too much, or if the
        file is a reduced copy, whose streams may hold more than its picture.
        """
        container, frames = self.container, self.container.frames
        numbers = set(
            range(len(frames)) if indices is None else (container.locate(k)[0] for k in indices)
        )
        numbers |= {number - frames[number].reference for number in numbers}
        counts = {k: counted_pixels(frames[k].box().area, frames[k].kind.channels) for k in numbers}
        frame = frames[max(counts, key=counts.__getitem__)]
        what = f"EZW frame of {frame.width} x {frame.height} x {frame.kind.channels}"

        def total() -> int:
            every = sum(count * frames[k].planes for k, count in counts.items())
            return max(*counts.values(), every // STACK_ALLOWANCE)

        def needed(k: int) -> int:
            bodies = container.bodies(self.source, k)
            return footprint(frames[k], bodies, reduce, box or frames[k].box(reduce))

        whole = not reduce and box in (None, frame.box())
        if container.reduced or not (whole or within_pixel_limit(total())):
            with suppress(LimitError):
                counts, what = {k: needed(k) for k in numbers}, f"what has to be read of an {what}"
        if total() > max(counts.values()):
            what += f", in a stack of {container.planes} planes,"
        return total(), what

    def verify(self) -> None:
        """Checks every checksum of the bodies, with a few megabytes of them in memory."""
        for number, frame in enumerate(self.container.frames):
            verify_any(frame, self.container.bodies(self.source, number))


def _pixel_bytes(frame: Frame) -> int:
    return frame.planes * frame.kind.channels * np.dtype(frame.kind.dtype).itemsize


def block_side(frame: Frame, reduce: int, cache_bytes: int) -> int:
    """Of the squares of a reduced frame that are best decoded, and cached, at once."""
    whole = frame.box(reduce)
    if frame.tiled:
        tier = Tiles(frame).tier_for(reduce)
        return max(1, -(-tier.side >> reduce - tier.level)) if tier else _BLOCK_SIDE
    return max(whole) if whole.area * _pixel_bytes(frame) <= cache_bytes // 2 else _BLOCK_SIDE


def cache_for_planes(container: Container) -> Cache:
    """For reading whole planes in order: the slabs that take turns, or else one, and its key."""
    stack = container.header.stack
    shared = [frame for frame in container.frames if frame.planes > 1 or frame.reference]
    largest = max((frame.box().area * _pixel_bytes(frame) for frame in shared), default=1)
    slabs = max(1, min(stack.stride if stack else 1, HELD_BYTES // largest))
    return Cache(largest * (slabs + ("reference" in container.header.used)))


def verify_file(data: Data) -> None:
    """Checks every checksum and all metadata."""
    with open_source(data) as source:
        verify_all(Container(source), source)


def verify_all(container: Container, source: Source) -> None:
    container.require_complete(source)
    for index in range(container.planes):
        container.metadata(index)
    Reader(container, source).verify()
