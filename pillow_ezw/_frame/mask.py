"""The mask payload: which samples are set apart, and their values. It is always exact.

Each strip of rows holds a bitmap. Most masks stand for one value, which is in the header; a strip
with others lists the bits in which each of its values differs from that one.
"""

from __future__ import annotations

import numpy as np

from .._base.bands import bands
from .._base.errors import LimitError
from .._base.limits import MAX_STRIPS
from .._base.payload import Array, Body, Box, Coded, Holes, Payload, Shape
from .._base.pieces import Pieces, seal
from .._base.threads import run_all
from .._base.wire import Reader, Writer
from .._container.deflate import deflate, inflate
from .._core import bitmap

_STRIP_SAMPLES = 1 << 20
_DISCOUNT = 8  # a pixel of a mask takes at most this share of the memory of a coded one
_LEAST_ROWS = 64  # each strip learns its probabilities anew


def _bits(samples: Array) -> Array:
    return samples.view(f"u{samples.itemsize}")


def encode(samples: Array, holes: Holes, threads: int) -> Coded:
    planes, values = holes.transpose(2, 0, 1), _bits(samples).transpose(2, 0, 1)
    stored = values.dtype.newbyteorder("<")
    usual = values[np.unravel_index(planes.argmax(), planes.shape)]

    def code(rows: slice) -> bytes:
        where = np.ascontiguousarray(planes[:, rows])
        if not where.any():
            return b""
        out = Writer()
        out.blob(bitmap.encode(where.view(np.uint8)))
        if (where & (values[:, rows] != usual)).any():
            out.raw(deflate((values[:, rows][where] ^ usual).astype(stored).tobytes()))
        return seal(bytes(out.data))

    least = max(_STRIP_SAMPLES, _LEAST_ROWS * samples[0].size, 2 * samples.size // MAX_STRIPS)
    jobs = bands(len(samples), samples[0].size, least)
    strips, header = run_all(code, jobs, threads), Writer()
    header.raw(np.array(usual, stored).tobytes())
    for value in (jobs[0].stop, *map(len, strips)):
        header.unsigned(value)
    return Coded(bytes(header.data), strips, exact=True)


class Mask(Payload):
    """It keeps the strips that it has decoded from the body that `reading` gives it."""

    _body: Body

    def __init__(self, header: bytes, shape: Shape, dtype: str) -> None:
        fields = Reader(header, "mask's header")
        self._shape = shape
        self._stored = np.dtype(f"<u{np.dtype(dtype).itemsize}")
        self._usual = np.frombuffer(fields.raw(self._stored.itemsize), self._stored)[0]
        self._rows = fields.within(1, shape.height, "the rows of a strip")
        if (count := -(-shape.height // self._rows)) > MAX_STRIPS:
            raise LimitError(f"EZW file has {count} strips; the limit is {MAX_STRIPS}")
        self._pieces = Pieces(fields, count, "strip")
        self._strips: dict[int, tuple[Holes, Array | None]] = {}

    def reading(self, body: Body) -> Mask:
        self._body = body
        return self

    def verify(self, body: Body) -> None:
        self._pieces.verify(body)

    def footprint(self, reduce: int, box: Box) -> int:
        """Any of its strips may be needed."""
        return self._shape.height * self._shape.width // _DISCOUNT

    def holes(self, reduce: int, box: Box) -> Holes:
        """A reduced picture has the holes of each block's top left pixel."""
        pieces = [self._strip(index)[0][window] for index, _, window in self._cover(reduce, box)]
        return (pieces[0] if len(pieces) == 1 else np.hstack(pieces)).transpose(1, 2, 0)

    def put(self, out: Array, reduce: int, box: Box) -> None:
        """Writes the values of the holes into that box of the picture."""
        planes = _bits(out).transpose(2, 0, 1)
        for index, rows, window in self._cover(reduce, box):
            holes, values = self._strip(index)
            source = self._usual if values is None else values[window]
            np.copyto(planes[:, rows], source, where=holes[window])

    def _cover(self, reduce: int, box: Box) -> list[tuple[int, slice, tuple[slice, slice, slice]]]:
        """For each strip that has rows of the box: those rows, and where the strip has them."""
        side, cover, top = 1 << reduce, [], box.top
        columns = slice(box.left << reduce, box.right << reduce, side)
        while top < box.bottom:
            index, first = divmod(top << reduce, self._rows)
            count = min(-(-(self._rows - first) >> reduce), box.bottom - top)
            window = slice(None), slice(first, first + (count << reduce), side), columns
            cover.append((index, slice(top - box.top, top - box.top + count), window))
            top += count
        return cover

    def _strip(self, index: int) -> tuple[Holes, Array | None]:
        if index not in self._strips:
            self._strips[index] = self._decode(index)
        return self._strips[index]

    def _decode(self, index: int) -> tuple[Holes, Array | None]:
        """A strip that a prefix lacks is all holes: nothing is known of its samples either."""
        height, width, channels = self._shape
        shape = channels, min(self._rows, height - index * self._rows), width
        data, whole = self._pieces.read(self._body, index)
        if not (data and whole):
            return np.full(shape, not whole), None
        fields, holes = Reader(data, "mask's strip"), np.empty(shape, bool)
        bitmap.decode(fields.blob(), holes.view(np.uint8))
        if not fields.remaining:
            return holes, None
        size = int(np.count_nonzero(holes)) * self._stored.itemsize
        differences = inflate(fields.raw(fields.remaining), size, "mask's list of values")
        values = np.zeros(shape, self._stored)
        values[holes] = np.frombuffer(differences, self._stored) ^ self._usual
        return holes, values
