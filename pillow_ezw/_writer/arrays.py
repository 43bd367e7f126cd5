"""Makes a file of an array, which is read a piece at a time."""

import math
import mmap
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.bands import bands
from .._base.limits import MAX_CHANNELS
from .._base.options import check_options
from .._base.payload import Array, Box
from .._container import metadata
from .._container.header import Header
from .._container.kinds import DTYPES, Kind, array_kind
from .._container.stack import Stack, stack_of
from .pictures import Picture, Slab, bare_frame, checked_nodata
from .slabs import of_stack
from .spool import IN_MEMORY, Progress
from .writing import code_file

OPTIONS = ("axes", "nodata")
_BLOCK_BYTES = 32 << 20


class Sliceable(Protocol):
    """A NumPy array, or anything that reads only what whole numbers and slices ask of it."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...
    def __getitem__(self, key: Any, /) -> Any: ...


def describe(shape: Sequence[int], dtype: np.dtype[Any], axes: object) -> tuple[Kind, Stack | None]:
    """Raises `ValueError` for an array that no file can hold."""
    if dtype.name not in DTYPES:
        raise ValueError(f"the array's dtype must be one of {', '.join(DTYPES)}, not {dtype.name}")
    stack = None if axes is None else stack_of(axes, shape)
    plane = shape[len(stack.sides) :] if stack else shape
    channels = plane[2] if len(plane) == 3 else None
    if len(plane) not in (2, 3) or not (channels is None or 1 <= channels <= MAX_CHANNELS):
        raise ValueError(
            f"the array's shape must be (height, width) or (height, width, channels) with 1 to "
            f"{MAX_CHANNELS} channels, after any leading axes that axes= names, not {tuple(shape)}"
            + ("; a stack needs axes, such as 'ZYX'" if len(plane) > 2 and not axes else "")
        )
    return array_kind(dtype.name, channels), stack


def code_array(
    array: Sliceable, given: Mapping[str, object], progress: Progress = IN_MEMORY
) -> Header:
    """`given` has the options of `encode`. The array may have any layout and byte order."""
    options, chunks = check_options(given), metadata.to_chunks(given)
    kind, stack = describe(array.shape, np.dtype(array.dtype), given.get("axes"))
    planes = _Planes(array, stack.sides if stack else (), kind)
    frame = bare_frame(planes.shape, kind, checked_nodata(given.get("nodata"), kind))

    def picture(index: int) -> Picture:
        return Picture(frame, lambda box: planes.read(index, box), chunks)

    if stack is None:
        return code_file([Slab.of([picture(0)], options, progress)], options)
    stack, slabs = of_stack(stack, picture, options, progress)
    return code_file(slabs, options, stack)


class _Planes:
    """Reads the planes that share the source's chunks together, so that each is unpacked once."""

    def __init__(self, array: Sliceable, sides: tuple[int, ...], kind: Kind) -> None:
        self._array, self._sides, self._kind = array, sides, kind
        self.shape = (*array.shape[len(sides) :], 1)[:3]
        self._block: tuple[tuple[slice, ...], NDArray[Any]] | None = None
        self._depths = [1] * len(sides)
        chunks = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
        if sides and isinstance(chunks, tuple) and len(chunks) == len(array.shape):
            room = _BLOCK_BYTES // (math.prod(self.shape) * np.dtype(kind.dtype).itemsize)
            for axis in reversed(range(len(sides))):
                depth = chunks[axis][0] if isinstance(chunks[axis], tuple) else chunks[axis]
                self._depths[axis] = max(1, min(int(depth), room))
                room //= self._depths[axis]

    def read(self, index: int, box: Box) -> Array:
        place = tuple(map(int, np.unravel_index(index, self._sides))) if self._sides else ()
        window = slice(box.top, box.bottom), slice(box.left, box.right)
        if box.shape != self.shape[:2] or max(self._depths, default=1) == 1:
            samples = self._window(place, *window)
        else:
            starts = [k - k % depth for k, depth in zip(place, self._depths, strict=True)]
            key = tuple(slice(k, k + depth) for k, depth in zip(starts, self._depths, strict=True))
            if (block := self._block) is None or block[0] != key:
                block = self._block = None  # frees it first
                block = self._block = key, self._take(key)
            within = tuple(k - start for k, start in zip(place, starts, strict=True))
            samples = block[1][within].copy()  # a view would keep the whole block
        if (*samples.shape, 1)[:3] != (*box.shape, self.shape[2]) or samples.ndim > 3:
            raise ValueError(f"the array gave the shape {samples.shape} for a slice of {box.shape}")
        return samples if samples.ndim == 3 else samples[..., None]

    def _window(self, place: tuple[int, ...], rows: slice, columns: slice) -> NDArray[Any]:
        """The pages of a large memory map would stay resident, so they are given back at once."""
        array, pages = self._array, getattr(self._array, "_mmap", None)
        shared = isinstance(array, np.memmap) and array.mode != "c" and array.nbytes > _BLOCK_BYTES
        if not (shared and pages is not None and hasattr(mmap, "MADV_DONTNEED")):
            return self._take((*place, rows, columns))
        mapped = np.asarray(array)[place][rows, columns]
        copied = np.empty(mapped.shape, self._kind.dtype)
        axis = int(abs(mapped.strides[1]) > abs(mapped.strides[0]))
        for band in bands(mapped.shape[axis], abs(mapped.strides[axis]) or 1, _BLOCK_BYTES):
            copied.swapaxes(0, axis)[band] = mapped.swapaxes(0, axis)[band]
            pages.madvise(mmap.MADV_DONTNEED)
        return copied

    def _take(self, key: tuple[Any, ...]) -> NDArray[Any]:
        piece = np.asanyarray(self._array[key])
        refuse_masked(piece)
        if piece.dtype.name != self._kind.dtype:
            raise ValueError(f"the array gave {piece.dtype}, and its dtype is {self._kind.dtype}")
        return np.require(piece, self._kind.dtype, ["ALIGNED", "ENSUREARRAY"])


def refuse_masked(array: object) -> None:
    if isinstance(array, np.ndarray) and hasattr(array, "mask") and np.any(array.mask):
        raise ValueError(
            "the array's mask would be lost: pass array.filled(value) and nodata=value"
        )
