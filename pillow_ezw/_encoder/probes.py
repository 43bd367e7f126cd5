"""Cheap looks at a picture that tell which ways of coding it are worth a try."""

import math
import zlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import _dictionary
from .._base.limits import MAX_TABLE_VALUES
from .._base.payload import Array, Holes, Samples
from .._base.records import replace
from .._container.frames import Role
from .._container.kinds import STORED_DTYPES
from .._core import survey, wide
from .._frame.mappings import Table, ValueMap, Values, mapping_for, to_indices
from .._frame.samples import flipped
from .job import Job

_STORED = {np.dtype(name): stored for name, stored in STORED_DTYPES.items()}
_PATCH_ROWS, _PATCH_COLUMNS = 4, 64
_PIXELS_PER_PATCH = 3 << 14  # so one pixel in 192 is looked at
_FEWEST_PATCHES, _MOST_PATCHES = 3, 256
GOLDEN = 0.6180339887498949
_FLAT_SHARE = 0.6  # of pixels that repeat their left neighbour
_DEFLATE_RATIO = 1.0  # photographs are near 2
_PACKING_MUST_SAVE = 0.02  # uneven gaps make cut and reduced pictures a little worse
_COMMON_SHARE = 0.02  # of the samples
_WIDE_GAP = 16  # times the usual one
_GUARDS = 64
_MASKED_VALUES = 64  # such as NaNs, which need no place in a table
_CLOSED_UP = 1 << 18  # samples
_LEAST_ENLARGED = 96 * 96  # pixels; looking would take a twentieth of an icon's time
_REPEATED_LINES = 0.15
_TRIAL_ROWS, _TRIAL_SPACING = 8, 64
_LEAPS = 0.35  # the share of the steps of stairs that may pass more than one value


def of_integers(job: Job) -> Job:
    samples = _ordered(job.samples)
    return job if samples is job.samples else replace(job, samples=samples)


def _ordered(samples: Array) -> Array:
    if samples.dtype not in _STORED:
        return samples
    bits = samples.view(_STORED[samples.dtype])
    # Pillow's arrays hold True as 255.
    return np.minimum(bits, 1) if samples.dtype == bool else flipped(bits, samples.dtype.kind)


def patches(samples: Array, spacing: int = _PIXELS_PER_PATCH) -> Samples:
    """Small rectangles from all over the picture, as integers: (count, rows, columns, channels)."""
    return _ordered(np.array([samples[place] for place in _places(*samples.shape[:2], spacing)]))


