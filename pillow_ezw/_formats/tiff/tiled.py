"""Writes a TIFF a window at a time: large pages as tiles with overviews, and others as strips.

The directories come last, when it is known where the samples lie and whether it takes a BigTIFF.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base

from ..._base.options import thread_count
from ..._base.threads import run_all, same_threads
from ..._writer.placement import Change, with_shape
from .. import parts
from ..model import Request, Samples
from . import descriptions, directories, packing, tags
from .directories import CLASSIC_BYTES, IMAGE_DEPTH, LONG, LONG8, SHORT, Entry, Order
from .packing import Placed
from .series import MASK, Series
from .tags import Tags

_TILE_SIDE = 256
_STRIP_BYTES = 1 << 18
_BIG_HEADER = 16
_REDUCED, _MASK = 1, 4  # in NewSubfileType
_OF_TILES = Base.TileOffsets, Base.TileByteCounts
_OF_STRIPS = Base.StripOffsets, Base.StripByteCounts
_OF_OVERVIEWS = {*tags.LAYOUT, *tags.YCBCR, Base.ColorMap, Base.Orientation, tags.GDAL_NODATA}


@dataclass
class _Page:
    """One whose samples are written."""

    tags: Tags
    codes: tuple[int, int]  # of the tags for these two
    offsets: Samples
    lengths: Samples
    overviews: list["_Page"] = field(default_factory=list)

    def entries(self, big: bool, nested: Sequence[int] = ()) -> list[Entry]:
        places = zip(self.codes, (self.offsets, self.lengths), strict=True)
        kind, dtype = (LONG8, "<u8") if big else (LONG, "<u4")
        found = [Entry(code, kind, values.astype(dtype).tobytes()) for code, values in places]
        return [*self.tags, *found, *[Entry.of(Base.SubIFDs, kind, nested)] * bool(nested)]


def write(
    file: BinaryIO,
    listed: Sequence[Placed],
    described: Sequence[tuple[Tags, Tags]],
    order: Order,
    big: bool,
    request: Request,
) -> None:
    """`described` has the tags of each series' first page, and those of its later ones."""
    file.write(bytes(_BIG_HEADER))
    writer, pages = _Writer(file, order, request), list[_Page]()
    with same_threads():
        for placed, (first, later) in zip(listed, described, strict=True):
            smaller = list(_overviews(placed, request))
            for number in range(placed.series.pages):
                pages.append(page := writer.page(placed, number, later if number else first))
                for level, each in enumerate(smaller, 1):
                    own = _overview_tags(placed, page.tags, level)
                    page.overviews.append(writer.page(each, number, own, overview=True))
    if _is_one_picture(listed, described[0][0]):
        levels = zip(*(page.overviews for page in pages), strict=False)
        pages = [replace(page, overviews=[]) for page in pages] + [p for ps in levels for p in ps]
    file.write(bytes(file.tell() % 2))
    start = file.tell()
    big = big or start + sum(_size(page, False) for page in pages) > CLASSIC_BYTES
    for page in pages:
        _write_directories(file, page, order, big, last=page is pages[-1])
    file.seek(0)
    pointer = struct.pack(order + ("Q" if big else "I"), start)
    file.write(directories.header(order, big)[: -len(pointer)] + pointer)


def _overviews(placed: Placed, request: Request) -> Iterator[Placed]:
    """Down to one tile."""
    array, series = placed.array, placed.series
    while placed.array.large and max(array.box) > _TILE_SIDE:
        array = parts.halved(array, request)
        page = (*series.page[:2], *array.box.shape, series.page[4])
        yield Placed(replace(series, page=page), array, placed.first)


def _overview_tags(placed: Placed, own: Tags, level: int) -> Tags:
    kind = _REDUCED | _MASK * (placed.series.photometric == MASK)
    kept = [entry for entry in own if entry.code in _OF_OVERVIEWS]
    for text in descriptions.of(own):  # tifffile wants its own on every level
        if (new := with_shape(text, placed.array.box.shape, Change(level))) != text:
            kept.append(tags.text(Base.ImageDescription, new.encode("latin-1")))
    return Entry.of(Base.NewSubfileType, LONG, [kind]), *kept


