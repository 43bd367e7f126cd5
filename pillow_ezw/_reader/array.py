"""A file as a lazy array."""

from __future__ import annotations

import copy
import math
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._base.limits import MAX_SIDE, STACK_ALLOWANCE, check_pixels, counted_pixels
from .._base.options import thread_count, whole_number
from .._base.payload import Array as Samples
from .._base.payload import Box
from .._container.fetching import planned
from .._container.file import Container
from .._container.metadata import OPTIONS
from .._container.source import Data, open_source
from .cache import Cache
from .indexing import Selection, select
from .planning import WASTE_OF_BOX
from .reading import Reader, block_side

_USUAL_HEADER = 4 << 10
_CHUNK_BYTES = 32 << 20
_FAR_APART = 1024  # pixels of the full picture; between two such rows, groups can be skipped


class OpenFile:
    """What an array and its reduced ones share. It closes with the last of them, if not before."""

    def __init__(self, data: Data, partial: bool, threads: object, cache_bytes: object) -> None:
        self.threads, self.partial = thread_count(threads), bool(partial)
        self.cache = Cache(whole_number("cache_bytes", cache_bytes, 0))
        self.origin = os.path.abspath(data) if isinstance(data, str | os.PathLike) else data
        with ExitStack() as stack:
            self.source = stack.enter_context(open_source(data))
            self.container = Container(planned(self.source, _USUAL_HEADER))
            if not partial:
                self.container.require_complete(self.source)
            self.identity: object = os.urandom(16)
            if isinstance(self.origin, str):
                stat = os.stat(self.origin)
                self.identity = self.origin, stat.st_ino, stat.st_size, stat.st_mtime_ns
            self.close = weakref.finalize(self, stack.pop_all().close)

    def reader(self) -> Reader:
        if not self.close.alive:
            raise ValueError("this EZW array is closed")
        source, cache = planned(self.source, 0, WASTE_OF_BOX), self.cache
        return Reader(self.container, source, self.threads, cache if cache.limit else None)


