"""Sorts a TIFF's pages into arrays, with the `science` extra.

tifffile names the axes. Its series are taken only if they account for every page, in an order
that can be written again. Otherwise the pages are taken as the file lists them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from PIL.ExifTags import Base

from ..losses import Loss, less
from ..model import Array, Planes, Request, Samples
from . import descriptions, tags
from .directories import Directory, Tiff
from .pages import Page, Run, full_size
from .segments import Segments
from .series import (
    ALPHA,
    COLOURS,
    OTHER,
    PALETTE,
    RGB,
    WHITE_IS_ZERO,
    YCBCR,
    Series,
    carried,
    odd_bits,
    usual,
)

_FAX, _JPEG = (2, 3, 4), (6, 7, 33007, 34892)
_PILLOWS_COMPRESSIONS = (*range(1, 9), 32773, 32946, 34925, 50000)
_PILLOWS_MODES = ("1", "L", "LA", "P", "PA", "RGB", "RGBA", "CMYK", "LAB", "I;16", "I", "F")
_SELF_DESCRIBING = ("shaped", "ome", "imagej")  # all in a description, which is carried
_UNDESCRIBED = ("generic", "uniform")
_NOUN = "a page of the TIFF"
_MOST_BYTES_AS_FRAMES = 32 << 20


@dataclass(frozen=True)
class _Stored:
    """A page as tifffile sees it."""

    page: Page
    series: Series  # of this page alone, without tags
    shape: tuple[int, ...]
    axes: str
    raw: int  # where the samples lie just as an array has them, or 0
    compression: int

    @property
    def layout(self) -> object:
        return self.series, tags.find(self.page.tags, Base.ColorMap)


@dataclass(frozen=True)
class _Group:
    series: Series
    members: Sequence[_Stored]  # in the array's order
    shape: tuple[int, ...]
    axes: str


def read(
    tiff: Tiff, pages: Sequence[Page], request: Request, losses: list[Loss]
) -> tuple[list[Run], bool]:
    """The runs, and whether they are frames rather than a stack. Raises any kind of error."""
    segments = Segments(tiff, losses, request.scratch)
    every = (_stored(segments, page) for page in full_size(pages))
    stored = {each.page.offset: each for each in every if each}
    if not stored:
        raise OSError("the TIFF has no samples")
    listed, as_frames = list(stored.values()), False
    groups = _described(segments.file, stored, pages, tiff)
    if groups is None:
        as_frames = _suit_pillow(listed, tiff)
        groups = _as_listed(listed, as_frames)
        losses += _unread_planes(listed, tiff)
    runs = [_run(group, segments, tiff, request.any_shape) for group in groups]
    members = (each for group in groups for each in group.members if not each.raw)
    for each in {(each.series, each.compression): each for each in [*members][::-1]}.values():
        segments.probe(each.page)
    return runs, as_frames


def _stored(segments: Segments, page: Page) -> _Stored | None:
    opened = segments.open(page)
    if not opened.size:
        return None
    if opened.dtype is None:
        raise OSError(f"tifffile has no type for these samples of {opened.bitspersample} bits")
    photometric, bands = int(opened.photometric), opened.samplesperpixel
    if photometric == YCBCR and opened.compression in _JPEG and opened.shaped[-1] == 3:
        photometric = RGB  # as it is decoded
    count, listed = max(0, bands - COLOURS.get(photometric, 1)), opened.extrasamples
    extra = [int(each) if each in (0, 1, 2) else OTHER for each in listed[:count]]
    if not extra and (photometric, count) == (RGB, 1):
        extra = [ALPHA]  # as every reader takes it
    dtype = "uint8" if photometric == PALETTE and opened.dtype == bool else opened.dtype.name
    series = Series(
        *(1, opened.shaped, dtype, photometric, (*extra, *[OTHER] * count)[:count], ()),
        inverted=opened.compression in _FAX and photometric == WHITE_IS_ZERO and dtype == "bool",
        bits=odd_bits(opened.bitspersample, dtype),
    )
    raw = segments.plain_offset(opened)
    return _Stored(page, series, opened.shape, opened.axes, raw, opened.compression)


def _suit_pillow(listed: Sequence[_Stored], tiff: Tiff) -> bool:
    """Whether the pages are a few pictures, which Pillow's users know as frames."""

    def suits(each: _Stored) -> bool:
        series = each.series
        if series.page[:2] != (1, 1) or series.parts > 1 or series.bands > 4:
            return False
        shape = series.page[2 : 4 + (series.bands > 1)]
        array = Array(np.broadcast_to(np.zeros((), series.dtype), shape), mode=series.mode)
        plain = usual(array)
        return (
            array.kind.mode in _PILLOWS_MODES
            and series.dtype not in ("int8", "int16", "float16")
            and (series.photometric, series.extra) == (plain.photometric, plain.extra)
            and each.compression in _PILLOWS_COMPRESSIONS
            and not (each.page.nested or tags.find(each.page.tags, tags.IMAGEJ_METADATA))
        )

    size = sum(each.series.size * each.series.held_dtype.itemsize for each in listed)
    readable = not (tiff.big and tiff.order == ">")
    return readable and size <= _MOST_BYTES_AS_FRAMES and all(map(suits, listed))


