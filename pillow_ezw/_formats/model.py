"""What every reader gives and every writer takes: lazy arrays, their metadata and their losses."""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, BinaryIO, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from .._base.limits import check_pixels, counted_pixels, within_pixel_limit
from .._base.payload import Box, Position
from .._container.kinds import MODES, Kind
from .._writer import tiling
from .._writer.arrays import Sliceable, describe
from .losses import Loss

Samples: TypeAlias = NDArray[Any]
Metadata: TypeAlias = dict[str, Any]  # under the names of `encode`

MOST_COLOURS = 4
INDEXED = ("1", "P", "PA")
OF_ARRAYS = ("axes", "nodata", "attrs")  # what Pillow's own formats have no option for

_WINDOW_SIDE, _LEAST_WINDOW_SIDE = 2048, 256  # the first is that of an `.ezw` file's tiles
_WINDOW_BYTES = 32 << 20
_SCRATCH_IN_MEMORY = 8 << 20


@dataclass(frozen=True)
class Planes:
    """Makes a `Sliceable` of a function that reads a window of one plane.

    `window` takes the plane's number in C order, and rows and columns as slices with both ends.
    Pillow's limit applies to each window, if the planes have a `noun` for its message.
    """

    sides: tuple[int, ...]
    plane_shape: tuple[int, ...]
    dtype: np.dtype[Any]
    window: Callable[[int, slice, slice], Samples]
    noun: str | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.sides, *self.plane_shape)

    def __getitem__(self, key: Any, /) -> Samples:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (len(self.shape) - len(key))
        picks = [range(side)[each] for side, each in zip(self.shape, key, strict=True)]
        shape = [len(pick) for pick in picks if isinstance(pick, range)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        runs = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        leading, (rows, columns) = runs[: len(self.sides)], runs[len(self.sides) :][:2]
        box = [slice(min(run[0], run[-1]), max(run[0], run[-1]) + 1) for run in (rows, columns)]
        if self.noun:
            pixels = math.prod(each.stop - each.start for each in box)
            check_pixels(counted_pixels(pixels, math.prod(self.plane_shape[2:])), self.noun)
        steps = (slice(None, None, rows.step), slice(None, None, columns.step))
        numbers = [0]
        for side, run in zip(self.sides, leading, strict=True):
            numbers = [number * side + place for number in numbers for place in run]
        bands = key[len(self.sides) + 2 :]
        found = [self.window(number, *box)[(*steps, *bands)] for number in numbers]
        return (np.stack(found) if found[1:] else found[0]).reshape(shape)


@dataclass(frozen=True)
class Array:
    """The samples are those that `decode` gives. Without `axes`, the array is one picture."""

    samples: Sliceable
    axes: str | None = None
    metadata: Callable[[int], Metadata] = lambda plane: {}
    mode: str | None = None  # where the type does not tell it, as for CMYK or a palette
    labels: bool = False  # the samples are names, as a palette's are, and so have no mean
    # If the file can give them: the planes halved so often, and where their first sample lies.
    reduced: "Callable[[int], tuple[Array, Position]] | None" = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.samples.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.samples.dtype

    def __getitem__(self, key: Any, /) -> Samples:
        return np.asarray(self.samples[key])

    @property
    def sides(self) -> tuple[int, ...]:
        """The lengths of the axes along which the planes are stacked."""
        return self.shape[: self.axes.rindex("YX")] if self.axes else ()

    @property
    def plane_shape(self) -> tuple[int, ...]:
        return self.shape[len(self.sides) :]

    @property
    def planes(self) -> int:
        return math.prod(self.sides)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def box(self) -> Box:
        return Box(0, 0, self.plane_shape[1], self.plane_shape[0])

    @property
    def pixels(self) -> int:
        """Of a plane, as Pillow's limit counts them."""
        return counted_pixels(self.box.area, math.prod(self.plane_shape[2:]))

    @property
    def large(self) -> bool:
        return self.pixels >= tiling.LARGE_PIXELS

    def windows(self, planes: int = 1) -> list[Box]:
        """Boxes that cover a plane in raster order, for reading so many planes at once."""
        bands, side = math.prod(self.plane_shape[2:]), _WINDOW_SIDE
        pixel = planes * bands * self.dtype.itemsize
        while side > _LEAST_WINDOW_SIDE and side * side * pixel > _WINDOW_BYTES:
            side //= 2
        wide = side  # and wider if there is room, since short rows are slow in a file
        while 2 * wide * side * pixel <= _WINDOW_BYTES and within_pixel_limit(
            counted_pixels(2 * wide * side, bands)
        ):
            wide *= 2
        width, height = self.box[2:]
        corners = product(range(0, height, side), range(0, width, wide))
        return [Box(x, y, min(x + wide, width), min(y + side, height)) for y, x in corners]

    @property
    def kind(self) -> Kind:
        """Raises `ValueError` if no `.ezw` file can hold the array."""
        usual, _ = describe(self.shape, self.dtype, self.axes)
        named = MODES.get(self.mode or "", usual)
        same = (named.dtype, named.channel_axis) == (usual.dtype, usual.channel_axis)
        return named if same and named.channels == usual.channels else usual

    def plane(self, index: int, rows: slice = slice(None), columns: slice = slice(None)) -> Samples:
        place = map(int, np.unravel_index(index, self.sides)) if self.sides else ()
        return self[(*place, rows, columns)]

    def updated(self, change: Callable[[Metadata], Metadata]) -> "Array":
        """With the metadata of every plane changed."""
        return replace(self, metadata=lambda plane: change(self.metadata(plane)))


@dataclass(frozen=True)
class Source:
    """A file's arrays. There are several only if they are frames, or series that differ."""

    arrays: Sequence[Array]
    losses: list[Loss] = field(default_factory=list)  # reading the samples may add to them


@dataclass(frozen=True)
class Request:
    """What a reader and a writer are told of the conversion."""

    options: Mapping[str, Any] = field(default_factory=dict)
    partial: bool = False  # the source may end early
    any_shape: bool = False  # the output holds any shape and type, so nothing need be rearranged
    folder: str | None = None  # for temporary files
    advance: Callable[[float], None] = lambda planes: None  # is told of planes that are written
    cleanup: ExitStack = field(default_factory=ExitStack)  # is closed when all is written

    def scratch(self) -> BinaryIO:
        """A temporary file without a name, which lasts until all is written."""
        file = tempfile.SpooledTemporaryFile(_SCRATCH_IN_MEMORY, dir=self.folder)  # noqa: SIM115
        return cast(BinaryIO, self.cleanup.enter_context(file))


def picture(samples: Sliceable, metadata: Metadata, mode: str | None = None) -> Array:
    return Array(samples, None, lambda _: metadata, mode, mode in INDEXED)


def each_plane(arrays: Sequence[Array]) -> Iterator[tuple[Array, int]]:
    return ((array, plane) for array in arrays for plane in range(array.planes))


def count_planes(arrays: Sequence[Array]) -> int:
    return sum(array.planes for array in arrays)


def stacked(arrays: Sequence[Array]) -> Sequence[Array]:
    """Arrays that are alike as one, with the new first axis `I`. Others stay as they are."""
    first, count = arrays[0], arrays[0].planes

    def look(array: Array) -> object:
        nodata = repr(array.metadata(0).get("nodata"))  # which may be NaN
        return array.shape, array.dtype.name, array.axes, array.mode, nodata

    def window(plane: int, rows: slice, columns: slice) -> Samples:
        return arrays[plane // count].plane(plane % count, rows, columns)

    if len(arrays) == 1 or any(look(other) != look(first) for other in arrays):
        return arrays
    samples = Planes((len(arrays), *first.sides), first.plane_shape, first.dtype, window)
    axes = "I" + (first.axes or "YXS"[: len(first.shape)])
    whole = replace(first, samples=samples, axes=axes, reduced=None)
    return [replace(whole, metadata=lambda k: arrays[k // count].metadata(k % count))]


def names_in(arrays: Sequence[Array]) -> list[str]:
    """The names of all metadata that any plane has."""
    found = (array.metadata(plane) for array, plane in each_plane(arrays))
    return list(
        dict.fromkeys(name for each in found for name, value in each.items() if value is not None)
    )
