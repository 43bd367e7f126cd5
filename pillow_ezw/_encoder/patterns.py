"""Cheap looks for what a fixed wavelet codes badly: a background, a camera's mosaic, and waves."""

from typing import Any

import numpy as np

from .._base.kernels import fit
from .._base.payload import Array, Holes
from .._core import survey
from .._frame import mask
from .job import Background, Job

_BACKGROUND_SHARE = 0.04  # of the samples
_MUST_SAVE = 0.015  # by `_saving`, which errs low; going around holes takes a third more time
_OUTLINE_BITS = 2  # that a mask may spend on each step of its outline; speckle takes more
_PEAK = 1.5  # times the counts of the values beside a background's
_FEW_HIDDEN = 4  # pixels; they are not worth a part of their own
_ORDER = 9
_MOSAIC_RATIO = 0.6  # of the samples nearer to a neighbour to those nearer to the next but one


def background(job: Job) -> Background | None:
    """A value that fills whole regions.

    Colour pictures gain more from their other channels, which a mask would rule out. A mask cannot
    be cut, so a progressive file has one only for missing values.
    """
    samples, kind = job.samples, job.frame.kind
    if job.options.progressive or kind.colour or not kind.continuous:
        return None
    value = _commonest(samples) if min(samples.shape[:2]) >= 16 else None
    if value is None or _saving(samples, value) < _MUST_SAVE:
        return None
    holes = samples.view(f"u{samples.itemsize}") == value.view(f"u{samples.itemsize}")
    down, across = holes[1:] != holes[:-1], holes[:, 1:] != holes[:, :-1]
    outline = np.count_nonzero(down) + np.count_nonzero(across)
    if outline > np.count_nonzero(holes):
        return None
    coded = mask.encode(samples, holes, job.options.settings.threads)
    return Background(holes, coded) if 8 * coded.size < _OUTLINE_BITS * outline else None


def backgrounds(samples: Array, holes: Holes | None) -> dict[int, Any]:
    """By channel, a value that is common and far more so than those beside it, or a frequent 0.

    It need not fill whole regions: between counted photons, it does not.
    """
    stride, found = 1 + int((samples[..., 0].size / 8192) ** 0.5) | 1, {}
    for channel in range(samples.shape[2]):
        own = np.s_[::stride, ::stride, channel]
        some = samples[own] if holes is None else samples[own][~holes[own]]
        values, counts = np.unique(some, return_counts=True)
        beside = np.maximum(np.append(0, counts[:-1]), np.append(counts[1:], 0))
        common = counts >= max(16, _BACKGROUND_SHARE * some.size)
        peaks = common & ((counts >= _PEAK * beside) | (values == 0) & (4 * counts >= some.size))
        if peaks.any():
            found[channel] = values[(counts * peaks).argmax()].item()
    return found


def hidden(job: Job) -> Holes | None:
    """The samples of colour under alpha 0, unless there are next to none or nothing else."""
    kind, planes = job.frame.kind, job.frame.planes
    if job.shows_hidden or not (kind.alpha and kind.straight):
        return None
    clear = job.samples[..., -planes:] == 0
    if not _FEW_HIDDEN < np.count_nonzero(clear) < clear.size:
        return None
    found: Holes = np.tile(clear.transpose(2, 0, 1), (kind.channels - 1, 1, 1)).transpose(1, 2, 0)
    return found if job.holes is None else found & ~job.holes[..., :-planes]


def _commonest(samples: Array) -> Array | None:
    """The value that most often has its like beside it, if that is often."""
    stride = 1 + int((samples.size / 1024) ** 0.5)
    some, beside = samples[::stride, :-1:stride], samples[::stride, 1::stride]
    paired, least = np.sort(some[some == beside]), int(_BACKGROUND_SHARE * some.size) + 1
    if not (paired[least:] == paired[:-least]).any():
        return None
    values, counts = np.unique(paired, return_counts=True)
    return values[counts.argmax(), ...]


def _saving(samples: Array, value: Array) -> float:
    """About the share of the bits that go to the edges of a value's regions, from some lines."""
    spacing = max(4, min(samples.size >> 13, min(samples.shape[:2]) // 12))
    rows, columns = samples[spacing // 2 :: spacing], samples[:, spacing // 2 :: spacing]
    edges = rest = 0.0
    for lines in rows.transpose(1, 0, 2), columns:
        with np.errstate(all="ignore"):
            values = np.ascontiguousarray(lines, np.float32).reshape(len(lines), -1)
        inside = np.ascontiguousarray(lines == value).view(np.uint8).reshape(values.shape)
        own = survey.edge_bits(values, inside, samples.dtype.kind == "f")
        edges, rest = edges + own[0], rest + own[1]
    return 2 * edges / (rest + 1)


def is_periodic(samples: Array) -> bool:
    """Whether the eight samples before one foretell it far better than its neighbour does.

    Fitted steps code such a picture in far fewer bytes than its differences suggest.
    """
    height, width, _ = samples.shape
    count = min(width - _ORDER, 128) // 8 * 8
    if count <= 0:
        return True
    left = (width - _ORDER - count) // 2
    rows = samples[height // 8 :: max(1, height // 4), left:, 0]
    changes = np.diff(rows[:, : count + _ORDER].astype(np.float32))
    terms = np.array([changes[:, lag : lag + count] for lag in range(_ORDER)]).reshape(_ORDER, -1)
    weights, (before, after) = np.zeros(_ORDER - 1), np.empty((2, 1), np.float32)
    fit.errors(terms, weights, 1, before)
    fit.refine(terms, weights, 1e4, 1e-6, 0)
    fit.errors(terms, weights, 1, after)
    return bool(after < 0.6 * before)


def is_mosaic(job: Job) -> bool:
    """Whether samples are more like those two away than like their neighbours, along both axes.

    A recipe is meant for the picture as it is, and `psnr` would count the padding of odd sides.
    """
    samples, options = job.samples, job.options
    height, width, _ = samples.shape
    if (
        not job.frame.kind.may_be_mosaic
        or job.key is not None
        or min(height, width) < 32
        or options.spiht
        or options.settings.lifting is not None
        or (options.psnr is not None and (height | width) & 1)
    ):
        return False
    stride = 1 + int((samples.size / 512) ** 0.5) | 1
    lattice = [
        samples[y : height - 2 + y : stride, x : width - 2 + x : stride]
        for y, x in ((0, 0), (0, 1), (1, 0), (0, 2), (2, 0))
    ]
    with np.errstate(all="ignore"):
        around = np.array(lattice, np.float64).reshape(5, -1)
    return all(wins * _MOSAIC_RATIO > losses + 16 for wins, losses in survey.nearer_counts(around))