def _is_one_picture(listed: Sequence[Placed], own: Tags) -> bool:
    """Its overviews follow it, for GDAL and OpenSlide. Those of a stack are nested, as in OME."""
    texts = descriptions.of(own)
    return (
        all(each.series.pages == 1 for each in listed)
        and all(each.series.photometric == MASK and each.array.large for each in listed[1:])
        and not any(text.startswith("ImageJ=") or "<OME" in text for text in texts)
    )


def _size(page: _Page, big: bool) -> int:
    own = directories.directory(page.entries(big, [0] * len(page.overviews)), "<", big, 0)
    return len(own) + sum(_size(each, big) for each in page.overviews)


def _write_directories(file: BinaryIO, page: _Page, order: Order, big: bool, last: bool) -> None:
    start, end = file.tell(), file.tell() + _size(page, big)
    nested = [
        end - sum(_size(p, big) for p in page.overviews[k:]) for k in range(len(page.overviews))
    ]
    file.write(
        directories.directory(page.entries(big, nested), order, big, start, 0 if last else end)
    )
    for overview, offset in zip(page.overviews, nested, strict=True):
        file.write(directories.directory(overview.entries(big), order, big, offset))


class _Writer:
    def __init__(self, file: BinaryIO, order: Order, request: Request) -> None:
        self._file, self._order, self._advance = file, order, request.advance
        self._compression = request.options.get("compression", "none")
        self._compress = packing.compressor(self._compression)
        self._threads = 1 if self._compression == "none" else thread_count(None)

    def page(self, placed: Placed, number: int, own: Tags, overview: bool = False) -> _Page:
        series, whole, tiled = placed.series, placed.array.box, overview or placed.array.large
        sides = _segment_sides(series, tiled)
        tall, wide, *_ = *sides.values(), whole.right
        grid = (*series.page[:2], -(-whole.bottom // tall), -(-whole.right // wide))
        offsets, lengths = np.zeros((2, *grid), np.uint64)
        predictor = packing.predictor(series, self._order, self._compression)

        def stored(samples: Samples) -> bytes:
            if tiled and samples.shape[:2] != (tall, wide):
                lacking = tall - len(samples), wide - samples.shape[1], 0
                samples = np.pad(samples, [(0, count) for count in lacking])
            pieces = packing.packed(packing.predicted(samples, predictor), series, self._order)
            return self._compress(b"".join(pieces))

        for box in placed.array.windows(placed.planes) if tiled else [whole]:
            samples = placed.window(number, box)
            tops, lefts = range(0, box.shape[0], tall), range(0, box.shape[1], wide)
            places = list(product(*map(range, grid[:2]), tops, lefts))
            segments = [samples[b, z, y : y + tall, x : x + wide] for b, z, y, x in places]
            for (b, z, y, x), data in zip(
                places, run_all(stored, segments, self._threads), strict=True
            ):
                index = b, z, (box.top + y) // tall, (box.left + x) // wide
                offsets[index], lengths[index] = self._file.tell(), len(data)
                self._file.write(data)
            if not overview:
                self._advance(placed.planes * box.area / whole.area)
        storage = series.storage(packing.COMPRESSIONS[self._compression])
        storage += [Entry.of(Base.Predictor, SHORT, [predictor])] * (predictor > 1)
        storage += [Entry.of(code, LONG, [side]) for code, side in sides.items()]
        return _Page((*own, *storage), _OF_TILES if tiled else _OF_STRIPS, offsets, lengths)


def _segment_sides(series: Series, tiled: bool) -> dict[int, int]:
    """By their tags, with the height first."""
    _, depth, height, width, _ = series.page
    if not tiled:
        rows = _STRIP_BYTES // packing.row_bytes(series, width)
        return {Base.RowsPerStrip: max(1, min(height, rows))}
    sides: dict[int, int] = {Base.TileLength: _TILE_SIDE, Base.TileWidth: _TILE_SIDE}
    return sides | ({IMAGE_DEPTH + 1: 1} if depth > 1 else {})