def _described(
    file: Any, stored: dict[int, _Stored], pages: Sequence[Page], tiff: Tiff
) -> list[_Group] | None:
    """None if the file describes no arrays, or if its description does not fit its pages."""
    if not file.flags - {"geotiff", "gdal", "uniform"} or not _plausible(file, len(pages)):
        return None
    places, groups = {page.offset: place for place, page in enumerate(pages)}, []
    wanted = set(stored)
    for series in file.series:
        if series.kind in _UNDESCRIBED or series.transform is not None:
            return None
        if series.keyframe.offset not in stored and series.kind != "ome":
            continue
        found = [stored.get(page.offset) if page is not None else None for page in series]
        members = [each for each in found if each]
        if len(members) < len(found) or not (group := _group(series, members, places, tiff)):
            return None
        groups.append(group)
        if series.kind != "shaped":  # a slide's overviews need not say what they are
            wanted -= {page.offset for level in series.levels[1:] for page in level if page}
    listed = [
        offset
        for group in groups
        for offset in sorted((each.page.offset for each in group.members), key=places.__getitem__)
    ]
    chain = [places[offset] for offset in listed if not stored[offset].page.nested]
    movable = all(series.kind not in ("ome", "imagej") for series in file.series)
    whole = wanted <= set(listed) and len(set(listed)) == len(listed)
    return groups if whole and (movable or chain == sorted(chain)) else None


def _plausible(file: Any, pages: int) -> bool:
    """tifffile makes a list of all the planes that OME's description claims."""
    text = file.pages.first.description
    claimed = descriptions.planes(text.replace("FileName=", ""), file.pages.first.size, pages)[1]
    return "<OME" not in text or claimed <= pages


def _group(
    series: Any, members: list[_Stored], places: dict[int, int], tiff: Tiff
) -> _Group | None:
    order = sorted(range(len(members)), key=lambda index: places[members[index].page.offset])
    first = members[order[0]]
    pages, rest = divmod(series.size, first.series.size)
    if rest or any(each.layout != first.layout for each in members):
        return None
    alone, size = pages != len(members), series.size * series.dtype.itemsize
    if alone and not (len(members) == 1 and first.raw and 0 < size <= tiff.data.size - first.raw):
        return None
    own = _with_tags(first, [members[index] for index in order[1:]], pages)
    if series.kind in _SELF_DESCRIBING:
        own = replace(
            own, order=tuple(order) if order != sorted(order) else (), one_directory=alone
        )
    else:
        own = own.described(series.shape, series.axes)
    return _Group(own, members, tuple(series.shape), series.axes)


def _with_tags(first: _Stored, later: Sequence[_Stored], pages: int) -> Series:
    found, others = first.page.tags, {each.page.tags for each in later}
    series = replace(first.series, pages=pages, tags=carried(found))
    if series.photometric != YCBCR == tags.first(found, Base.PhotometricInterpretation):
        series = replace(series, tags=tuple(e for e in series.tags if e.code not in tags.YCBCR))
    if not later:
        return series
    everywhere = set(found).intersection(*others)
    shared = {each.code for each in everywhere} - {each.code for each in set(found) - everywhere}
    return replace(series, shared=tuple(sorted(shared - tags.LAYOUT)))


def _as_listed(listed: list[_Stored], as_frames: bool) -> list[_Group]:
    """One group if the first page's tags serve for all, and otherwise one for each page."""
    first, *later = listed
    others = {each.page.tags for each in later}
    if (
        len(others) == 1
        and not as_frames
        and all(each.layout == first.layout for each in later)
        and tags.serves(first.page.tags, *others)
    ):
        series = _with_tags(first, later, len(listed))
        return [_Group(series, listed, (len(listed), *first.shape), "I" + first.axes)]
    return [_Group(_with_tags(each, (), 1), [each], each.shape, each.axes) for each in listed]


