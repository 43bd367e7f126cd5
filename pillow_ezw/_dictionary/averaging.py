"""Reduces a picture that has no wavelet levels, from all of its pixels."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.bands import bands
from .._base.payload import Samples

# "none" takes each block's first pixel, and "plain" its mean. "weighted" counts colour by its
# alpha. "centred" averages around the first pixel, where a wavelet's sample lies.
Averaging: TypeAlias = Literal["none", "plain", "weighted", "centred"]


def halve(
    samples: Samples, times: int, averaging: Averaging, planes: int, corner: tuple[int, int]
) -> Samples:
    """`corner` is the first pixel of the first block. Only "centred" reads those before it."""
    side = 1 << times
    if averaging == "none":
        return samples[::side, ::side]
    if averaging == "centred":
        return _centred_means(samples, side, corner)
    height, width, channels = samples.shape
    lefts = np.arange(0, width, side)
    widths = np.diff(lefts, append=width)[:, None]
    means = np.empty((-(-height // side), len(lefts), channels), samples.dtype)
    whole = height // side
    edge = [slice(whole, whole + 1)] if height % side else []
    for band in bands(whole, side * width * channels) + edge:
        rows = samples[band.start * side : band.stop * side]
        blocks = rows.reshape(band.stop - band.start, -1, width, channels)
        sums, counts = _block_sums(blocks, lefts), blocks.shape[1] * widths
        means[band] = _rounded(sums, counts)
        if averaging == "weighted":
            repeats = channels // planes - 1
            alpha = np.tile(blocks[..., -planes:], repeats)
            colour = _block_sums(np.multiply(blocks[..., :-planes], alpha, dtype=np.uint32), lefts)
            weights = np.maximum(np.tile(sums[..., -planes:], repeats), 1)
            means[band, :, :-planes] = _rounded(colour, weights)
    return means


def _block_sums(blocks: NDArray[Any], lefts: NDArray[Any]) -> NDArray[np.int64]:
    return np.add.reduceat(blocks.sum(axis=1, dtype=np.int64), lefts, axis=1)


def _rounded(sums: NDArray[np.int64], counts: NDArray[Any]) -> NDArray[np.int64]:
    means: NDArray[np.int64] = (sums + counts // 2) // counts
    return means


def _centred_means(samples: Samples, side: int, corner: tuple[int, int]) -> Samples:
    """Each window has the side of a block, so it takes half of the pixels at its two ends."""
    sums: NDArray[Any] = samples
    counts = []
    for axis, first in enumerate(corner):
        size = sums.shape[axis]
        centres = np.arange(first, size, side)
        starts, ends = centres - side // 2, centres + side // 2
        inside = np.append(starts.clip(0), min(ends[-1], size))
        blocks = np.add.reduceat(
            sums[np.s_[:,] * axis + (slice(inside[-1]),)], inside[:-1], axis, "i8"
        )
        has_start, has_end = (
            has.reshape(-1, *[1] * (2 - axis)) for has in (starts >= 0, ends < size)
        )
        edges = sums.take(ends, axis, mode="clip") * has_end.astype(np.int64)
        sums = 2 * blocks + edges - sums.take(starts, axis, mode="clip") * has_start
        counts.append(2 * np.diff(inside).reshape(has_end.shape) + has_end - has_start)
    return _rounded(sums, counts[0] * counts[1])
