"""Arithmetic on samples that an encoder and a decoder must do alike."""

import zlib

import numpy as np

from .._base.bands import bands
from .._base.payload import Array, Holes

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
    if kind == "u":
        unsigned: Array = bits ^ bits.dtype.type(limits.min)
        return unsigned
    result: Array = bits >> limits.bits - 1
    result &= limits.max
    result ^= bits
    return result


def for_each_channel(channels: int, same: Holes) -> Holes:
    return np.tile(same.transpose(2, 0, 1), (channels, 1, 1)).transpose(1, 2, 0)


def largest(samples: Array) -> float:
    return (
        float(np.finfo(samples.dtype).max)
        if samples.dtype.kind == "f"
        else np.iinfo(samples.dtype).max
    )
