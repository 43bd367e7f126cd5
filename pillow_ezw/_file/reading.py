"""Reads planes, or a whole stack, from the frames of a file."""

from contextlib import suppress

import numpy as np

from .._base.errors import LimitError
from .._base.limits import STACK_ALLOWANCE, check_pixels, counted_pixels, within_pixel_limit
from .._base.payload import Box
from .._container.file import Container
from .._container.frames import Frame
from .._container.source import Data, Source, open_source
from .._frame.decode import decode_frame, footprint, reduced_size, verify_frame
from .._frame.transit import Array
from .planning import fetch, fetch_all

HELD_BYTES = 64 << 20  # of decoded slabs, or else just one


class Planes:
    """Keeps the latest slabs, so that reading the planes in order decodes each slab once."""

    def __init__(self, container: Container) -> None:
        self._container = container
        self._slabs: dict[int, Array] = {}
        self._keys: dict[int, Array] = {}  # the latest frame that was referred to
        self._view: object = None

    def read(
        self,
        source: Source,
        index: int,
        reduce: int,
        box: Box,
        threads: int,
        out: Array | None = None,
    ) -> Array:
        """One plane, as (height, width, channels). The array is the caller's own, and may be `out`.

        That is not for the planes of a slab.
        """
        container = self._container
        number, plane = container.locate(index)
        frame, view = container.frames[number], (reduce, box, source.size)
        if view != self._view:
            self._slabs, self._keys, self._view = {}, {}, view

        if number not in self._slabs:
            if self._slabs:
                self._make_room(frame, box)
            key = number - frame.reference
            numbers = [key, number] if frame.reference and key not in self._keys else [number]
            *before, own = fetch(container, source, numbers, reduce, box)
            if before:
                self._keys = {
                    key: decode_frame(container.frames[key], before[0], reduce, box, threads)
                }
            filling = self._keys[key] if frame.reference else None
            samples = decode_frame(frame, own, reduce, box, threads, filling, out)
            if frame.planes == 1:
                return samples
            self._slabs[number] = samples
        return self._slabs[number][..., plane :: frame.planes].copy()

    def _make_room(self, frame: Frame, box: Box) -> None:
        pixels, stack = (
            (box.right - box.left) * (box.bottom - box.top),
            self._container.header.stack,
        )
        size = pixels * frame.planes * frame.kind.channels * np.dtype(frame.kind.dtype).itemsize
        while len(self._slabs) >= max(1, min(stack.stride if stack else 1, HELD_BYTES // size)):
            del self._slabs[next(iter(self._slabs))]


def read_stack(container: Container, source: Source, reduce: int, box: Box, threads: int) -> Array:
    """All planes, as (*sides, height, width, channels)."""
    stack, kind = container.header.stack, container.frames[0].kind
    assert stack is not None
    shape = box.bottom - box.top, box.right - box.left, kind.channels
    planes, position = np.empty((stack.planes, *shape), kind.dtype), 0
    for frame, bodies in fetch_all(container, source, reduce, box):
        samples = decode_frame(frame, bodies, reduce, box, threads)
        for plane in range(frame.planes):
            planes[stack.index(position + plane)] = samples[..., plane :: frame.planes]
        position += frame.planes
    return planes.reshape(*stack.sides, *shape)


def verify_bodies(container: Container, source: Source) -> None:
    for number, frame in enumerate(container.frames):
        verify_frame(frame, container.bodies(source, number))


def verify_file(data: Data) -> None:
    """Checks every checksum and all metadata, with a few megabytes of the bodies in memory."""
    with open_source(data) as source:
        container = Container(source)
        container.require_complete(source)
        for index in range(container.planes):
            container.metadata(index)
        verify_bodies(container, source)


def check_size(
    container: Container, source: Source, index: int | None, reduce: int, box: Box | None = None
) -> None:
    """Applies Pillow's limit to the work that a plane needs, or with None all of them."""
    check_pixels(*pixels_to_decode(container, source, index, reduce, box))


def pixels_to_decode(
    container: Container, source: Source, index: int | None, reduce: int, box: Box | None = None
) -> tuple[int, str]:
    """What counts against Pillow's limit, and its description.

    A box or a reduced picture is looked into only if the whole would be too much, or if the
    file is a reduced copy, whose streams may hold more than its picture.
    """
    frames, first = container.frames, container.locate(index or 0)[0]
    numbers = range(len(frames)) if index is None else {first, first - frames[first].reference}
    counts = {
        k: counted_pixels(frames[k].width * frames[k].height, frames[k].kind.channels)
        for k in numbers
    }
    frame = frames[max(counts, key=counts.__getitem__)]
    what = f"EZW frame of {frame.width} x {frame.height} x {frame.kind.channels}"

    def total() -> int:
        every = sum(count * frames[k].planes for k, count in counts.items())
        return max(*counts.values(), every // STACK_ALLOWANCE if index is None else 0)

    whole = not reduce and box in (None, (0, 0, frame.width, frame.height))
    if container.reduced or not (whole or within_pixel_limit(total())):
        with suppress(LimitError):
            counts = {
                k: footprint(
                    frames[k],
                    container.bodies(source, k),
                    reduce,
                    box or Box(0, 0, *reduced_size(frames[k], reduce)),
                )
                for k in numbers
            }
            what = f"what has to be read of an {what}"
    if total() > max(counts.values()):
        what += f", in a stack of {container.planes} planes,"
    return total(), what
