"""Chooses the recipe, the scale and the sample widths, and runs the forward transform."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base.payload import Holes, Lifting, Samples, Settings
from .._base.threads import run_all
from .._designers.filling import filled
from .._designers.learned import LEVELS
from .._designers.repeats import doubled_levels
from .._host import recipe
from .._host.builtin import BUILT_IN, DIRECTIONAL, LEARNED, VISUAL
from .._host.pyramid import Design, analyse, choose_depth
from .._host.stage import NativeType, StepType
from .._lifting.level import Level, Scale, channel_order
from .._lifting.table import PackedPlan

_NARROW_LEVELS = 2  # of a lossy picture, whose samples grow by the level; they hold 15/16 of them
_NARROW_BITS = 12  # the span of the samples that 16-bit levels start from
_WIDE_BITS = 20
_SLAB_LEVELS_FEWER = 2  # its coarsest bands are slow, being narrow, and mostly residuals already
_TILE_LEVELS = 4  # with more, a box would need the coarse streams of most of a tile's groups
_FEW_HOLES = 0.005  # of the samples; to fill so few costs less than the steps that go around them


class Transformed(NamedTuple):
    scale: Scale
    narrow: int
    plan: PackedPlan
    levels: list[Level]
    blank: int | None = None  # the value of the holes, if it went around them


def transform(
    samples: Samples,
    settings: Settings,
    exact: bool,
    colour: str,
    holes: Holes | None = None,
    wavelet: StepType | None = None,
) -> Transformed:
    """`colour` is the term for a colour picture whose recipe has none. `wavelet` takes the place
    of `fitted` on the finest levels of the default recipe.

    Only the default recipe of an exact picture goes around holes; for others they are filled.
    """
    height, width, channels = samples.shape
    is_colour, chosen = settings.colour and channels >= 3, _recipe(settings, exact, colour, wavelet)
    if exact and settings.lifting is None and holes is None and (copies := doubled_levels(samples)):
        runs = recipe.parse([(1, steps) for steps in copies]).runs
        chosen = replace(chosen, runs=runs + chosen.runs)
    depth = choose_depth(settings.levels, chosen, height, width)
    if exact and settings.planes > 1 and (settings.levels, settings.lifting) == (None, None):
        depth = max(1, depth - _SLAB_LEVELS_FEWER)
    if settings.group and (exact or settings.overview) and settings.levels is chosen.depth is None:
        depth = min(depth, _TILE_LEVELS, min(settings.group).bit_length() - 3)
    low, high = _sample_range(samples, settings.threads)
    scale = Scale(channel_order(channels, is_colour and settings.planes == 1), low, high)
    how = settings.effort, settings.threads, settings.planes, settings.step
    own = settings.lifting is None
    design = Design(chosen, depth, 0, exact, *how, low_memory=own)
    if not own and (chosen.types == [DIRECTIONAL] or (exact and _is_learned(chosen))):
        return _analyse(filled(samples, holes), scale, design, own=True)
    if holes is None or not (exact and own) or np.count_nonzero(holes) < _FEW_HOLES * holes.size:
        return _analyse(filled(samples, holes), scale, design, own)
    first = np.unravel_index(holes.transpose(2, 0, 1).argmax(), (channels, height, width))
    blank = int(samples.transpose(2, 0, 1)[first]) - scale.centre
    design = design._replace(holes=scale.arranged(holes), blank=blank)
    if channels > 1 and not chosen.colour:  # around holes, `fitted` reads no other channel
        bands = _recipe(replace(settings, planes=channels), exact, colour, wavelet)
        design = design._replace(recipe=bands, frames=channels)
    return _analyse(samples, scale, design, own)._replace(blank=blank)


def _recipe(
    settings: Settings, exact: bool, colour: str, wavelet: StepType | None
) -> recipe.Recipe:
    kind = settings.planes > 1, colour if settings.colour else None, settings.visual
    if wavelet:
        return replace(_completed([(LEVELS, wavelet), (1, "fitted")], *kind), depth=None)
    if settings.lifting is None:
        return _own_recipe("fitted" if exact else "cdf97", *kind)
    if exact and kind[1] == "colour" and _is_learned(recipe.parse(settings.lifting)):
        kind = kind[0], "colour green", kind[2]  # which its networks are trained for
    return _completed(settings.lifting, *kind)


def _is_learned(chosen: recipe.Recipe) -> bool:
    return chosen.types in ([LEARNED], [VISUAL[LEARNED]])


def _completed(lifting: Lifting, slab: bool, colour: str | None, visual: bool) -> recipe.Recipe:
    chosen = recipe.parse(lifting)
    kinds = {call.step_type.kind for call in chosen.colour}
    if slab and "stack" not in kinds:
        chosen = replace(chosen, colour=(recipe.Call(BUILT_IN["stack"], ()), *chosen.colour))
    if colour and "colour" not in kinds:
        chosen = replace(chosen, colour=(*chosen.colour, *recipe.parse(colour).colour))
    if visual:
        runs = tuple((count, _for_the_eye(calls)) for count, calls in chosen.runs)
        chosen = replace(chosen, colour=_for_the_eye(chosen.colour), runs=runs)
    return chosen


_own_recipe = lru_cache(maxsize=32)(_completed)  # only for built-in types, which never change


def _for_the_eye(calls: tuple[recipe.Call, ...]) -> tuple[recipe.Call, ...]:
    return tuple(
        replace(call, step_type=VISUAL[call.step_type])
        if isinstance(call.step_type, NativeType)
        and call.step_type in VISUAL
        and not call.parameters
        else call
        for call in calls
    )


def _analyse(samples: Samples, scale: Scale, design: Design, own: bool) -> Transformed:
    """Only our `own` recipes get 16-bit levels, and only while they keep a bit of headroom."""
    exact, depth, bits = design.exact, design.depth, (scale.high - scale.low).bit_length()
    if own and bits <= (_NARROW_BITS if exact else 8):
        fine = scale if exact else scale._replace(fraction=_NARROW_BITS - max(bits, 4))
        narrow = depth if exact else min(depth, _NARROW_LEVELS)
        plan, levels = analyse(samples, fine, design._replace(narrow=narrow))
        if not any(level.near_overflow for level in levels):
            return Transformed(fine, narrow, plan, levels)
        del levels
    if exact:  # samples may wrap around: that is undone exactly
        return Transformed(scale, 0, *analyse(samples, scale, design))
    spare = _WIDE_BITS - max(0, depth - 8) - bits  # each level may double the samples
    scale = scale._replace(fraction=max(-16, min(8, spare)))
    plan, levels = analyse(samples, scale, design)
    if not own and any(map(_outgrown, levels)):
        raise ValueError(
            "lifting: this recipe makes the samples outgrow 32 bits, which only a lossless file "
            "survives; use smaller weights or fewer levels"
        )
    return Transformed(scale, 0, plan, levels)


def _outgrown(level: Level) -> bool:
    """Samples that have wrapped around lie all over their range."""
    bands = (level.phase(phase) for phase in range(4))
    return any(max(-int(band.min()), int(band.max())) >> 30 for band in bands if band.size)


def _sample_range(samples: Samples, threads: int) -> tuple[int, int]:
    if threads == 1 or samples.size <= 1 << 22:
        return _extremes(samples)
    ranges = run_all(_extremes, np.array_split(samples, min(len(samples), threads)), threads)
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def _extremes(samples: Samples) -> tuple[int, int]:
    return int(np.minimum.reduce(samples, None)), int(np.maximum.reduce(samples, None))
