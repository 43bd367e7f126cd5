"""`.ezw` files as arrays, whether or not Pillow has a mode for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, BinaryIO

import numpy as np

from .._base.options import check_options, thread_count
from .._base.payload import Box
from .._base.signature import MAGIC
from .._base.threads import same_threads
from .._container.exif import TIFF_KEY
from .._container.file import Container
from .._container.header import Header
from .._container.kinds import Kind
from .._container.metadata import Chunker
from .._container.source import FileSource
from .._container.stack import stack_of
from .._file import slabs
from .._file.arrays import write_array, write_slabs
from .._file.reading import Planes as Decoder
from .._file.reading import check_size
from .._file.writing import code_file
from .._frame.encode import Picture, Slab, checked_nodata
from .data import Data
from .losses import Loss, note
from .model import Array, Metadata, Planes, Request, Samples, Source, each_plane, stacked
from .tiff.series import layout_of

_NEGATIVE = note("zero is white, and the samples are kept: Pillow shows them as a negative")


def recognises(data: Data) -> bool:
    return data.at(0, len(MAGIC)) == MAGIC


def read(data: Data, request: Request) -> Source:
    """A stack is one array, and in any other file each frame is."""
    source = FileSource(data.file, 0)
    opened, count = Container(source), thread_count(request.options.get("threads"))
    planes, stack = Decoder(opened), opened.header.stack
    if not request.partial:
        opened.require_complete(source)

    @lru_cache(1)
    def load(index: int) -> Samples:
        frame = opened.frames[opened.locate(index)[0]]
        box = Box(0, 0, frame.width, frame.height)
        check_size(opened, source, index, 0, box)
        with same_threads():
            return _other_sign(planes.read(source, index, 0, box, count), frame.kind)

    def array(first: int, sides: tuple[int, ...]) -> Array:
        frame = opened.frames[opened.locate(first)[0]]
        kind = frame.kind
        shape = (frame.height, frame.width, *[kind.channels] * kind.channel_axis)
        return Array(
            Planes(sides, shape, np.dtype(kind.dtype), lambda k, *box: load(first + k)[box]),
            stack.axes if stack else None,
            lambda k: _plain(opened.metadata(first + k)),
            kind.mode,
        )

    return Source(
        [array(0, stack.sides)] if stack else [array(k, ()) for k in range(opened.planes)]
    )


def _plain(metadata: Mapping[str, Any]) -> Metadata:
    """Without what an `Array` says itself."""
    return {name: value for name, value in metadata.items() if name not in ("axes", "shape")}


def _other_sign(samples: Samples, kind: Kind) -> Samples:
    """The a and b of LAB are signed in an array, and offset in the file."""
    return samples ^ np.array([0, 0x80, 0x80], np.uint8) if kind.mode == "LAB" else samples


def write(arrays: Sequence[Array], file: BinaryIO, request: Request) -> list[Loss]:
    """One array keeps its axes. Of several, each plane becomes a frame."""
    arrays = _as_told(arrays, request.options)
    first, layouts = arrays[0], layout_of(arrays[0].metadata(0))
    options = {name: request.options[name] for name in request.options.keys() - {"nodata", "attrs"}}
    plain = all(array.mode == "RGBX" for array in arrays)
    if "alpha_quality" not in options and (
        not any(series.has_alpha for series in layouts) if layouts else plain
    ):
        options["alpha"] = False  # the source says that its last band is a band like the others
    shared, advance, folder = first.metadata(0), request.advance, request.folder
    with same_threads():
        if (
            len(arrays) == 1
            and first.kind == replace(first, mode=None).kind
            and all(first.metadata(plane) == shared for plane in range(first.planes))
        ):
            given = {**shared, **options, "axes": first.axes}
            write_array(file, first.shape, first.dtype, first.plane, given, advance, folder)
        else:
            write_slabs(file, partial(_code_pictures, arrays, options), advance, folder)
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
    if array.mode and not array.axes and len(axes) > len(array.shape):
        sides = (1,) * (len(axes) - len(array.shape))
        array = replace(array, samples=Planes(sides, array.shape, array.dtype, array.plane))
        stack_of(axes, array.shape)
        return replace(array, axes=axes)
    stack_of(axes, array.shape)
    named = replace(array, axes=axes)
    if named.plane_shape == array.plane_shape:
        return named
    return replace(named, metadata=lambda _: array.metadata(0), mode=None)


def _code_pictures(
    arrays: Sequence[Array], given: Mapping[str, Any], wrap: Callable[[Slab], Slab]
) -> Header:
    """For modes that no array has by itself, and planes that differ in size or metadata."""
    options, chunker, first = check_options(given), Chunker(), arrays[0]

    def picture(array: Array, plane: int) -> Picture:
        kind, own = array.kind, array.metadata(plane)
        samples = np.atleast_3d(np.require(array.plane(plane), kind.dtype, ["ALIGNED"]))
        nodata = checked_nodata(own.get("nodata"), kind)
        return Picture(_other_sign(samples, kind), kind, chunker.chunks(own), nodata=nodata)

    if len(arrays) == 1 and first.axes:
        stack, cut = slabs.of_stack(
            stack_of(first.axes, first.shape),
            picture(first, 0).frame,
            lambda plane: picture(first, plane).samples,
            lambda plane: chunker.chunks(first.metadata(plane)),
            options,
        )
    else:
        pictures = (picture(array, plane) for array, plane in each_plane(arrays))
        stack, cut = None, slabs.of_animation(pictures, options)
    return code_file(map(wrap, cut), options, stack)
