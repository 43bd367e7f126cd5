"""Open files, and one plane of a file as an upright picture."""

from __future__ import annotations

import os
import threading
import weakref
from collections import OrderedDict
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image

from .._base.limits import counted_pixels
from .._base.payload import Array as Samples
from .._base.payload import Box
from .._container.exif import only_orientation
from .._frame.payloads import parse
from .._reader.alignment import align
from .._reader.array import Array, OpenFile
from .._reader.reading import block_side
from .errors import NotFound, Refusal
from .folder import Folder, Identity, identity_of
from .looks import Look
from .requests import Identifier, Size

MOST_OPEN = 32
MAX_AREA = 1 << 24
_CACHE_BYTES, _CACHES = 96 << 20, 2  # only the files that were used last keep decoded samples
_HEADER_BYTES = 64 << 20  # of all open files but the last
_SURVEY_SIDE = 512
_REACH = 2  # of the cubic that aligns a reduced picture, in samples
_filtering = threading.Lock()  # reading EXIF changes the process's warning filters for a moment


class Picture:
    """One plane. A box of the upright picture is a *region*."""

    def __init__(self, file: OpenFile, plane: int, band: int | None) -> None:
        self.file, self.plane, container = file, plane, file.container
        if plane >= container.planes:
            raise NotFound(f"there is no plane {plane}: the last is {container.planes - 1}")
        self.frame = frame = container.frames[container.locate(plane)[0]]
        if (band or 0) >= frame.kind.channels:
            raise NotFound(f"there is no band {band}: the last is {frame.kind.channels - 1}")
        self.metadata = metadata = container.metadata(plane)
        self.look = Look(frame.kind, metadata, band, lambda: _survey(file, plane))
        self.orientation, self._margins = _orientation(metadata), {0: 0}
        self.max_area = MAX_AREA // counted_pixels(1, frame.kind.channels)
        self.size = self.turned((frame.width, frame.height))

    def turned(self, size: Size) -> Size:
        """An upright size as it is stored, or the other way."""
        return size[::-1] if self.orientation > 4 else size

    def stored(self, region: Box) -> Box:
        left, top, right, bottom = region
        if self.orientation > 4:
            left, top, right, bottom = top, left, bottom, right
        if self.orientation in (2, 3, 7, 8):
            left, right = self.frame.width - right, self.frame.width - left
        if self.orientation in (3, 4, 6, 7):
            top, bottom = self.frame.height - bottom, self.frame.height - top
        return Box(left, top, right, bottom)

    def samples(self, reduce: int, box: Box) -> Samples:
        """Of the stored picture, halved so often. Each lies in the middle of its block.

        The tiles of a large picture are aligned alone, as they were reduced: to open their
        neighbours for a few samples would take as long again.
        """
        frame, whole = self.frame, self.frame.box(reduce)
        if not reduce or self.look.labels:
            return _read(self.file, self.plane, reduce, box)
        if reduce not in self._margins:
            places = parse(frame, frame.parts[0]).position(reduce)
            self._margins[reduce] = _REACH + min(int(max(map(abs, places))) >> reduce, 32)
        dtype = "float64" if frame.kind.wide else frame.kind.dtype  # no integer holds their sums
        out = np.empty((*box.shape, frame.kind.channels), dtype)
        for block in box.squares(block_side(frame, reduce, 0), whole) if frame.tiled else [whole]:
            own = box.overlap(block) or box
            wider = grown(own, self._margins[reduce], block)
            samples = _read(self.file, self.plane, reduce, wider).astype(dtype, copy=False)
            align(samples, frame, reduce)
            out[own.within(box)] = samples[own.within(wider)]
        return out

    def value(self, x: int, y: int) -> list[str]:
        """As text, since JSON has neither NaN nor 64-bit integers."""
        if x >= self.size[0] or y >= self.size[1]:
            raise Refusal("the point lies outside the {} x {} pixels".format(*self.size))
        pixel = self.samples(0, self.stored(Box(x, y, x + 1, y + 1)))[0, 0]
        return [str(int(each) if pixel.dtype == bool else each) for each in pixel]

    @cached_property
    def weight(self) -> int:
        """The pixels that the least read may have to decode."""
        frame, container = self.frame, self.file.container
        bounded = frame.tiled and not container.reduced
        return (
            0 if bounded else counted_pixels(frame.box().area, frame.kind.channels) * frame.planes
        )


