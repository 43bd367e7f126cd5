"""Ranks the bands by what an error in each does to the picture, or to the eye."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Settings, Shape
from .._designers.fitted import PLAIN
from .._lifting.algebra import Floats
from .._lifting.table import Packed, PackedPlan
from . import eye
from .effort import EFFORTS
from .gains import band_gains

# For squared error, each of this many levels is quantised an eighth of an octave more finely than
# the one below. That costs about 0.01 dB, and steadies smooth areas.
_FAVOURED_LEVELS = 4
_ICON_PIXELS = 1 << 12  # with no more, ranks for each channel would cost an exact file 0.5%


class Ranking(NamedTuple):
    ranks: NDArray[np.uint8]  # as in a header
    finest: float  # the octaves by which a lossy band of rank 0 needs a finer step than a pixel
    brightness: Floats | None  # for the eye, the share that it has in each channel


def weigh(
    plan: PackedPlan, shape: Shape, settings: Settings, exact: bool, measured: bool = True
) -> Ranking:
    """A built-in plan that owes nothing to its picture is made of the same objects each time."""
    sensitivity = (eye.EXACT if exact else eye.LOSSY) if settings.visual else None
    ranking = _remembered if settings.lifting is None else _ranking
    pixels = shape.height * shape.width * settings.planes
    small = exact and settings.lifting is None and pixels <= EFFORTS[settings.effort].unmeasured
    if small or not measured:
        plan = PackedPlan(plan.colour, ((("fitted", PLAIN),),) * len(plan.levels))
    elif any(map(_is_learned, plan.levels)):
        # Its gates let little of a lone impulse through, but pass the errors of a whole band.
        levels = ((("fitted", PLAIN),) if _is_learned(terms) else terms for terms in plan.levels)
        plan = PackedPlan(plan.colour, tuple(levels))
    return ranking(plan, shape, settings.colour, settings.planes, sensitivity, exact)


def _is_learned(terms: tuple[Packed, ...]) -> bool:
    return len(terms) == 1 and terms[0][0] == "learned" and bool(terms[0][1].networks)


def _ranking(
    plan: PackedPlan,
    shape: Shape,
    colour: bool,
    planes: int,
    sensitivity: eye.Sensitivity | None,
    exact: bool,
) -> Ranking:
    octaves = 0.5 * np.log2(band_gains(plan, shape))
    octaves[:-1, :, 0] = octaves[:-1, :, 1]  # those are not coded
    octaves = np.maximum(octaves, octaves.max() - 24)
    stress, brightness = np.zeros(octaves.shape), None
    if sensitivity:
        kind = plan.colour if colour else None, len(octaves), shape.channels, planes
        stress, brightness = eye.emphasis(*kind, sensitivity)
    elif not exact:
        octaves += np.minimum(np.arange(len(octaves)), _FAVOURED_LEVELS)[:, None, None] / 8
    if not exact:
        most, most_stress = octaves.max(), stress.max()
        return Ranking(
            additive(most - octaves, most_stress - stress), most + most_stress, brightness
        )
    octaves, stress = octaves - octaves.min(), stress - stress.min()
    if planes > 1:
        return Ranking(additive(octaves, stress), 0, brightness)
    if shape.height * shape.width <= _ICON_PIXELS:
        return Ranking(additive(octaves + stress, np.zeros(stress.shape)), 0, brightness)
    return Ranking(_bytes(np.rint(8 * (octaves + stress))), 0, brightness)


_remembered = lru_cache(maxsize=8)(_ranking)


def additive(octaves: Floats, stress: Floats) -> NDArray[np.uint8]:
    """Ranks that are cheap to store: but for `stress`, the channels differ by a constant."""
    depth, count, _ = octaves.shape
    channels = octaves.sum(axis=(0, 2), keepdims=True) / (4 * depth)
    channels -= channels.min()
    bands = (octaves - channels).sum(axis=1, keepdims=True) / count + stress[:, :1]
    channels = channels + (stress - stress[:, :1])
    return _bytes(np.maximum(np.rint(8 * bands), 0) + np.rint(8 * channels))


def _bytes(ranks: Floats) -> NDArray[np.uint8]:
    return np.minimum(np.maximum(ranks, 0), 255).astype(np.uint8)