class Array:
    """What `open` returns. Indexing it as a NumPy array decodes only what that needs."""

    def __init__(self, file: OpenFile, frame: int | None) -> None:
        self._file, self._index, self._reduce = file, frame, 0
        self._view = View(file.container, frame)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._view.shape(self._reduce)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self._view.frame.kind.dtype)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of the pieces that are best read at once."""
        view, stack = self._view, self._file.container.header.stack
        leading = [1] * len(view.sides)
        if stack and leading:
            leading[stack.along] = min(view.frame.planes, stack.run)
        side, plane = (
            block_side(view.frame, self._reduce, 2 * _CHUNK_BYTES),
            self.shape[len(leading) :],
        )
        return *leading, min(side, plane[0]), min(side, plane[1]), *plane[2:]

    @property
    def axes(self) -> str:
        """A letter for each axis. They end in YX, or in YXS if a pixel has an axis of samples."""
        stack = self._file.container.header.stack
        leading = stack.axes[: len(self._view.sides)] if stack else ""
        return leading + "YXS"[: self.ndim - len(leading)]

    @property
    def nodata(self) -> float | None:
        return self._view.frame.nodata

    @property
    def attrs(self) -> Any:
        """The `attrs` that the file was saved with, or None."""
        return copy.deepcopy(self._metadata.get("attrs"))

    @property
    def _metadata(self) -> dict[str, Any]:
        return self._file.container.metadata(self._view.first)

    def reduced(self, times: int) -> Array:
        """The same array with the sides of each plane halved. It shares the file and the cache."""
        smaller = object.__new__(Array)
        vars(smaller).update(vars(self), _reduce=halvings(self._reduce + halvings(times)))
        return smaller

    def close(self) -> None:
        """Closes the reduced arrays too. A file object that was passed to `open` stays open."""
        self._file.close()
        self._file.cache.clear()

    def __enter__(self) -> Array:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"<pillow_ezw array {self.axes} {self.shape} {self.dtype}>"

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an EZW array has to be decoded, which makes a copy")
        return np.asarray(self[...], dtype)

    def __getitem__(self, key: Any) -> Any:
        reader = self._file.reader()
        selection = select(key, self.shape)
        return selection.finish(self._gather(reader, selection))

    def _gather(self, reader: Reader, selection: Selection) -> NDArray[Any]:
        """The selected samples, with every axis there and rising."""
        view, reduce, ranges = self._view, self._reduce, selection.ranges
        *leading, rows, columns = ranges[: len(view.sides) + 2]
        channels = ranges[-1] if view.frame.kind.channel_axis else range(1)
        shape = tuple(map(len, ranges))
        if not all(shape):
            return np.empty(shape, self.dtype)
        indices, picked = (
            view.planes(leading),
            np.s_[channels.start : channels.stop : channels.step],
        )

        def read(down: range, across: range) -> Samples:
            box = Box(across.start, down.start, across[-1] + 1, down[-1] + 1)
            reader.check_size(indices, reduce, box)
            samples = view.read(reader, indices, reduce, box)
            return samples[:, :: down.step, :: across.step, picked]

        side = block_side(view.frame, reduce, 2 * _CHUNK_BYTES)
        if rows.step == columns.step == 1:
            return np.ascontiguousarray(read(rows, columns)).reshape(shape)
        count = counted_pixels(len(rows) * len(columns), len(channels))
        check_pixels(
            max(count, count * len(indices) // STACK_ALLOWANCE), "this slice of an EZW file"
        )
        out = np.empty((len(indices), len(rows), len(columns), len(channels)), self.dtype)
        for place_down, down in _runs(rows, side, reduce):
            for place_across, across in _runs(columns, side, reduce):
                out[:, place_down, place_across] = read(down, across)
        return out.reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        file = self._file
        if not isinstance(file.origin, str | bytes | bytearray):
            raise TypeError(
                "only an EZW array that was opened by its path or its bytes can be pickled"
            )
        options = self._index, file.partial, file.threads, file.cache.limit
        return _reopened, (file.origin, options, self._reduce)

    def __dask_tokenize__(self) -> object:
        """Spares Dask from hashing the samples. A file that is replaced gets another name."""
        return self._file.identity, self._index, self._reduce


def _runs(places: range, side: int, reduce: int) -> list[tuple[slice, range]]:
    """Splits rising places where they enter another block, or after each if they are far apart."""
    side, runs, first = 1 if places.step << reduce >= _FAR_APART else side, [], 0
    for _, run in groupby(places, lambda place: place // side):
        end = first + sum(1 for _ in run)
        runs.append((slice(first, end), places[first:end]))
        first = end
    return runs


class View:
    """The planes that make one array: a whole stack, or a single frame."""

    def __init__(self, container: Container, frame: object) -> None:
        stack = container.header.stack if frame is None else None
        self.first = 0 if frame is None else whole_number("frame", frame, 0, container.planes - 1)
        self.sides = stack.sides if stack else ()
        self.frame = container.frames[container.locate(self.first)[0]]

    def shape(self, reduce: int, box: Box | None = None) -> tuple[int, ...]:
        kind, (height, width) = self.frame.kind, (box or self.frame.box(reduce)).shape
        return *self.sides, height, width, *(kind.channels,) * kind.channel_axis

    def planes(self, ranges: list[range]) -> list[int]:
        indices = [self.first]
        for side, places in zip(self.sides, ranges, strict=True):
            indices = [side * index + place for index in indices for place in places]
        return indices

    def read(self, reader: Reader, indices: list[int], reduce: int, box: Box) -> Samples:
        samples = reader.read(indices, reduce, box)
        if self.frame.kind.mode == "LAB":
            samples[..., 1:] ^= 0x80  # NumPy is given signed a and b, as by `np.asarray(image)`
        return samples


def options_of(array: Array) -> dict[str, Any]:
    """Those that save an array with its own axes and metadata."""
    stack, mode = array._file.container.header.stack, array._view.frame.kind.mode
    if mode in ("P", "PA", "CMYK", "YCbCr", "LAB", "HSV", "La", "RGBa"):
        raise ValueError(f"an array has no mode {mode}: save this file through Image.open")
    options = {name: value for name, value in array._metadata.items() if name in OPTIONS}
    return options | {
        "axes": array.axes if stack and array._index is None else None,
        "nodata": array.nodata,
    }


def origin_of(array: Array) -> tuple[Reader, int, int]:
    """Its file's reader, the number of its first frame, and how often it is halved."""
    reader = array._file.reader()
    return reader, reader.container.locate(array._view.first)[0], array._reduce


def halvings(reduce: object) -> int:
    return min(whole_number("reduce", reduce, 0), MAX_SIDE.bit_length() - 1)


def open_array(
    data: Data, frame: int | None, partial: bool, threads: int | None, cache_bytes: int
) -> Array:
    file = OpenFile(data, partial, threads, cache_bytes)
    try:
        return Array(file, frame)
    except ValueError:
        file.close()
        raise


def _reopened(origin: Data, options: tuple[int | None, bool, int, int], reduce: int) -> Array:
    return open_array(origin, *options).reduced(reduce)