def grown(box: Box, margin: int, within: Box) -> Box:
    wider = Box(box.left - margin, box.top - margin, box.right + margin, box.bottom + margin)
    return wider.overlap(within) or box


def _read(file: OpenFile, plane: int, reduce: int, box: Box) -> Samples:
    array = Array(file, plane).reduced(reduce)
    return np.atleast_3d(array[box.top : box.bottom, box.left : box.right])


def _survey(file: OpenFile, plane: int) -> Samples:
    """Small copies of a plane, or of three from all over its stack, so that a stack has one range.

    They keep to the plane's place on an axis C, since channels differ in brightness.
    """
    container, planes = file.container, [plane]
    frame = container.frames[container.locate(plane)[0]]
    if (stack := container.header.stack) and stack.sides:
        own = zip(stack.axes, stack.sides, np.unravel_index(plane, stack.sides), strict=False)
        places = [[at] * 3 if axis == "C" else [0, side // 2, side - 1] for axis, side, at in own]
        planes = sorted(set(np.ravel_multi_index(np.array(places), stack.sides).tolist()))
    reduce = ((max(frame.box()) - 1) // _SURVEY_SIDE).bit_length()
    return np.concatenate([_read(file, each, reduce, frame.box(reduce)) for each in planes])


def _orientation(metadata: dict[str, Any]) -> int:
    exif = Image.Exif()
    with _filtering:
        exif.load(only_orientation(metadata.get("exif"), metadata.get("xmp")) or b"")
    return int(exif.get(ExifTags.Base.Orientation, 1))


class _Opened:
    """A file, or its first bytes. It closes when the last request is done with it."""

    def __init__(self, stream: BinaryIO, prefix: int | None) -> None:
        try:
            self.identity = identity_of(os.fstat(stream.fileno()))
            self.file = file = OpenFile(stream, prefix is not None, 1, _CACHE_BYTES)
        except BaseException:
            stream.close()
            raise
        weakref.finalize(file, stream.close)
        header, header_size = file.container.header, file.container.header_size
        if prefix is not None:
            if prefix < header_size:
                raise Refusal(f"bytes must be at least {header_size}, to hold the header")
            file.source.size = min(file.source.size, prefix)
        own = (chunk for frame in header.frames for plane in frame.chunks for chunk in plane)
        self.held = header_size + sum(chunk.inflated for chunk in (*header.shared, *own))
        self.pictures: dict[tuple[int, int | None], Picture] = {}


class Shelf:
    """Keeps the files open that were used last, within bounds. Threads may share it."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._turn = folder, threading.Lock()
        self._files: OrderedDict[tuple[str, int | None], _Opened] = OrderedDict()

    def picture(self, path: str, identity: Identity, identifier: Identifier) -> Picture:
        key, part = (path, identifier.bytes), (identifier.plane, identifier.band)
        opened = self._files.get(key)
        if opened is None or opened.identity != identity:
            opened = _Opened(self._folder.open(path), identifier.bytes)
        with self._turn:
            self._files[key] = opened
            self._files.move_to_end(key)
            self._trim()
        if (picture := opened.pictures.get(part)) is None:
            picture = Picture(opened.file, *part)
            if len(opened.pictures) >= MOST_OPEN or opened.held > _HEADER_BYTES // MOST_OPEN**2:
                opened.pictures.clear()  # each has a copy of some metadata
            opened.pictures[part] = picture
        return picture

    def _trim(self) -> None:
        held = 0
        for age, (key, opened) in enumerate(reversed(list(self._files.items()))):
            held += opened.held if age else 0
            if age >= MOST_OPEN or held > _HEADER_BYTES:
                del self._files[key]
            elif age >= _CACHES:
                opened.file.cache.clear()
