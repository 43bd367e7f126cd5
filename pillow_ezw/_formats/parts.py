"""A part of a source's pictures, or smaller ones, with metadata that fits them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.payload import Box, Position
from .._reader.api import checked_box
from .._writer import placement
from .._writer.placement import Change
from .data import Data, put_window
from .losses import Loss, counted, less
from .model import Array, Metadata, Planes, Request, Samples, count_planes

_MOST_HALVINGS = 8  # at once; a window's side is a multiple of such blocks


def taken(
    arrays: Sequence[Array], box: Box | None, reduce: int, request: Request, losses: list[Loss]
) -> tuple[Sequence[Array], Sequence[Array]]:
    """The arrays that are asked for, and those that have to be read to make them."""
    if box is None and not reduce:
        return arrays, arrays
    height, width = size = arrays[0].plane_shape[:2]
    if box:
        checked_box(box, Box(0, 0, width, height).halved(reduce))
        if others := [array for array in arrays if array.plane_shape[:2] != size]:
            arrays = [array for array in arrays if array.plane_shape[:2] == size]
            left_out = counted(count_planes(others), "frame")
            losses.append(less(f"the box leaves out {left_out} of another size than the first"))
    made, read = [], []
    for array in arrays:
        smaller, position, source = _part(array, box, reduce, request)
        made.append(_described(smaller, array.plane_shape, Change(reduce, position, box)))
        read.append(source)
    return made, read


def halved(array: Array, request: Request) -> Array:
    """For an overview, which has no metadata of its own."""
    return _part(array, None, 1, request)[0]


def _part(
    array: Array, box: Box | None, reduce: int, request: Request
) -> tuple[Array, Position, Array]:
    """With the place of the reduced picture's first sample, and with what is read of the source."""
    told, own = request.options, array.metadata(0)
    nodata = told.get("nodata", own.get("nodata"))
    names = array.labels or bool(told.get("labels"))
    if not reduce:
        return (part := _cropped(array, box)), (0, 0), part
    if array.reduced and names == array.labels and repr(nodata) == repr(own.get("nodata")):
        smaller, position = array.reduced(reduce)
        return (part := _cropped(smaller, box)), position, part
    under = box and Box(*(edge << reduce for edge in box)).overlap(array.box)
    part = source = _cropped(array, under)
    for done in range(0, reduce, _MOST_HALVINGS):
        part = _shrunk(part, min(_MOST_HALVINGS, reduce - done), names, nodata, request)
    middle = 0 if names else ((1 << reduce) - 1) / 2
    return part, (middle, middle), source


def _cropped(array: Array, box: Box | None) -> Array:
    if box is None or box == array.box:
        return array

    def window(plane: int, rows: slice, columns: slice) -> Samples:
        down = slice(box.top + rows.start, box.top + rows.stop)
        return array.plane(plane, down, slice(box.left + columns.start, box.left + columns.stop))

    samples = Planes(array.sides, (*box.shape, *array.plane_shape[2:]), array.dtype, window)
    return replace(array, samples=samples, reduced=None)


def _shrunk(array: Array, times: int, names: bool, nodata: float | None, request: Request) -> Array:
    """A plane is made when it is first read, in one pass over its source, and is then kept."""
    shape = (*array.box.halved(times).shape, *array.plane_shape[2:])
    dtype, made = array.dtype.newbyteorder("="), dict[int, int]()
    file, size = request.scratch(), int(np.prod(shape)) * dtype.itemsize
    signs = np.array([0, 0x80, 0x80], np.uint8) if array.mode == "LAB" else None

    def smaller(samples: Samples) -> Samples:
        if names:
            return samples[:: 1 << times, :: 1 << times]
        if signs is not None:
            return _means(samples ^ signs, times, None) ^ signs
        return _means(samples, times, nodata)

    def window(plane: int, rows: slice, columns: slice) -> Samples:
        if plane not in made:
            for box in array.windows():
                samples = smaller(array.plane(plane, *box.within(array.box))).astype(dtype)
                put_window(file, len(made) * size, shape[1], box.halved(times), samples)
            made[plane] = len(made) * size
        return Data(file).window(made[plane], dtype, shape[1:], rows, columns)

    samples = Planes(array.sides, shape, dtype, window, "the reduced picture")
    return replace(array, samples=samples, reduced=None)


def _means(samples: Samples, times: int, nodata: float | None) -> Samples:
    """Of the valid samples of each block. As in `.ezw`, it is missing if its first one is."""
    dtype, first = samples.dtype, samples[:: 1 << times, :: 1 << times]
    with np.errstate(all="ignore"):
        valid = np.isfinite(samples) if dtype.kind in "fc" else None
        if nodata is not None:
            valid = (samples != dtype.type(nodata)) & (True if valid is None else valid)
        if valid is None or valid.all():
            step, tail = 1 << times, (1,) * (samples.ndim - 2)
            sides = (np.diff([*range(0, side, step), side]) for side in samples.shape[:2])
            counts, valid = np.outer(*sides).reshape(*first.shape[:2], *tail), None
        else:
            counts, samples = _sums(valid, times, np.dtype("i4")), np.where(valid, samples, 0)
        if dtype.kind in "fc":  # divided first, or the sum might exceed the largest float
            work = np.result_type(dtype, "f8")
            means = _sums(samples / work.type(4**times), times, work) * (4**times / counts)
        elif dtype.itemsize < 8:
            work = np.dtype("i4" if dtype.itemsize == 1 else "i8")
            means = np.rint(_sums(samples, times, work) / counts)
        else:  # in two halves, which floats hold exactly
            counts, wide = np.maximum(counts, 1), np.dtype("i8")
            high, rest = np.divmod(_sums(samples >> 32, times, wide), counts)
            low = ((rest << 32) + _sums(samples & 0xFFFFFFFF, times, wide) + counts // 2) // counts
            means = (high << 32) + low
        means = means.astype(dtype)
        if valid is not None:
            means = np.where(valid[:: 1 << times, :: 1 << times], means, first)
        return means if nodata is None else np.where(means == dtype.type(nodata), first, means)


def _sums(samples: Samples, times: int, work: np.dtype[Any]) -> Samples:
    for _ in range(2 * times):
        even, odd = samples[::2].astype(work), samples[1::2]
        np.add(even[: len(odd)], odd, even[: len(odd)], dtype=work, casting="unsafe")
        samples = even.swapaxes(0, 1)
    return samples


def _described(array: Array, old_shape: Sequence[int], change: Change) -> Array:
    latest: dict[str, tuple[Any, Any]] = {}  # most planes of a stack say the same

    def moved(own: Mapping[str, Any]) -> Metadata:
        new = dict(own)
        for name in own.keys() & placement.NAMES:
            value, size = own[name], (old_shape[0], old_shape[1])
            if name not in latest or not (latest[name][0] is value or latest[name][0] == value):
                latest[name] = value, placement.adjusted(name, value, size, change)
            new[name] = latest[name][1]
        return new

    return array.updated(moved)