def _unread_planes(listed: list[_Stored], tiff: Tiff) -> Iterator[Loss]:
    """A description outlives the edits that make it untrue, so the planes must also be there."""
    first = listed[0]
    text = ["", *descriptions.of(first.page.tags)][-1]
    read, described = descriptions.planes(text, first.series.size, len(listed))
    if field := Directory(tiff, first.page.offset).listed.get(descriptions.METAMORPH_PLANES):
        described = field.length
    plane_bytes = first.series.size * first.series.held_dtype.itemsize
    if described > read and first.raw and tiff.data.size > (len(listed) + 1) * plane_bytes:
        yield less(f"only {read} of the {described} planes of the stack can be found")


def _run(group: _Group, segments: Segments, tiff: Tiff, any_shape: bool) -> Run:
    series, members = group.series, group.members
    _, depth, height, width, together = series.page
    dtype = np.dtype(series.dtype)
    plane_bytes, alone = height * width * together * dtype.itemsize, len(members) < series.pages
    if raw := members[0].raw:
        tiff.explained.append((raw, series.size * dtype.itemsize // len(members)))

    def window(number: int, rows: slice, columns: slice) -> Samples:
        """Of the planes as the file has them, with a last axis for the bands."""
        page, place = divmod(number, series.page[0] * depth)
        member = members[0 if alone else page]
        if not member.raw:
            found = segments.window(member.page, *divmod(place, depth), rows, columns)
        else:
            start = member.raw + (number if alone else place) * plane_bytes
            stored = dtype.newbyteorder(tiff.order)
            found = tiff.data.window(start, stored, (width, together), rows, columns)
        return found.astype(dtype, copy=False)

    planes = Planes(
        (series.size // (height * width * together),), series.page[2:], dtype, window, _NOUN
    )
    pages = [members[index].page for index in series.order or range(len(members))]
    return Run(series, pages, _as_stored(group, planes) if any_shape else _as_held(group, planes))


def _as_stored(group: _Group, planes: Planes) -> Array:
    """The array as tifffile gives it."""
    shape, axes = group.shape, group.axes
    if len(shape) < 2:
        raise OSError(f"an array needs two axes or more, not the shape {shape}")
    if not axes.endswith(("YX", "YXS")):
        axes = "YX".rjust(len(shape), "Q")
    sides, plane = shape[: axes.rindex("YX")], shape[axes.rindex("YX") :]
    if planes.plane_shape not in (plane, (*plane, 1)):
        return Array(planes[:].reshape(shape), axes)
    bands = slice(None) if plane[2:] else 0
    samples = Planes(
        sides, plane, planes.dtype, lambda *box: planes.window(*box)[..., bands], _NOUN
    )
    return Array(samples, None if axes in ("YX", "YXS") else axes)


def _as_held(group: _Group, planes: Planes) -> Array:
    """The array as an `.ezw` file holds it."""
    series = group.series
    shape, axes = series.held_shape(group.shape, group.axes)
    sides, plane = shape[: axes.rindex("YX")], shape[axes.rindex("YX") :]
    bands, depth = series.bands, series.page[1]

    @lru_cache(1)
    def all_bands(number: int, *box: int) -> Samples:
        return planes.window(number, slice(*box[:2]), slice(*box[2:]))

    def window(number: int, rows: slice, columns: slice) -> Samples:
        if series.gathered:
            page, layer = divmod(number, depth)
            numbers = range(page * bands * depth + layer, (page + 1) * bands * depth, depth)
            found = np.concatenate([planes.window(each, rows, columns) for each in numbers], 2)
        elif series.spread:
            page, band, layer = map(int, np.unravel_index(number, (series.pages, bands, depth)))
            box = rows.start, rows.stop, columns.start, columns.stop
            found = all_bands(page * depth + layer, *box)[..., band : band + 1]
        else:
            found = planes.window(number, rows, columns)
        found = np.ascontiguousarray(~found if series.inverted else found).view(series.held_dtype)
        return found if plane[2:] else found[..., 0]

    samples = Planes(sides, plane, series.held_dtype, window, _NOUN)
    return Array(samples, None if axes in ("YX", "YXS") else axes, mode=series.mode)
