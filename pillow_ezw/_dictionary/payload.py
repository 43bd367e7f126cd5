"""The strips of a picture, and reading a part of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.bands import bands
from .._base.errors import LimitError
from .._base.limits import MAX_STRIPS
from .._base.payload import Body, Box, Coded, FindHoles, Payload, Position, Samples, Settings, Shape
from .._base.pieces import Pieces, seal
from .._base.threads import run_all
from .._base.wire import Reader, Writer
from . import slab, strip
from .averaging import Averaging, halve

_STRIP_BYTES = 1 << 22


def encode(samples: Samples, settings: Settings, *, smooth: bool, thorough: bool = False) -> Coded:
    """`smooth` says that samples may be averaged when the picture is reduced.

    A photograph of repeated pixels needs the `thorough` search to come out smaller than its PNG.
    """
    effort = strip.THOROUGH if thorough and 3 <= settings.effort < 5 else settings.effort
    pixels = _unsigned(samples)
    background = pixels[0, 0]
    blank_row = np.tile(background, (pixels.shape[1], 1))

    def code(rows: slice) -> bytes:
        if (pixels[rows] == blank_row).all():
            return b""
        return seal(slab.pack(pixels[rows], settings.planes, effort, settings.colour))

    size = max(_STRIP_BYTES * settings.planes, 2 * pixels.nbytes // MAX_STRIPS)
    if settings.group:
        size = min(size, max(pixels[0].nbytes * settings.group[0], 2 * pixels.nbytes // MAX_STRIPS))
    jobs = bands(len(pixels), pixels[0].nbytes, size)
    strips = run_all(code, jobs, settings.threads)
    header = Writer()
    header.byte(smooth)
    header.unsigned(jobs[0].stop)
    for value in (*background.tolist(), *map(len, strips)):
        header.unsigned(value)
    return Coded(bytes(header.data), strips, exact=True)


def is_smooth(header: bytes) -> bool:
    return bool(Reader(header, "dictionary header").unsigned())


def parse(
    header: bytes, shape: Shape, planes: int, averaging: Averaging | None
) -> "DictionaryPayload":
    fields = Reader(header, "dictionary header")
    fields.within(0, 1, "the way to reduce")
    rows = fields.within(1, shape.height, "the rows of a strip")
    count = -(-shape.height // rows)
    if count > MAX_STRIPS:
        raise LimitError(f"EZW file has {count} strips; the limit is {MAX_STRIPS}")
    background = [fields.within(0, 0xFFFFFFFF, "the background") for _ in range(shape.channels)]
    return DictionaryPayload(
        shape, planes, averaging, rows, background, Pieces(fields, count, "strip")
    )


@dataclass(frozen=True)
class DictionaryPayload(Payload):
    shape: Shape
    planes: int
    averaging: Averaging | None
    strip_rows: int
    background: Sequence[int]  # fills the empty strips, and the rows that a cut file lacks
    strips: Pieces

    def decode(
        self,
        body: Body,
        out: Samples,
        reduce: int,
        box: Box,
        threads: int,
        holes: FindHoles | None = None,
    ) -> None:
        if not reduce:
            self._fill(body, _unsigned(out), box, threads)
            return
        left, top, right, bottom = area = self._area(reduce, box)
        full = np.empty((bottom - top, right - left, self.shape.channels), out.dtype)
        self._fill(body, _unsigned(full), area, threads)
        corner = (box.top << reduce) - top, (box.left << reduce) - left
        if self.averaging is None:
            out[...] = full[:: 1 << reduce, :: 1 << reduce]
        else:
            out[...] = halve(full, reduce, self.averaging, self.planes, corner)

    def _area(self, reduce: int, box: Box) -> Box:
        """The pixels that a box of the reduced picture is made of."""
        before = self.averaging.margin(reduce) if self.averaging else 0
        left, top, right, bottom = (edge << reduce for edge in box)
        right, bottom = min(right, self.shape.width), min(bottom, self.shape.height)
        return Box(max(0, left - before), max(0, top - before), right, bottom)

    def footprint(self, reduce: int, box: Box) -> int:
        area = self._area(reduce, box)
        count = -(-area.bottom // self.strip_rows) - area.top // self.strip_rows
        return min(count * self.strip_rows, self.shape.height) * self.shape.width

    def verify(self, body: Body) -> None:
        self.strips.verify(body)

    def position(self, reduce: int) -> Position:
        middle = ((1 << reduce) - 1) / 2 if self.averaging and not self.averaging.centred else 0
        return middle, middle

    def _fill(self, body: Body, out: strip.Pixels, box: Box, threads: int) -> None:
        height, width, channels = self.shape
        background = np.array(self.background, np.uint32).astype(out.dtype)
        blank_row = np.tile(background, (box.right - box.left, 1))

        def place(job: tuple[int, tuple[bytes, bool]]) -> None:
            top, (data, whole) = job
            count = min(self.strip_rows, height - top)
            like = np.broadcast_to(background, (count, width, channels))
            rows = slab.unpack(data, self.planes, like, whole)
            rows = rows[max(0, box.top - top) : box.bottom - top, box.left : box.right]
            target = out[max(0, top - box.top) : top + count - box.top]
            target[: len(rows)] = rows
            target[len(rows) :] = blank_row

        needed = range(box.top // self.strip_rows, -(-box.bottom // self.strip_rows))
        jobs = [(index * self.strip_rows, self.strips.read(body, index)) for index in needed]
        run_all(place, jobs, threads)


def _unsigned(samples: Samples) -> strip.Pixels:
    return samples.view(f"u{samples.itemsize}")
