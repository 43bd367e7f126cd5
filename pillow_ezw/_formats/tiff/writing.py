"""Writes arrays as an uncompressed TIFF, a page at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL.ExifTags import Base

from ..._container.exif import TIFF_KEY
from ..data import check_room
from ..losses import Loss, less, note, unwritten
from ..model import Array, Request, Samples, names_in, stacked
from . import directories, tags
from .directories import IMAGE_DEPTH, LONG, LONG8, SHORT, Entry, Order
from .series import COLOURS, GREY, YCBCR, Record, Series, recorded, usual
from .tags import Tags

_CLASSIC_BYTES = (1 << 32) - 1
_ALIGNMENT = 16
_HELD = ("icc_profile", "xmp", "dpi", "exif", "palette", "nodata")
_RENAMED = {"duration": "durations", "loop": "number of plays"}
_LONG_TYPES = (16, 17)  # only a BigTIFF has them
_ROWS_AT_ONCE = 256

_Place = tuple[Array, int]  # of a series' first sample


class _TooDeepError(Exception):
    """A sample needs more bits than its series has, as one of a lossy copy may."""


def write(arrays: Sequence[Array], file: BinaryIO, request: Request) -> list[Loss]:
    own, losses = arrays[0].metadata(0), list(_of_modes(arrays))
    lost = [_RENAMED.get(name, name) for name in sorted(names_in(arrays)) if name not in _HELD]
    try:
        record = recorded(own.get("attrs"))
        places = _places(record.series, arrays) if record else []
    except ValueError as error:
        record = None
        losses.append(note(f'attrs["{TIFF_KEY}"] is ignored: {error}'))
    if record is None:
        exifs = (array.metadata(0).get("exif") for array in arrays)
        order = tags.order_of(next(filter(None, exifs), b""))
        record, places = Record(order, False, tuple(map(usual, arrays))), [(a, 0) for a in arrays]
        lost += ["metadata of later planes"] * any(map(_is_uneven, arrays))
    elif [*own["attrs"]] == [TIFF_KEY]:
        lost.remove("attrs")
    check_room(file, sum(_plane_bytes(each) * _planes(each) * each.pages for each in record.series))
    try:
        _write_file(file, record, places, request)
    except _TooDeepError:
        file.seek(0)
        wider = tuple(replace(series, bits=0) for series in record.series)
        _write_file(file, replace(record, series=wider), places, request)
        lost.append("BitsPerSample, which the samples exceed")
    return losses + unwritten("TIFF", lost)


def _of_modes(arrays: Sequence[Array]) -> Iterator[Loss]:
    for array in arrays:
        mode, colours = array.metadata(0).get("palette", ("RGB", b""))
        if array.mode == "HSV":
            yield note("the TIFF file does not say what colours the samples are")
        elif mode == "CMYK" or (mode == "RGBA" and set(colours[3::4]) != {255}):
            yield less(f"the TIFF file holds a palette of mode {mode} as RGB")


def _is_uneven(array: Array) -> bool:
    planes = map(array.metadata, range(array.planes))
    return len({repr([own.get(name) for name in _HELD]) for own in planes}) > 1


def _places(listed: Sequence[Series], arrays: Sequence[Array]) -> list[_Place]:
    """Where each series starts. Frames that belong to one series are stacked for it."""
    places, number, start = [], 0, 0
    for series in listed:
        size = series.size * series.parts
        array = arrays[min(number, len(arrays) - 1)]
        count = max(1, size // array.size)
        array, *apart = stacked(arrays[number : number + count] or [array])
        if (
            apart
            or number >= len(arrays)
            or start + size > array.size
            or array.dtype.name != series.held_dtype.name
            or array.plane_shape[:2] != series.page[2:4]
            or math.prod(series.page) * series.parts % math.prod(array.plane_shape)
        ):
            raise ValueError("it does not fit the samples")
        places.append((array, start))
        number, start = (
            (number + count, 0) if start + size == array.size else (number, start + size)
        )
    if number < len(arrays):
        raise ValueError("it does not fit the samples")
    return places


def _planes(series: Series) -> int:
    """Of each page. Each is one strip."""
    return series.page[0] * series.page[1]


def _plane_bytes(series: Series) -> int:
    _, _, height, width, together = series.page
    bits = series.bits or (1 if series.dtype == "bool" else 8 * np.dtype(series.dtype).itemsize)
    return height * -(-width * together * bits // 8)


def _write_file(file: BinaryIO, record: Record, places: Sequence[_Place], request: Request) -> None:
    listed, order = list(map(_with_enough_bands, record.series)), record.byteorder
    described = [
        series.page_tags(array.metadata(start // math.prod(array.plane_shape)))
        for series, (array, start) in zip(listed, places, strict=True)
    ]
    big = record.bigtiff or _needs_big(listed, described)
    file.write(directories.header(order, big))
    for index, (series, place, (first, later)) in enumerate(
        zip(listed, places, described, strict=True)
    ):
        # ImageJ reads a stack from its first directory alone, so all samples follow that.
        size, last = _plane_bytes(series) * _planes(series), index == len(listed) - 1
        start = _aligned(file.tell() + _directory_bytes(series, first, big))
        end = _aligned(start + series.pages * size)
        count = 0 if series.one_directory else series.pages - 1
        step = _directory_bytes(series, later, big)
        chain = [end + page * step for page in range(count)] + [0 if last else end + count * step]
        head = directories.directory(
            (*first, *_storage(series, start, big)), order, big, file.tell(), chain[0]
        )
        file.write(head.ljust(start - file.tell(), b"\0"))
        for samples in _pages(series, place, request):
            file.writelines(_packed(samples, series, order))
        file.write(bytes(end - file.tell()))
        for page in range(1, count + 1):
            own = (*later, *_storage(series, start + page * size, big))
            file.write(directories.directory(own, order, big, chain[page - 1], chain[page]))


def _with_enough_bands(series: Series) -> Series:
    enough = series.bands >= COLOURS.get(series.photometric, 1)
    return series if enough else replace(series, photometric=GREY)


def _aligned(offset: int) -> int:
    return offset + -offset % _ALIGNMENT


def _directory_bytes(series: Series, own: Tags, big: bool) -> int:
    return len(directories.directory((*own, *_storage(series, 0, big, sized=False)), "<", big, 0))


def _needs_big(listed: Sequence[Series], described: Sequence[tuple[Tags, Tags]]) -> bool:
    """ImageJ reads no BigTIFF: past 4 GB it has one directory, and offsets to no other plane."""
    found = (entry for first, _ in described for each in first for entry in each.inner or [each])
    if any(entry.type in _LONG_TYPES for entry in found):
        return True
    size = 0
    for series, (first, later) in zip(listed, described, strict=True):
        pages = 1 if series.one_directory and len(listed) == 1 else series.pages
        size += _directory_bytes(series, first, False) + 3 * _ALIGNMENT
        size += pages * (
            _plane_bytes(series) * _planes(series) + _directory_bytes(series, later, False)
        )
    return size > _CLASSIC_BYTES


def _storage(series: Series, start: int, big: bool, sized: bool = True) -> list[Entry]:
    """Unless it is `sized`, it only has the right length."""
    apart, depth, height, width, _ = series.page
    size, offsets = _plane_bytes(series) * sized, LONG8 if big else LONG
    strips = range(_planes(series))
    found = [
        Entry.of(Base.ImageWidth, LONG, [width]),
        Entry.of(Base.ImageLength, LONG, [height]),
        Entry.of(Base.Compression, SHORT, [1]),
        Entry.of(Base.RowsPerStrip, LONG, [height]),
        Entry.of(Base.StripOffsets, offsets, [start + strip * size for strip in strips]),
        Entry.of(Base.StripByteCounts, offsets, [size for _ in strips]),
        Entry.of(Base.PlanarConfiguration, SHORT, [1 + (apart > 1)]),
    ]
    found += [Entry.of(IMAGE_DEPTH, LONG, [depth])] * (depth > 1)
    return found + [Entry.of(Base.YCbCrSubSampling, SHORT, [1, 1])] * (series.photometric == YCBCR)


def _pages(series: Series, place: _Place, request: Request) -> Iterator[Samples]:
    array, start = place
    plane_size = math.prod(array.plane_shape)
    count = math.prod(series.page) * series.parts // plane_size
    for page in series.order or range(series.pages):
        first = start // plane_size + page * count
        planes = [array.plane(first + each).reshape(-1) for each in range(count)]
        held = np.concatenate(planes) if count > 1 else planes[0]
        request.advance(count)
        yield series.from_held(held.astype(series.held_dtype, copy=False))


def _packed(page: Samples, series: Series, order: Order) -> Iterator[bytes]:
    """Each row starts on a byte, with the highest bit first."""
    every = page.reshape(-1, math.prod(series.page[3:]))
    for top in range(0, len(every), _ROWS_AT_ONCE):
        rows = every[top : top + _ROWS_AT_ONCE]
        if series.bits:
            if rows.max() >> series.bits:
                raise _TooDeepError
            wide = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">"))[..., None].view(
                np.uint8
            )
            rows = np.unpackbits(wide, axis=2)[..., -series.bits :].reshape(len(rows), -1) != 0
        if rows.dtype == bool:
            rows = np.packbits(rows, axis=1)
        yield rows.astype(rows.dtype.newbyteorder(order), copy=False).tobytes()
