"""An array's samples as the bytes of a TIFF's strips or tiles."""

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from ..._base.payload import Box
from ..libraries import SCIENCE
from ..model import Array, Samples
from .directories import Order
from .series import PALETTE, Series

COMPRESSIONS = {"none": 1, "deflate": 8, "lzw": 5, "zstd": 50000}

_NO_PREDICTOR, _OF_INTEGERS, _OF_FLOATS = 1, 2, 3
_ROWS_AT_ONCE = 256


class TooDeepError(Exception):
    """A sample needs more bits than its series has, as one of a lossy copy may."""


@dataclass(frozen=True)
class Placed:
    """A series, and the array that has its samples from the plane `first` on."""

    series: Series
    array: Array
    first: int

    @property
    def planes(self) -> int:
        """Of the array, for each page."""
        series = self.series
        return series.bands * series.page[1] * series.parts // math.prod(self.array.plane_shape[2:])

    def window(self, page: int, box: Box) -> Samples:
        """With the five axes of `Series.page`. Pages count in the file's order."""
        series, array = self.series, self.array
        first = self.first + (series.order[page] if series.order else page) * self.planes
        where = box.within(array.box)
        planes = [array.plane(first + each, *where).reshape(-1) for each in range(self.planes)]
        held = np.concatenate(planes) if planes[1:] else planes[0]
        part = replace(series, page=(*series.page[:2], *box.shape, series.page[4]))
        return part.from_held(held.astype(series.held_dtype, copy=False))


def row_bytes(series: Series, width: int) -> int:
    bits = series.bits or (1 if series.dtype == "bool" else 8 * np.dtype(series.dtype).itemsize)
    return -(-width * series.page[4] * bits // 8)


def packed(samples: Samples, series: Series, order: Order) -> Iterator[bytes]:
    """Each row starts on a byte, with the highest bit first."""
    every = samples.reshape(-1, math.prod(samples.shape[-2:]))
    for top in range(0, len(every), _ROWS_AT_ONCE):
        rows = every[top : top + _ROWS_AT_ONCE]
        if series.bits:
            if rows.max() >> series.bits:
                raise TooDeepError
            wide = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">"))
            bits = np.unpackbits(wide[..., None].view(np.uint8), axis=2)
            rows = bits[..., -series.bits :].reshape(len(rows), -1) != 0
        if rows.dtype == bool:
            rows = np.packbits(rows, axis=1)
        yield rows.astype(rows.dtype.newbyteorder(order), copy=False).tobytes()


def compressor(name: str) -> Callable[[bytes], bytes]:
    if name in ("none", "deflate"):
        return bytes if name == "none" else zlib.compress
    if not SCIENCE.installed():
        raise OSError(f"compression with {name} takes a library: {SCIENCE.advice}, or use deflate")
    encode = getattr(import_module("imagecodecs"), f"{name}_encode")
    return lambda data: bytes(encode(data))


def predictor(series: Series, order: Order, compression: str) -> int:
    """Only where all readers agree on it."""
    dtype = np.dtype(series.dtype)
    if compression == "none" or series.bits or series.photometric == PALETTE:
        return _NO_PREDICTOR
    if dtype.kind in "iu" and dtype.itemsize <= 4:
        return _OF_INTEGERS
    return _OF_FLOATS if dtype.kind == "f" and order == "<" else _NO_PREDICTOR


def predicted(samples: Samples, kind: int) -> Samples:
    """Differences along the rows: of integers, or of floats' bytes in order of their weight."""
    if kind == _NO_PREDICTOR:
        return samples
    rows, _, bands = samples.shape
    if kind == _OF_FLOATS:
        parts = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">")).view(np.uint8)
        samples = parts.reshape(rows, -1, samples.itemsize).swapaxes(1, 2).reshape(rows, -1, bands)
    differences = samples.copy()
    differences[:, 1:] -= samples[:, :-1]
    return differences
