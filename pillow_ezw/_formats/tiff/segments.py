"""A page's samples as libtiff and GDAL give them, from the strips or tiles that a window needs.

tifffile decompresses and unpacks most of them. What it would guess or forget is done here.
"""

import math
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile

from ..._base.limits import check_pixels, counted_pixels
from ..libraries import logged
from ..losses import Loss, MisreadError, note
from ..model import Samples
from . import tags
from .directories import Tiff
from .pages import Page
from .series import ALPHA, CMYK, COLOURS, GREY, LAB, RGB, WHITE_IS_ZERO, YCBCR
from .strips import Band, LongStrips

_JPEG, _LERC = 7, 34887
_WITHOUT_PREDICTOR = (1, 32773)  # no compression, and PackBits
_JPEG_FRAME = re.compile(rb"\xff[\xc0-\xc3]\x00[\x11\x14].{5}[\3\4]((?:.{3}){3})", re.DOTALL)
_JPEG_SPACES = {1: "GRAYSCALE", 3: "RGB", 4: "CMYK"}
_JPEG_END, _LERC_START, _ZSTD_START = b"\xff\xd9", b"Lerc2 ", b"\x28\xb5\x2f\xfd"
_TOO_FEW = "the TIFF lists too few strips or tiles for its size"
_TOO_SMALL = "a strip or tile of the TIFF holds too few samples"
_MOST_KEPT = 64 << 20  # bytes of segments that a window has used only a part of
_OTHER_FILES = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}  # are never opened


