"""Writes arrays as a TIFF. Unless it is large or compressed, each plane is one strip."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

from PIL.ExifTags import Base

from ..._container.exif import TIFF_KEY
from ..data import check_room
from ..losses import Loss, less, note, unwritten
from ..model import Array, Request, names_in, stacked
from . import directories, tags, tiled
from .directories import CLASSIC_BYTES, LONG, LONG8, Entry, Order
from .packing import Placed, TooDeepError, packed, row_bytes
from .series import COLOURS, GREY, Record, Series, recorded, usual
from .tags import Tags

_ALIGNMENT = 16
_HELD = ("icc_profile", "xmp", "dpi", "exif", "palette", "nodata")
_RENAMED = {"duration": "durations", "loop": "number of plays"}
_LONG_TYPES = (16, 17)  # only a BigTIFF has them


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
        places = [Placed(usual(array), array, 0) for array in arrays]
        record = Record(order, False, ())
        lost += ["metadata of later planes"] * any(map(_is_uneven, arrays))
    elif [*own["attrs"]] == [TIFF_KEY]:
        lost.remove("attrs")
    try:
        _write_file(file, record, places, request)
    except TooDeepError:
        file.truncate(file.seek(0))
        wider = [replace(each, series=replace(each.series, bits=0)) for each in places]
        _write_file(file, record, wider, request)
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


def _places(listed: Sequence[Series], arrays: Sequence[Array]) -> list[Placed]:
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
        places.append(Placed(series, array, start // math.prod(array.plane_shape)))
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
    return series.page[2] * row_bytes(series, series.page[3])


def _write_file(file: BinaryIO, record: Record, places: Sequence[Placed], request: Request) -> None:
    places = [replace(each, series=_with_enough_bands(each.series)) for each in places]
    described = [each.series.page_tags(each.array.metadata(each.first)) for each in places]
    found = (entry for first, _ in described for each in first for entry in each.inner or [each])
    big = record.bigtiff or any(entry.type in _LONG_TYPES for entry in found)
    listed, plain = (
        [each.series for each in places],
        request.options.get("compression", "none") == "none",
    )
    if plain:
        check_room(file, sum(_plane_bytes(each) * _planes(each) * each.pages for each in listed))
    if plain and not any(each.array.large for each in places):
        big = big or _needs_big(listed, described)
        _write_strips(file, places, described, record.byteorder, big, request)
    else:
        tiled.write(file, places, described, record.byteorder, big, request)


def _write_strips(
    file: BinaryIO,
    places: Sequence[Placed],
    described: Sequence[tuple[Tags, Tags]],
    order: Order,
    big: bool,
    request: Request,
) -> None:
    file.write(directories.header(order, big))
    for placed, (first, later) in zip(places, described, strict=True):
        series = placed.series
        # ImageJ reads a stack from its first directory alone, so all samples follow that.
        size, last = _plane_bytes(series) * _planes(series), placed is places[-1]
        start = _aligned(file.tell() + _directory_bytes(series, first, big))
        end = _aligned(start + series.pages * size)
        count = 0 if series.one_directory else series.pages - 1
        step = _directory_bytes(series, later, big)
        chain = [end + page * step for page in range(count)] + [0 if last else end + count * step]
        head = directories.directory(
            (*first, *_storage(series, start, big)), order, big, file.tell(), chain[0]
        )
        file.write(head.ljust(start - file.tell(), b"\0"))
        for page in range(series.pages):
            file.writelines(packed(placed.window(page, placed.array.box), series, order))
            request.advance(placed.planes)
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
    size = 0
    for series, (first, later) in zip(listed, described, strict=True):
        pages = 1 if series.one_directory and len(listed) == 1 else series.pages
        size += _directory_bytes(series, first, False) + 3 * _ALIGNMENT
        size += pages * (
            _plane_bytes(series) * _planes(series) + _directory_bytes(series, later, False)
        )
    return size > CLASSIC_BYTES


def _storage(series: Series, start: int, big: bool, sized: bool = True) -> list[Entry]:
    """Unless it is `sized`, it only has the right length."""
    size, offsets = _plane_bytes(series) * sized, LONG8 if big else LONG
    strips = range(_planes(series))
    return [
        *series.storage(1),
        Entry.of(Base.RowsPerStrip, LONG, [series.page[2]]),
        Entry.of(Base.StripOffsets, offsets, [start + strip * size for strip in strips]),
        Entry.of(Base.StripByteCounts, offsets, [size for _ in strips]),
    ]
