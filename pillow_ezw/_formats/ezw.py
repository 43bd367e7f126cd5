"""`.ezw` files as arrays, whether or not Pillow has a mode for them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, BinaryIO

import numpy as np

from .._base.options import check_options
from .._base.payload import Box, Position
from .._base.signature import MAGIC
from .._container.coders import CoderId
from .._container.exif import TIFF_KEY
from .._container.header import Header
from .._container.kinds import Kind
from .._container.metadata import Chunker
from .._container.stack import stack_of
from .._reader.array import Array as LazyArray
from .._reader.array import OpenFile
from .._reader.reading import HELD_BYTES
from .._writer import slabs
from .._writer.pictures import Picture, bare_frame, checked_nodata
from .._writer.reducing import first_position
from .._writer.spool import Progress
from .._writer.writing import code_file, write_file
from .data import Data
from .losses import Loss, note
from .model import Array, Metadata, Planes, Request, Samples, Source, each_plane, stacked
from .tiff.series import PALETTE, layout_of

_NEGATIVE = note("zero is white, and the samples are kept: Pillow shows them as a negative")


def recognises(data: Data) -> bool:
    return data.at(0, len(MAGIC)) == MAGIC


def read(data: Data, request: Request) -> Source:
    """A stack is one array, and in any other file each frame is."""
    data.file.seek(0)
    file = OpenFile(data.file, request.partial, request.options.get("threads"), HELD_BYTES)
    container = file.container

    if all(frame.tiled and frame.planes == 1 for frame in container.frames):
        file.cache.limit = 0  # no tile is asked for twice

    def array(frame: int | None, reduce: int = 0) -> Array:
        first, lazy = frame or 0, LazyArray(file, frame).reduced(reduce)
        number, own = container.locate(first)[0], container.metadata(first)
        kind, axes = container.frames[number].kind, lazy.axes if frame is None else None

        def reduced(times: int) -> tuple[Array, Position]:
            where = first_position(container, file.source, number, reduce + times)
            return array(frame, reduce + times), where

        labels = bool(own.get("labels")) or not kind.continuous
        made = Array(lazy, axes, lambda k: _plain(container.metadata(first + k)), kind.mode, labels)
        if container.frames[number].parts[0].coder is CoderId.SPIHT:
            made = _held(made)
        if not labels and _has_deep_palette(own):
            return replace(made, labels=True)
        return replace(made, reduced=reduced)

    return Source(
        [array(None)] if container.header.stack else [*map(array, range(container.planes))]
    )


def _held(array: Array) -> Array:
    """For planes of which any window costs as much as the whole."""
    plane = lru_cache(1)(array.plane)
    samples = Planes(array.sides, array.plane_shape, array.dtype, lambda k, *box: plane(k)[box])
    return replace(array, samples=samples)


def _has_deep_palette(own: Metadata) -> bool:
    """A TIFF's indices of 16 bits are coded as grey."""
    return any(series.photometric == PALETTE for series in layout_of(own)[:1])


def _plain(metadata: Mapping[str, Any]) -> Metadata:
    """Without what an `Array` says itself."""
    return {name: value for name, value in metadata.items() if name not in ("axes", "shape")}


def _other_sign(samples: Samples, kind: Kind) -> Samples:
    """The a and b of LAB are signed in an array, and offset in the file."""
    return samples ^ np.array([0, 0x80, 0x80], np.uint8) if kind.mode == "LAB" else samples


def write(arrays: Sequence[Array], file: BinaryIO, request: Request) -> list[Loss]:
    """One array keeps its axes. Of several, each plane becomes a frame."""
    arrays = _as_told(arrays, request.options)
    layouts = layout_of(arrays[0].metadata(0))
    options = {name: request.options[name] for name in request.options.keys() - {"nodata", "attrs"}}
    plain = all(array.mode == "RGBX" for array in arrays)
    if "alpha_quality" not in options and (
        not any(series.has_alpha for series in layouts) if layouts else plain
    ):
        options["alpha"] = False  # the source says that its last band is a band like the others
    write_file(file, partial(_code, arrays, options), request.folder, request.advance)
    return [_NEGATIVE] if any(series.negative for series in layouts) else []


def _as_told(arrays: Sequence[Array], options: Mapping[str, Any]) -> Sequence[Array]:
    """With the axes, the nodata and the attrs of the options in place of their own."""

    def told(own: Metadata) -> Metadata:
        new = {name: options[name] for name in ("nodata", "attrs") if name in options}
        if "attrs" in new and isinstance(old := own.get("attrs"), dict) and TIFF_KEY in old:
            if not isinstance(new["attrs"], dict):
                raise ValueError("attrs must be a JSON object, to stand beside the TIFF's tags")
            new["attrs"] = {TIFF_KEY: old[TIFF_KEY], **new["attrs"]}
        return {**own, **new}

    if (axes := options.get("axes")) is not None:
        first, *others = stacked(arrays)
        if others:
            raise ValueError("axes needs frames of one size and type")
        arrays = [_with_axes(first, axes)]
    return [array.updated(told) for array in arrays]


def _with_axes(array: Array, axes: str) -> Array:
    """A single picture may be called a stack of one plane."""
    if not array.axes and isinstance(axes, str) and len(axes) > len(array.shape):
        sides = (1,) * (len(axes) - len(array.shape))
        samples = Planes(sides, array.shape, array.dtype, array.plane)
        stack_of(axes, samples.shape)
        return replace(array, samples=samples, axes=axes)
    stack_of(axes, array.shape)
    named = replace(array, axes=axes)
    if named.plane_shape == array.plane_shape:
        return named
    return replace(named, metadata=lambda _: array.metadata(0), mode=None)


def _code(arrays: Sequence[Array], given: Mapping[str, Any], progress: Progress) -> Header:
    options, chunker, first = check_options(given), Chunker(), arrays[0]

    def picture(array: Array, plane: int) -> Picture:
        kind, own = array.kind, array.metadata(plane)

        def read(box: Box) -> Samples:
            samples = array.plane(plane, slice(box.top, box.bottom), slice(box.left, box.right))
            return _other_sign(np.atleast_3d(np.require(samples, kind.dtype, ["ALIGNED"])), kind)

        frame = bare_frame(array.plane_shape, kind, checked_nodata(own.get("nodata"), kind))
        return Picture(frame, read, chunker.chunks({**own, **given}))

    if len(arrays) == 1 and first.axes:
        stack = stack_of(first.axes, first.shape)
        stack, cut = slabs.of_stack(stack, partial(picture, first), options, progress)
        return code_file(cut, options, stack)
    pictures = (picture(array, plane) for array, plane in each_plane(arrays))
    return code_file(slabs.of_animation(pictures, options, progress), options)