class Segments:
    """Raises any kind of error for a file that tifffile cannot follow."""

    def __init__(self, tiff: Tiff, losses: list[Loss], scratch: Callable[[], BinaryIO]) -> None:
        self._data, self._order, self._losses = tiff.data, tiff.order, losses
        self.file: Any = tifffile.TiffFile(tiff.data.file, name="source", offset=0, **_OTHER_FILES)  # type: ignore[arg-type]
        self._by_tifffile = str(self.file.pages.first.software).startswith("tifffile")
        self._latest: Any = None
        self._long: tuple[Any, LongStrips] | None = None  # of the latest page, if it has such
        self._scratch, self._bands = scratch, dict[int, Band]()
        self._kept: dict[tuple[int, int], Samples] = {}
        self._kept_bytes = 0

    def open(self, page: Page) -> Any:
        """tifffile's view of the page."""
        if self._latest is None or self._latest.offset != page.offset:
            self._latest, self._long = self._parsed(page), None
            if LongStrips.suit(self._latest, _MOST_KEPT):
                self._long = (changed := self._parsed(page)), LongStrips(self._data, changed)
        return self._latest

    def _parsed(self, page: Page) -> Any:
        self.file.filehandle.seek(page.offset)
        opened = tifffile.TiffPage(self.file, 1)
        if opened.predictor != 1 and opened.compression in _WITHOUT_PREDICTOR:
            self._settle_predictor(opened)
        return opened

    def _as_read(self, page: Page) -> Any:
        """The same view, with the short strips that long ones are read as."""
        opened = self.open(page)
        return self._long[0] if self._long else opened

    def _settle_predictor(self, opened: Any) -> None:
        """tifffile applies it, as a writer too. libtiff, and those who write with it, do not."""
        done = "applied, as tifffile meant it" if self._by_tifffile else "ignored, as by libtiff"
        doubt = note(f"readers differ on a predictor with this compression: it is {done}")
        self._losses += [doubt] * (doubt not in self._losses)
        if not self._by_tifffile:
            opened.predictor = 1

    def plain_offset(self, opened: Any) -> int:
        """Where the samples lie just as an array has them, or 0. Raises if some are not there."""
        offsets, lengths = opened.dataoffsets, opened.databytecounts
        whole = len(offsets) == 1 or not (0 in offsets or 0 in lengths)
        usual = opened.bitspersample == 8 * opened.dtype.itemsize and opened.sampleformat != 5
        if opened.is_final and whole and usual and offsets[0]:
            start, end = int(offsets[0]), offsets[0] + opened.nbytes
        elif min(len(offsets), len(lengths)) < math.prod(opened.chunked):
            raise MisreadError(_TOO_FEW)
        else:
            start, end = 0, max(at + n for at, n in zip(offsets, lengths, strict=False))
        if end > self._data.size:
            raise OSError("the TIFF ends before its samples do")
        return start

    def probe(self, page: Page) -> None:
        """Raises if the compression or the layout is unknown."""
        opened = self.open(page)
        stored = zip(opened.dataoffsets, opened.databytecounts, strict=False)
        index = next((index for index, each in enumerate(stored) if all(each)), 0)
        if (segment := self._segment(page, index)) is not None:
            self._keep((page.offset, index), segment)

    def window(self, page: Page, band: int, layer: int, rows: slice, columns: slice) -> Samples:
        """Of one of the bands that are stored apart. It has a last axis for those that are not."""
        opened = self._as_read(page)
        _, depth, height, width, together = opened.shaped
        deep, tall, wide = _segment_shape(opened)
        across, down = -(-width // wide), -(-height // tall)
        first = (band * -(-depth // deep) + layer // deep) * down * across
        out = np.empty(
            (rows.stop - rows.start, columns.stop - columns.start, together), opened.dtype
        )
        spool = self._spool(opened, rows) if out.shape[:2] != (height, width) else None
        for (y, inner_rows, outer_rows), (x, inner_columns, outer_columns) in product(
            _overlaps(rows, tall), _overlaps(columns, wide)
        ):
            key, part = (page.offset, first + y * across + x), out[outer_rows, outer_columns]
            if spool is None or key not in spool:
                if (segment := self._segment(page, key[1])) is None:
                    part[...] = _missing_value(page, opened.dtype)
                    continue
                found = segment[layer % deep, inner_rows, inner_columns]
                if found.shape != part.shape:
                    raise MisreadError(_TOO_SMALL)
                part[...] = found
                if part.size < segment.size and spool is None:
                    self._keep(key, segment)
                elif part.size < segment.size and spool:
                    spool.put(key, np.ascontiguousarray(segment[0, :tall, :wide], out.dtype))
            elif not spool.read(key, inner_rows, inner_columns, part):
                raise MisreadError(_TOO_SMALL)
        return out

    def _spool(self, opened: Any, rows: slice) -> Band | None:
        """A place for the strips of these rows, if memory is none."""
        apart, _, _, width, together = opened.shaped
        if opened.is_tiled:
            return None
        size = opened.rowsperstrip * width * together * opened.dtype.itemsize
        count = -(-(rows.stop - rows.start) // opened.rowsperstrip) + 1
        count *= apart if opened.photometric in COLOURS else 1
        if count * size <= _MOST_KEPT:
            return None
        if size not in self._bands:
            self._bands[size] = Band(self._scratch(), size)
        self._bands[size].make_room(count)
        return self._bands[size]

    def _keep(self, key: tuple[int, int], segment: Samples) -> None:
        self._kept_bytes += segment.nbytes * (key not in self._kept)
        self._kept[key] = segment
        while len(self._kept) > 1 and (
            self._kept_bytes > _MOST_KEPT or next(iter(self._kept))[0] != key[0]
        ):
            self._kept_bytes -= self._kept.pop(next(iter(self._kept))).nbytes

    def _segment(self, page: Page, index: int) -> Samples | None:
        """With the axes ZYXS. None for one that a sparse file leaves out."""
        if (kept := self._kept.get((page.offset, index))) is not None:
            return kept
        opened = self._as_read(page)
        data = b"" if self._long else self._stored(opened, index)
        if data is None:
            return None
        try:
            with logged() as heard:
                data = self._long[1].read(index) if self._long else data
                segment = self._decode(opened, data, index)
        except MemoryError:
            raise
        except Exception as error:  # each decompressor has a class of its own
            raise MisreadError(
                f"a strip or tile of the TIFF cannot be read ({error!s:.120})"
            ) from error
        if faults := [line for line in heard if "ignoring predictor" not in line]:
            raise MisreadError(f"the TIFF is damaged ({faults[0]:.120})")
        return segment

    def _stored(self, opened: Any, index: int) -> bytes | None:
        if index >= min(len(opened.dataoffsets), len(opened.databytecounts)):
            raise MisreadError(_TOO_FEW)
        name = getattr(opened.compression, "name", opened.compression)
        what = f"a {'tile' if opened.is_tiled else 'strip'} of the TIFF, which is unpacked whole"
        pixels = counted_pixels(math.prod(_segment_shape(opened)), opened.shaped[-1])
        check_pixels(pixels, f"{what} (compression {name}),")
        offset, length = opened.dataoffsets[index], opened.databytecounts[index]
        if offset and not length and len(opened.dataoffsets) == 1:
            length = self._data.size  # as libtiff takes it
        return self._data.at(offset, length) if offset and length else None

    def _decode(self, opened: Any, data: bytes, index: int) -> Samples:
        if opened.compression == _LERC and opened.tiledepth == 1:
            return _lerc(opened, data, swapped=self._order == ">" and not self._by_tifffile)
        if (opened.bitspersample, opened.dtype, self._order) == (24, np.uint32, ">"):
            return _three_bytes(opened, data)
        if opened.compression == _JPEG and opened.jpegheader is None:
            if _JPEG_END not in data:  # libjpeg would only warn, and fill in the rest
                raise ValueError("its JPEG ends early")
            if (segment := _jpeg(opened, data)) is not None:
                return segment
        extras = {"jpegtables": opened.jpegtables, "jpegheader": opened.jpegheader}
        return np.asarray(opened.decode(data, index, **extras)[0])


def _segment_shape(opened: Any) -> tuple[int, int, int]:
    if opened.is_tiled:
        return opened.tiledepth, opened.tilelength, opened.tilewidth
    return 1, opened.rowsperstrip, opened.imagewidth


def _overlaps(wanted: slice, side: int) -> Iterator[tuple[int, slice, slice]]:
    """Each segment's number along an axis, and the overlap within it and within what is wanted."""
    for number in range(wanted.start // side, -(-wanted.stop // side)):
        start, stop = max(wanted.start, number * side), min(wanted.stop, (number + 1) * side)
        inner = slice(start - number * side, stop - number * side)
        yield number, inner, slice(start - wanted.start, stop - wanted.start)


def _missing_value(page: Page, dtype: np.dtype[Any]) -> Any:
    """GDAL fills with the nearest sample to the no-data value."""
    value = tags.nodata_number(page.tags) or 0
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return np.array(float(str(value))).astype(dtype)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    value = 0 if value != value else min(max(value, low), high)
    return value if isinstance(value, int) else int(value + math.copysign(0.5, value))


def _three_bytes(opened: Any, data: bytes) -> Samples:
    """GDAL has the low byte of 24 bits first in a big-endian file, and last in any other."""
    if opened.predictor != 1:
        raise ValueError("libtiff has no predictor for 24 bits")
    deep, tall, wide = _segment_shape(opened)
    row = wide * opened.shaped[-1] * 3
    if opened.compression != 1:
        data = bytes(tifffile.TIFF.DECOMPRESSORS[opened.compression](data, out=deep * tall * row))
    size = min(len(data) // row, deep * tall) * row
    low, middle, high = np.frombuffer(data, np.uint8, size).reshape(-1, 3).T.astype(np.uint32)
    return np.reshape(low | middle << 8 | high << 16, (deep, -1, wide, opened.shaped[-1]))


def _jpeg(opened: Any, data: bytes) -> Samples | None:
    """The TIFF alone says what the colours are, whatever libjpeg would guess from its markers.

    None where there is no guess to correct, or where libtiff reads nothing.
    """
    bands, frame = opened.shaped[-1], _JPEG_FRAME.search(data)
    known = opened.photometric in (WHITE_IS_ZERO, GREY, RGB, CMYK, YCBCR, LAB)
    if bands not in _JPEG_SPACES or not known or opened.bitspersample not in (8, 12):
        return None
    stored = wanted = _JPEG_SPACES[bands]  # so that nothing is converted
    if opened.photometric == YCBCR and bands == 3:
        stored = "YCbCr"
    elif bands > 1 and not (frame and set(frame[1][1::3]) == {0x11}):  # subsampled
        return None
    decoded = imagecodecs.jpeg_decode(
        data, tables=opened.jpegtables, colorspace=stored, outcolorspace=wanted
    )
    return np.atleast_3d(decoded)[None]


def _lerc(opened: Any, data: bytes, swapped: bool) -> Samples:
    """LERC's masks hold the NaNs of floats, or an alpha that is only clear or opaque."""
    _, tall, wide = _segment_shape(opened)
    bands, dtype = opened.shaped[-1], opened.dtype
    most = 2 * tall * wide * bands * dtype.itemsize + (1 << 16)
    if data.startswith(_ZSTD_START):
        data = bytes(imagecodecs.zstd_decode(data, out=most))
    elif not data.startswith(_LERC_START):
        data = zlib.decompressobj().decompress(data, most)
    (version,) = struct.unpack_from("<i", data, len(_LERC_START))
    height, width, depth = struct.unpack_from("<3i", data, 10 if version < 3 else 14)
    depth = depth if version >= 4 else 1
    if not (0 < height <= tall and 0 < width <= wide and 0 < depth <= bands):
        raise ValueError("its LERC has the wrong size")
    values, masks = imagecodecs.lerc_decode(data, masks=True)
    values = np.moveaxis(values.reshape(-1, height, width, depth), 0, 2).reshape(height, width, -1)
    valid = np.ones((height, width, 1), bool)
    if masks is not None:
        valid = np.moveaxis(masks.reshape(-1, height, width), 0, 2)
        values = np.where(valid, values, values.dtype.type(np.nan if dtype.kind == "f" else 0))
    if values.shape[2] == bands - 1 and dtype == np.uint8 and opened.extrasamples[-1:] == (ALPHA,):
        values = np.dstack([values, valid * np.uint8(255)])
    if values.dtype != dtype:
        raise ValueError("its LERC has the wrong type")
    return (values.byteswap() if swapped else values)[None]  # libtiff swaps whatever it decodes
