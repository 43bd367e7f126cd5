"""The picture part may differ from the samples, and a *residue* then corrects it.

Reduced pictures and cuts do without the residue. It has two uses.

Colour that is hidden under alpha 0 would bleed into what is visible. So the picture continues the
visible colour there, and only a file that guarantees every sample gets the hidden one back.

For `max_error`, rounding to every (2 * bound + 1)th value and coding that exactly is best on noise.
On photographs the rounding noise takes many bits, and a lossy picture with a residue that pulls in
the samples that stray does better, by half at a bound of 10. A background stays exact either way.
"""

import math

import numpy as np

from .._base.bands import bands
from .._base.errors import CapTooSmallError
from .._base.payload import Array, Holes
from .._base.records import replace
from .._container.frames import Frame, Role
from .._frame.mappings import Ladder, Table
from . import patterns, probes
from .draft import CodingMode, Draft, Forward, Unsuited
from .payloads import read_back

_MOSTLY = 0.8


def forward(draft: Draft, rest: Forward) -> Frame:
    if draft.mode in (CodingMode.ROUNDED, CodingMode.CORRECTED):
        return _bounded(draft, rest)
    if (hidden := draft.hidden) is None:
        return rest(draft)
    if draft.mode is CodingMode.LOSSY and (draft.options.lossy or draft.room is not None):
        return _lossy(draft, rest)
    draft = replace(draft, mode=CodingMode.EXACT)
    shown, residue = _shown(draft), np.zeros(draft.samples.shape, _wider(draft.samples))
    _restore(residue, draft.samples, shown.samples, hidden)
    return _with_residue(replace(draft, frame=rest(shown)), residue, _is_plain(draft), rest)


def _shown(draft: Draft) -> Draft:
    from .._designers.filling import filled, tiled_over

    if draft.hidden is None:
        return draft
    fill = filled if draft.mode in (CodingMode.LOSSY, CodingMode.CORRECTED) else tiled_over
    return replace(draft, samples=fill(draft.samples, draft.hidden))


def _is_plain(draft: Draft) -> bool:
    """Whether the hidden colour mostly repeats along the rows, and is no picture of its own."""
    assert draft.hidden is not None
    pairs = draft.hidden[:, 1:] & draft.hidden[:, :-1]
    same = pairs & (draft.samples[:, 1:] == draft.samples[:, :-1])
    return bool(np.count_nonzero(same) >= _MOSTLY * np.count_nonzero(pairs))


def _lossy(draft: Draft, rest: Forward) -> Frame:
    """`psnr` is a guarantee, so it covers hidden colour too."""
    assert draft.hidden is not None
    if draft.options.psnr is None:
        return replace(rest(_shown(draft)), lossless=False)
    if not _at_ends(draft.samples[draft.hidden]).all():
        return rest(draft)
    shown = _shown(draft)
    residue = np.zeros(draft.samples.shape, _wider(draft.samples))
    _restore(residue, draft.samples, shown.samples, draft.hidden)
    try:
        return rest(replace(shown, frame=_with_residue(draft, residue, True, rest)))
    except CapTooSmallError:  # a cap wins over `psnr`
        return replace(rest(shown), lossless=False)


def _bounded(draft: Draft, rest: Forward) -> Frame:
    samples, grid = draft.samples, draft.frame.grid
    units = min((draft.options.max_error or 0) / 2.0 ** (grid or 0), 2.0**32)
    low, high = int(samples.min()), int(samples.max())
    bound = min(math.floor(units) - draft.slack, max(1, high - low))
    if bound < 1 or (draft.mode is CodingMode.CORRECTED and samples.itemsize > 2):
        raise Unsuited
    frame, step = replace(draft.frame, lossless=False), 2 * bound + 1
    if draft.hidden is not None and not _is_plain(draft):  # the residue would double the size
        draft = replace(draft, hidden=None)
    shown = _shown(replace(draft, frame=frame))
    backgrounds = patterns.backgrounds(samples, draft.holes)
    if draft.mode is CodingMode.ROUNDED:
        anchors = [-frame.origin] if grid is not None else backgrounds.values()
        ladder = _ladder(low, high, step, next(iter(anchors), low), samples)
        frame = rest(replace(shown, mapping=ladder))
        on_rungs = all((value - ladder.first) % step == 0 for value in backgrounds.values())
        if grid is not None or (on_rungs and draft.hidden is None):
            return frame
        decoded = ladder.values(ladder.nearest(shown.samples))
    else:
        # How many standard deviations out the bound is best put, as measured on photographs.
        deviations = min(1.7 + 0.5 * math.log2(bound + 0.5), 4)
        frame = rest(replace(shown, mode=CodingMode.LOSSY, mse=((bound + 0.5) / deviations) ** 2))
        decoded = read_back(frame, shown)
    residue = np.empty(samples.shape, _wider(samples))
    for rows in bands(len(samples), samples[0].size):
        residue[rows] = (samples[rows].astype(np.int64) - decoded[rows] + bound) // step * step
    if draft.hidden is not None:
        _restore(residue, samples, decoded, draft.hidden & _at_ends(samples))
    for channel, value in backgrounds.items():
        own = np.s_[..., channel]
        _restore(residue[own], samples[own], decoded[own], samples[own] == value)
    if draft.holes is not None:
        residue[draft.holes] = 0
    return _with_residue(replace(draft, frame=frame), residue, True, rest)


def _ladder(low: int, high: int, step: int, anchor: int, samples: Array) -> Ladder:
    """One with a rung at `anchor`, if the samples' type can hold its ends."""
    first = low + step // 2 - (low + step // 2 - anchor) % step
    if not (low <= anchor <= high and np.iinfo(samples.dtype).min <= first < high):
        first = low
    return Ladder(first, step, high)


def _wider(samples: Array) -> str:
    return "int16" if samples.itemsize == 1 else "int32"


def _at_ends(samples: Array) -> Holes:
    limits = np.iinfo(samples.dtype)
    ends: Holes = (samples == limits.min) | (samples == limits.max)
    return ends


def _restore(residue: Array, samples: Array, decoded: Array, where: Holes) -> None:
    """Makes these samples exact.

    A reader clamps the sum, so one large residue takes any sample to an end of its type's range.
    """
    wanted, limits = samples[where], np.iinfo(samples.dtype)
    differences = np.subtract(wanted, decoded[where], dtype=residue.dtype, casting="unsafe")
    if samples.itemsize <= 2 and np.count_nonzero(_at_ends(wanted)) >= _MOSTLY * wanted.size:
        differences[wanted == limits.min] = limits.min - limits.max
        differences[wanted == limits.max] = limits.max - limits.min
    residue[where] = differences


def _with_residue(draft: Draft, residue: Array, flat: bool, rest: Forward) -> Frame:
    """A reader takes a residue for int32, which only a mapping spares the dictionary coder."""
    if not residue.any():
        return draft.frame
    options = replace(draft.options, spiht=False, progressive=True)
    options = replace(options, settings=replace(options.settings, lifting=None))
    own = Draft(residue, draft.frame, options, role=Role.RESIDUE)
    if not flat:
        return rest(own)
    if (values := probes.distinct(residue)) is None:
        return rest(replace(own, samples=residue.astype(np.int32), mode=CodingMode.FLAT))
    return rest(replace(own, mode=CodingMode.FLAT, mapping=Table(values)))