@lru_cache(maxsize=16)
def _places(height: int, width: int, spacing: int) -> list[tuple[slice, slice]]:
    columns = min(width, _PATCH_COLUMNS)
    rows = min(height, _PATCH_ROWS * _PATCH_COLUMNS // columns)
    count = min(max(height * width // spacing, _FEWEST_PATCHES), _MOST_PATCHES)
    count = min(count, (height // rows) * (width // columns))
    # Evenly along the longer axis, counted in patches, and by the golden ratio across it.
    places = [((index + 0.5) / count, (index * GOLDEN + 0.5) % 1) for index in range(count)]
    if width // columns > height // rows:
        places = [(across, along) for along, across in places]
    corners = [(int(y * (height - rows + 1)), int(x * (width - columns + 1))) for y, x in places]
    return [(slice(top, top + rows), slice(left, left + columns)) for top, left in corners]


def _patch_bytes(sample: Samples, job: Job) -> float:
    """A rough size of patches under the wavelet coder, from their second differences."""
    planes = np.ascontiguousarray(sample.transpose(3, 0, 1, 2), np.float32)
    by_plane = planes.reshape(-1, job.frame.planes, *planes.shape[1:])
    if job.colour:
        by_plane[0:3:2] -= by_plane[1]
    if job.frame.planes == 1:
        return _difference_bytes(planes)
    changes = np.diff(by_plane, axis=1, prepend=np.float32(0)).reshape(planes.shape)
    return min(_difference_bytes(planes), _difference_bytes(changes))


def _difference_bytes(planes: NDArray[np.float32]) -> float:
    return survey.difference_bytes(planes.reshape(-1, *planes.shape[2:]))


def wavelet_bytes(job: Job) -> float:
    """A rough size of the picture under the wavelet coder, with its histogram packed.

    It errs low, most of all on hard edges.
    """
    sample = patches(job.samples, _PIXELS_PER_PATCH // 8)
    values = distinct(sample.reshape(-1, *sample.shape[2:]), sample.size)
    assert values is not None
    ranks = _indexed(Table(values), sample)
    return _patch_bytes(ranks, job) * job.samples.size / sample.size


def _indexed(mapping: ValueMap, sample: Samples) -> Samples:
    return to_indices(mapping, sample.reshape(-1, *sample.shape[2:])).reshape(sample.shape)


def may_be_flat(job: Job) -> bool:
    """Whether the picture has the runs or the repeats that a dictionary coder lives on.

    Noise, which no coder compresses, is better left progressive.
    """
    if job.options.progressive or not _dictionary.AVAILABLE:
        return False
    if job.missing is not None:
        return may_be_flat(_without_missing(job, job.missing))
    if job.frame.planes > 1 or (job.options.settings.folded and job.background):
        return _slab_may_be_flat(job)
    sample = patches(job.samples)
    if job.frame.in_tile:  # where a slide or a map ends, the blank part says nothing of the rest
        varied = sample[(sample != sample[:, :1, :1]).any(axis=(1, 2, 3))]
        sample = varied if len(varied) >= _FEWEST_PATCHES else sample
    data, size = sample.tobytes(), sample.itemsize * sample.shape[3]
    repeats, least = survey.repeats(data, size)
    if repeats > _FLAT_SHARE * len(data) / size:
        return True
    if job.frame.box().area >= _LEAST_ENLARGED and _has_repeated_lines(sample):
        return True
    most = 0.8 * len(data)
    if least < most:
        most = min(most, _DEFLATE_RATIO * _patch_bytes(sample, job))
    return least < most and len(zlib.compress(data, 1, wbits=-12)) < most


def _without_missing(job: Job, missing: Holes) -> Job:
    """The other pixels of some rows of the middle plane, closed up."""
    planes = job.frame.planes
    own = np.s_[:: 1 + job.samples.size // planes // _CLOSED_UP, :, planes // 2 :: planes]
    pixels, kept = job.samples[own], ~missing[own].all(axis=2)
    pixels = pixels[..., 0][kept][:, None] if pixels.shape[2] == 1 else pixels[kept]  # far faster
    pixels = pixels if len(pixels) else job.samples[own][0]
    width = min(len(pixels), _PATCH_COLUMNS)
    rows = pixels[: len(pixels) // width * width].reshape(-1, width, pixels.shape[1])
    return Job(rows, replace(job.frame, planes=1), job.options, role=job.role)


def is_enlarged(job: Job) -> bool:
    return job.role is Role.PICTURE and _has_repeated_lines(patches(job.samples))


def _has_repeated_lines(sample: Samples) -> bool:
    """As enlarging without a filter leaves them: whole rows or columns, in most of the patches."""
    if min(sample.shape[1:3]) < _PATCH_ROWS:
        return False
    lines = sample[..., 0]
    down, across = lines[:, 1:] == lines[:, :-1], lines[..., 1:] == lines[..., :-1]
    if np.count_nonzero(down) + np.count_nonzero(across) < _REPEATED_LINES * down.size:
        return False
    rows, columns = down.all(axis=2), across.all(axis=1)
    if all(2 * np.count_nonzero(each) <= _REPEATED_LINES * each.size for each in (rows, columns)):
        return False
    changing = np.count_nonzero(~columns, axis=1)  # a graphic changes in few, and in few rows
    busy = (changing > columns.shape[1] // 8) & ((~across).sum(axis=(1, 2)) > 3 * changing)
    return bool(
        busy.mean() > 0.5 and max(rows[busy].mean(), columns[busy].mean()) > _REPEATED_LINES
    )


def dictionary_bytes(job: Job) -> float | None:
    """A rough size under the dictionary coder, from an eighth of the rows. It errs high.

    It is only for 16-bit stairs, such as a depth camera's, which mostly step to a value close by.
    The rows of a graphic differ too much for it.
    """
    samples, settings = job.samples, job.options.settings
    if samples.itemsize != 2 or job.frame.planes > 1 or len(samples) < 2 * _TRIAL_SPACING:
        return None
    tried = (np.arange(len(samples)) + _TRIAL_SPACING // 2) % _TRIAL_SPACING < _TRIAL_ROWS
    rows = _ordered(samples[tried])
    ranks = to_indices(Table(_narrow_values(rows)), rows).astype(np.int32)
    steps = np.abs(ranks[:, 1:] - ranks[:, :-1])
    if np.count_nonzero(steps > 2) >= _LEAPS * np.count_nonzero(steps):
        return None
    return _dictionary.encode(rows, settings, smooth=False).size * len(samples) / len(rows)


def _slab_may_be_flat(job: Job) -> bool:
    """By its middle plane. Around a background, what counts is whether the rest is flat too."""
    planes = job.frame.planes
    own = np.s_[..., planes // 2 :: planes]
    if job.background is None:
        alone = replace(job, samples=job.samples[own], frame=replace(job.frame, planes=1))
        return may_be_flat(alone)
    stride = 1 + len(job.samples) // 32
    rows, kept = _ordered(job.samples[::stride][own]), ~job.background.holes[::stride, 1:][own]
    repeats = np.count_nonzero((rows[:, 1:] == rows[:, :-1]) & kept)
    return bool(repeats >= _FLAT_SHARE * np.count_nonzero(kept))


def numbering(samples: Samples) -> ValueMap | None:
    """For the dictionary coder: a table that makes wide samples as short as integers would be."""
    values = distinct(samples) if samples.itemsize > 2 else None
    long = samples.itemsize == 8
    return Table(values, long) if values is not None and (long or len(values) > 256) else None


def _may_be_sparse(samples: Samples) -> bool:
    if samples.itemsize == 2:
        return True  # a sample of so many levels always has holes; counting them all is quick
    stride = 1 + int((samples.size / 8192) ** 0.5) | 1
    sample = samples[::stride, ::stride]
    if samples.itemsize > 2:
        return wide.distinct(sample, math.ceil(0.97 * sample.size) - 1) is not None
    return survey.below_gaps(sample) > 0.05 * sample.size


def _narrow_values(samples: Samples) -> Values:
    return np.frombuffer(survey.distinct(samples), np.int64)


def distinct(samples: Samples, most: int = MAX_TABLE_VALUES) -> Values | None:
    """The values that occur, in order, unless they are wide and more than `most`."""
    if samples.itemsize <= 2:
        return _narrow_values(samples)
    values = wide.distinct(samples, most)
    return None if values is None else np.sort(np.frombuffer(values, np.int64))


def has_few_values(samples: Array) -> bool:
    """Whether a table may hold them. It is quick to say no."""
    if samples.itemsize <= 2:
        return True
    bits, most = samples.view(f"i{samples.itemsize}"), MAX_TABLE_VALUES + _MASKED_VALUES
    return _may_be_sparse(bits) and wide.distinct(bits, most) is not None


def _guarded(values: Values, indices: Samples) -> Values:
    """Adds unused values at both ends of a wide gap beside a common value.

    That is a scan's padding or a camera's "no data". Without them, the least error of a cut file
    would take half of such an area across the gap.
    """
    common = np.bincount(indices.ravel(), minlength=len(values)) > _COMMON_SHARE * indices.size
    if not common.any():
        return values
    gaps = values[1:] - values[:-1]
    usual = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    guards = [values]
    for index in np.flatnonzero((gaps > _WIDE_GAP * usual) & (common[:-1] | common[1:])).tolist():
        steps = usual * np.arange(1, 1 + min(_GUARDS, gaps[index] // usual // 2))
        guards += [values[index] + steps, values[index + 1] - steps]
    if len(guards) == 1:
        return values
    guarded: Values = np.unique(np.concatenate(guards))
    return guarded if len(guarded) <= MAX_TABLE_VALUES else values


def packing(job: Job) -> ValueMap | None:
    """A mapping that closes the gaps of the histogram, if that saves more than it costs.

    Uneven tables warp a cut picture, and the reference coder is to see plain samples.
    """
    samples, even = job.samples, job.options.progressive
    tried = not (job.options.spiht or job.dense) and _may_be_sparse(samples)
    values = distinct(samples) if tried else None
    if samples.itemsize == 8:
        return None if values is None else Table(values, wide=True)
    if values is None or values[-1] - values[0] < len(values):
        return None
    sample = patches(samples, _PIXELS_PER_PATCH // 8)
    most, indices = (
        (1 - _PACKING_MUST_SAVE) * _patch_bytes(sample, job),
        _indexed(Table(values), sample),
    )
    if (after := _patch_bytes(indices, job)) >= most:  # no mapping is denser than this
        return None
    if (mapping := mapping_for(values if even else _guarded(values, indices), even)) is None:
        return None
    if mapping.count != len(values):
        after = _patch_bytes(_indexed(mapping, sample), job)
    return mapping if after + len(mapping.stored) * sample.size / samples.size < most else None
