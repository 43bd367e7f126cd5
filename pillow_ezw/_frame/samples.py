"""Arithmetic on samples that an encoder and a decoder must do alike."""

import zlib

import numpy as np

from .._base.bands import bands
from .._base.payload import (
    Array,
    Holes,
    Samples,
)
from .._container.frames import Frame
from . import tails

SITES = ((0, 0), (0, 1), (1, 0), (1, 1))  # of a mosaic


def checksum(samples: Array) -> int:
    """The CRC-32 of the samples in raster order, each with its lowest byte first."""
    total = 0
    for rows in bands(len(samples), samples[0].size):
        band = samples[rows].view(f"u{samples.itemsize}")
        if samples.dtype == bool:
            band = np.minimum(band, 1)
        total = zlib.crc32(np.ascontiguousarray(band, band.dtype.newbyteorder("<")).data, total)
    return total


def flipped(bits: Array, kind: str) -> Array:
    """Flips the top bit of unsigned samples, or the others of negative floats; and flips back."""
    limits = np.iinfo(bits.dtype)
    flips = bits.dtype.type(limits.min) if kind == "u" else (bits >> limits.bits - 1) & limits.max
    result: Array = bits ^ flips
    return result


def for_each_channel(channels: int, same: Holes) -> Holes:
    return np.tile(same.transpose(2, 0, 1), (channels, 1, 1)).transpose(1, 2, 0)


def largest(samples: Array) -> float:
    return (
        float(np.finfo(samples.dtype).max)
        if samples.dtype.kind == "f"
        else np.iinfo(samples.dtype).max
    )


def from_grid(multiples: Samples, frame: Frame) -> Array:
    assert frame.grid is not None
    return scaled(tails.counted_from_zero(multiples, frame), frame.grid, frame.kind.dtype)


def scaled(multiples: Array, grid: int, dtype: str) -> Array:
    if not dtype.startswith("float"):
        return np.left_shift(multiples, grid)
    with np.errstate(over="ignore", under="ignore"):
        result: Array = multiples.astype(dtype)
        np.ldexp(result, grid, out=result)
    return result
