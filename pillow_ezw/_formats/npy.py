"""NumPy's `.npy`. Only numbers are read, so nothing is ever unpickled."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from .._base.limits import MAX_CHANNELS
from .._writer.arrays import describe
from .data import Data, check_room, put_window
from .losses import Loss, counted, dropped, less, unwritten
from .model import (
    MOST_COLOURS,
    Array,
    Planes,
    Request,
    Samples,
    Source,
    count_planes,
    names_in,
    stacked,
)

MAGIC = npy.MAGIC_PREFIX

_LONGEST_HEADER = 10_000  # NumPy's own limit, which it applies only after reading
_BAND_RATIO = 4  # a plane's sides are at least so many times the number of its bands
_TILE_BYTES, _TILE_COLUMNS = 16 << 20, 2048


def default_axes(shape: tuple[int, ...]) -> str | None:
    """A short last axis holds a pixel's samples. None stands for a single picture.

    >>> default_axes((480, 640, 3)), default_axes((5, 30, 512, 512)), default_axes((9, 64, 64, 12))
    (None, 'TZYX', 'ZYXS')
    """
    if len(shape) < 3:
        return None
    most = min(MAX_CHANNELS, min(shape[-3:-1]) // _BAND_RATIO)
    plane = "YXS" if shape[-1] <= max(MOST_COLOURS, most) else "YX"
    leading = len(shape) - len(plane)
    return (
        ("Z" if leading == 1 else "TZC"[:leading].rjust(leading, "Q")) + plane if leading else None
    )


def recognises(data: Data) -> bool:
    return data.at(0, len(MAGIC)) == MAGIC


def read(data: Data, request: Request) -> Source:
    shape, fortran, dtype = _header(data)
    start, axes = data.file.tell(), request.options.get("axes") or default_axes(shape)
    kind, stack = describe(shape, dtype, axes)
    sides = stack.sides if stack else ()
    plane, end = shape[len(sides) :], start + math.prod(shape) * dtype.itemsize
    if end > data.size:
        raise OSError(f"the .npy file is truncated: it has {data.size:,} of its {end:,} bytes")
    losses = [dropped(f"{counted(data.size - end, 'byte')} after the array")] * (end < data.size)
    if data.at(end, len(MAGIC)) == MAGIC:
        losses = [less("only the first of the file's arrays is read")]
    size = math.prod(plane) * dtype.itemsize
    if fortran and math.prod(sides) > 1:
        # Each sample of a plane is followed by the same sample of all other planes.
        spool = request.scratch()
        _transpose(data, start, dtype, math.prod(plane), math.prod(sides), spool)
        data, start = Data(spool), 0

    def window(number: int, rows: slice, columns: slice) -> Samples:
        if not fortran:
            return data.window(start + number * size, dtype, plane[1:], rows, columns)
        place = np.ravel_multi_index(np.unravel_index(number, sides or 1), sides or 1, order="F")
        starts = range(
            start + int(place) * size, start + int(place + 1) * size, size // kind.channels
        )
        bands = [data.window(each, dtype, plane[:1], columns, rows).T for each in starts]
        return np.stack(bands, -1) if kind.channel_axis else bands[0]

    samples = Planes(sides, plane, dtype, window, "a plane")
    return Source([Array(samples, axes, labels=dtype.kind == "b")], losses)


def _header(data: Data) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    major = data.number(len(MAGIC), 1)
    if major not in (1, 2, 3):  # the third differs only in the names of a record's fields
        raise OSError(f"the .npy file is of the unknown version {major}")
    if data.number(npy.MAGIC_LEN, 2 if major == 1 else 4, "little") > _LONGEST_HEADER:
        raise OSError(f"the .npy header is longer than {_LONGEST_HEADER:,} bytes")
    data.file.seek(npy.MAGIC_LEN)
    parse = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    try:
        shape, fortran, dtype = parse(data.file)
    except Exception as error:  # from Python's parser, too
        raise OSError(f"the .npy header is damaged: {error!s:.200}") from None
    if dtype.hasobject:
        raise OSError("the .npy file holds Python objects, which are never unpickled")
    if len(shape) < 2 or min(shape) < 1:
        raise OSError(f"an array needs two axes or more, none of them empty, not {shape!s:.200}")
    return tuple(map(int, shape)), fortran, dtype


def _transpose(
    data: Data, start: int, dtype: np.dtype[Any], rows: int, columns: int, out: BinaryIO
) -> None:
    """Tile by tile, so that both memory and the number of seeks for each byte are bounded."""
    across = min(columns, _TILE_COLUMNS)
    down = max(1, _TILE_BYTES // (across * dtype.itemsize))
    for top in range(0, rows, down):
        for left in range(0, columns, across):
            box = slice(top, min(top + down, rows)), slice(left, min(left + across, columns))
            for x, column in enumerate(data.window(start, dtype, (columns,), *box).T, left):
                out.seek((x * rows + top) * dtype.itemsize)
                out.write(column.tobytes())


def write(arrays: Sequence[Array], file: BinaryIO, request: Request) -> list[Loss]:
    array = stacked(arrays)[0]
    dtype = array.dtype.newbyteorder("=")
    check_room(file, array.size * dtype.itemsize)
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": array.shape}
    npy.write_array_header_1_0(file, header)
    start, size = file.tell(), math.prod(array.plane_shape) * dtype.itemsize
    for plane, box in product(range(array.planes), array.windows() if array.large else [array.box]):
        samples = array.plane(plane, *box.within(array.box)).astype(dtype, copy=False)
        put_window(file, start + plane * size, array.box.right, box, samples)
        request.advance(box.area / array.box.area)
    return list(_losses(array, count_planes(arrays)))


def _losses(array: Array, planes: int) -> Iterator[Loss]:
    if array.planes < planes:
        yield less(f"the NPY file holds {array.planes} of the {planes} frames")
    names = names_in([array])
    if "palette" in names:
        yield less("the NPY file holds the indices of a palette, without their colours")
        names.remove("palette")
    guessed = default_axes(array.shape) or "YXS"[: len(array.shape)]
    yield from unwritten("NPY", ["axes"] * (array.axes not in (None, guessed)) + names)
