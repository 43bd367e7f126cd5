"""Reduces a picture that has no wavelet levels, from all of its pixels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.bands import bands
from .._base.payload import Samples


class Averaging(NamedTuple):
    """How the mean of a block is taken."""

    weighted: bool = False  # colour counts by its alpha
    centred: bool = False  # the block lies around its first pixel, where a wavelet's sample does

    def margin(self, times: int) -> int:
        """The pixels before a block's first that it needs."""
        return (1 << times >> 1) * self.centred


def halve(
    samples: Samples, times: int, averaging: Averaging, planes: int, corner: tuple[int, int]
) -> Samples:
    """`corner` is the first pixel of the first block."""
    side, (top, left), (height, width, channels) = 1 << times, corner, samples.shape
    means = np.empty(
        (len(range(top, height, side)), len(range(left, width, side)), channels), samples.dtype
    )
    for band in bands(len(means), side * width * channels):
        first = top + band.start * side
        start = max(0, first - averaging.margin(times))
        rows, place = samples[start : top + band.stop * side], (first - start, left)
        sums = _sums(rows, side, place, averaging.centred)
        ones = (np.ones((size, 1), np.uint8) for size in rows.shape[:2])
        down, across = (
            _along(line, side, at, averaging.centred) for line, at in zip(ones, place, strict=True)
        )
        means[band] = _rounded(sums, down[:, None] * across)
        if averaging.weighted:
            repeats = channels // planes - 1
            shown = np.multiply(
                rows[..., :-planes], np.tile(rows[..., -planes:], repeats), dtype=np.uint32
            )
            weights = np.maximum(np.tile(sums[..., -planes:], repeats), 1)
            means[band, :, :-planes] = _rounded(
                _sums(shown, side, place, averaging.centred), weights
            )
    return means


def _sums(samples: NDArray[Any], side: int, corner: tuple[int, int], centred: bool) -> NDArray[Any]:
    rows = _along(samples, side, corner[0], centred)
    return _along(rows.swapaxes(0, 1), side, corner[1], centred).swapaxes(0, 1)


def _along(lines: NDArray[Any], side: int, first: int, centred: bool) -> NDArray[Any]:
    """Sums along the first axis. A centred block counts its lines twice, and its ends once."""
    count = len(range(first, len(lines), side))
    sums = np.zeros((count, *lines.shape[1:]), np.int64)
    if side > 2 * count:  # few blocks: one call for each, and not one for each of their lines
        for block, start in enumerate(range(first, len(lines), side)):
            for begin in (start - side // 2, start - side // 2 + 1) if centred else (start,):
                sums[block] += lines[max(0, begin) : begin + side].sum(axis=0, dtype=np.int64)
        return sums
    offsets = range(-side // 2, side // 2 + 1) if centred else range(side)
    for offset in sorted(offsets, key=lambda offset: centred and abs(offset) == side // 2):
        if centred and offset == -side // 2:
            sums *= 2
        skipped = first + offset < 0
        own = lines[first + offset + side * skipped :: side][: count - skipped]
        sums[skipped : skipped + len(own)] += own
    return sums


def _rounded(sums: NDArray[Any], counts: NDArray[Any]) -> NDArray[Any]:
    means: NDArray[Any] = (sums + counts // 2) // counts
    return means
