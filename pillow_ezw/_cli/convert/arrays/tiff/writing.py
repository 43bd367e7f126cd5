"""Writes arrays with tifffile, uncompressed and a page at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL.ExifTags import IFD, Base

from ....._container.exif import TIFF_KEY
from ....files import check_room
from ... import tags
from ...sources.reader import Metadata
from ...verdict import Loss, unwritten
from ..model import Advance, Array, Contents, Samples, names_in, stacked
from . import series as layouts
from .entries import TEXT, Entry
from .series import (
    CFA,
    COLOURS,
    GREY,
    MASK,
    OTHER,
    PALETTE,
    WHITE_IS_ZERO,
    Order,
    Record,
    Series,
)

_CLASSIC_BYTES = (1 << 32) - (1 << 25)  # leaves room for tags
_DIRECTORY_BYTES = 512
_HELD = ("icc_profile", "xmp", "dpi", "exif", "palette", "nodata")
_ON_EVERY_PAGE = (Base.Orientation, Base.ColorMap)
_LONG_TYPES = (16, 17)  # only a BigTIFF has them
_BYTE = 1

_Place = tuple[Array, int]  # of a series' first sample


def write(contents: Contents, file: BinaryIO, advance: Advance) -> list[Loss]:
    arrays, losses = contents.arrays, []
    attrs = arrays[0].metadata(0).get("attrs")
    lost = [name for name in names_in(arrays) if name not in _HELD]
    try:
        record = layouts.recorded(attrs)
        places = _places(record.series, arrays) if record else []
    except ValueError as error:
        record = None
        losses.append(unwritten(f'attrs["{TIFF_KEY}"] is ignored: {error}'))
    if record is None:
        order: Order = ">" if layouts.exif_page(arrays[0].metadata(0)).order == "big" else "<"
        record = Record(order, False, tuple(map(layouts.usual, arrays)))
        places = [(array, 0) for array in arrays]
    elif [*(attrs or ())] == [TIFF_KEY]:
        lost.remove("attrs")
    if {IFD.Exif, IFD.GPSInfo} & layouts.exif_page(arrays[0].metadata(0)).listed.keys():
        lost.append("EXIF and GPS directories")
    size = sum(array.size * array.dtype.itemsize for array in arrays)
    check_room(file, size // 8 if arrays[0].dtype.kind == "b" else size)
    handle = tifffile.FileHandle(file, "wb", name="output")
    with tifffile.TiffWriter(
        handle, bigtiff=_is_big(record, size), byteorder=record.byteorder
    ) as writer:
        for series, place in zip(record.series, places, strict=True):
            if (writable := _writable(series)).photometric != series.photometric:
                losses.append(unwritten("the TIFF file does not say what colours the samples are"))
            _write_series(writer, writable, place, _pages(series, place, advance), record.byteorder)
    return losses + (
        [unwritten(f"the TIFF file does not keep the {', '.join(lost)}")] if lost else []
    )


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
            or size % math.prod(array.plane_shape)
        ):
            raise ValueError("it does not fit the samples")
        places.append((array, start))
        number, start = (
            (number + count, 0) if start + size == array.size else (number, start + size)
        )
    if number < len(arrays):
        raise ValueError("it does not fit the samples")
    return places


def _is_big(record: Record, size: int) -> bool:
    """ImageJ reads no BigTIFF: past 4 GB it has one directory, and offsets to no other plane."""
    if record.bigtiff or any(e.type in _LONG_TYPES for s in record.series for e in s.tags):
        return True
    if len(record.series) == 1 and record.series[0].one_directory:
        size //= record.series[0].pages
    else:
        size += _DIRECTORY_BYTES * sum(each.pages for each in record.series)
    return size > _CLASSIC_BYTES


def _writable(series: Series) -> Series:
    """With extra samples that add up, and as plain bands where tifffile would refuse."""
    photometric, colours = series.photometric, COLOURS.get(series.photometric, 1)
    alone = photometric == PALETTE or (photometric == MASK and series.dtype == "bool")
    if not (
        photometric in (WHITE_IS_ZERO, GREY)
        or (photometric in COLOURS and series.bands >= colours)
        or (alone and series.bands == 1)
        or (photometric == CFA and series.size == math.prod(series.page[2:4]))
    ):
        photometric, colours = GREY, 1
    extra = ((OTHER,) * series.bands + series.extra)[len(series.extra) + colours :]
    return replace(series, photometric=photometric, extra=extra)


def _write_series(
    writer: Any, series: Series, place: _Place, pages: Iterator[Any], order: Order
) -> None:
    """The layout is told in full, so that tifffile guesses nothing."""
    array, start = place
    apart, depth, height, width, together = series.page
    shape = (
        *[apart] * (apart > 1),
        *[depth] * (depth > 1),
        height,
        width,
        *[together] * (together > 1),
    )
    if series.dtype == "bool" and together > 1:  # tifffile would pack each band's bits apart
        planes = (plane.reshape(height, -1) for page in pages for plane in page[0])
        pages = (np.packbits(plane, axis=1).tobytes() for plane in planes)
    writer.write(
        pages if not series.one_directory else iter([next(pages)]),
        shape=shape if series.one_directory or series.pages == 1 else (series.pages, *shape),
        dtype=series.dtype,
        photometric=series.photometric,
        planarconfig=None if series.bands == 1 else "separate" if apart > 1 else "contig",
        extrasamples=series.extra or None,
        volumetric=depth > 1,
        subfiletype=MASK if series.photometric == MASK else None,
        software=False,
        metadata=None,
        **_tags(series, array.metadata(start // math.prod(array.plane_shape)), order),
    )
    for page in pages:  # those that have no directory
        writer.filehandle.write_array(page, np.dtype(series.dtype).newbyteorder(order))


def _pages(series: Series, place: _Place, advance: Advance) -> Iterator[Samples]:
    array, start = place
    size = math.prod(series.page) * series.parts
    for page in series.order or range(series.pages):
        held = array.read(start + page * size, size).astype(series.held_dtype, copy=False)
        advance(size // math.prod(array.plane_shape))
        yield series.from_held(held)


def _tags(series: Series, own: Metadata, order: Order) -> dict[str, Any]:
    """tifffile's options for the series' tags and the array's metadata."""
    if (nodata := own.get("nodata")) is not None:
        entry = series.tag(tags.GDAL_NODATA)
        text = tags.nodata_text(nodata, entry and entry.data)
        series = series.with_tag(Entry(tags.GDAL_NODATA, TEXT, text))
    found = layouts.tidied(series.tags)
    scale = [entry.numbers for entry in found if entry.code in tags.RESOLUTION]
    extra = [
        (entry.code, entry.type, 0, entry.stored(order), entry.code not in _ON_EVERY_PAGE)
        for entry in found
        if entry.code not in tags.RESOLUTION
    ]
    if xmp := own.get("xmp"):
        extra.append(
            (Base.XMLPacket, _BYTE, 0, xmp.encode() if isinstance(xmp, str) else xmp, True)
        )
    return {
        "extratags": extra,
        "iccprofile": own.get("icc_profile") or None,
        "resolution": scale[:2] or None,
        "resolutionunit": scale[2][0] if scale else None,
    }
