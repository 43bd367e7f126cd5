"""How much the eye minds an error in each band. `tools/fit_eye.py` fits the constants."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._designers.colour import LUMA
from .._lifting.algebra import Floats, product
from .._lifting.checks import MAX_DEPTH
from .._lifting.steps import HH, LL
from .._lifting.table import Packed
from .gains import colour_matrix


class Sensitivity(NamedTuple):
    """In eighths of an octave, from the finest level; the last entry serves all that remain."""

    brightness: tuple[float, ...]
    red_green: tuple[float, ...]
    blue_yellow: tuple[float, ...]
    diagonal: tuple[float, ...]  # added for the bands that are highpass both ways


LOSSY = Sensitivity(
    (0, 4.6, 9.7, 11.9, 13.4),
    (-3.5, 1.8, 5.5, 8.7, 10.2),
    (-6.5, -4.2, -1.9, 3.4, 4),
    (0.7, -3.6, -1.1),
)
EXACT = Sensitivity((0, 6, 10, 12, 15), (-6, 2, 4, 9, 11), (-10, -4, -3, 2, 5), (0, 0, 0))

# What an error in red, green and blue does to each of the three. A unit error in grey, in red
# against green, and in blue against green counts as 1.
_OPPONENTS = np.array(
    [np.multiply(LUMA, 3**0.5), [0.5**0.5, -(0.5**0.5), 0], [0, -(0.5**0.5), 0.5**0.5]]
)


class Emphasis(NamedTuple):
    octaves: Floats  # by level, channel and phase
    brightness: Floats  # by channel: the share of its weight that it owes to brightness


@lru_cache(maxsize=16)
def emphasis(
    colour: tuple[Packed, ...] | None, depth: int, channels: int, planes: int, eye: Sensitivity
) -> Emphasis:
    """A channel's weight follows from the colour of its errors, so any `colour` steps will do.

    They are None if the channels are no primaries.
    """
    factors, diagonal = _by_level(eye, depth)
    parts = factors * _opponent_energies(colour, channels, planes)[:, None]
    weights = parts.sum(axis=0)
    octaves = np.repeat(0.5 * np.log2(weights)[..., None], 4, axis=2)
    octaves[..., HH] += diagonal
    octaves[-2, :, LL] = octaves[-1, :, LL]
    return Emphasis(octaves[:-1], (parts[0] / weights).mean(axis=0))


@lru_cache(maxsize=16)
def _by_level(eye: Sensitivity, depth: int) -> tuple[Floats, Floats]:
    """The factors of the three energies, and the octaves that diagonal bands get."""
    levels = [*range(depth), MAX_DEPTH]  # the lowpass band holds all that is coarser
    table = np.array([np.take(row, levels, mode="clip") for row in eye])
    return 2 ** (table[:3, :, None] / 4), table[3, :, None] / 8


def _opponent_energies(colour: tuple[Packed, ...] | None, channels: int, planes: int) -> Floats:
    """Of a unit error in each channel, as (3, channels). What is not colour is brightness."""
    energies = np.zeros((3, channels))
    if colour is None or channels < 3 * planes:
        energies[0] = 1
        return energies
    errors = colour_matrix(colour, channels)
    opponents = (
        _OPPONENTS[:, [1, 0, 2]] if planes == 1 else _OPPONENTS
    )  # a picture's green is first
    seen = product(opponents, errors[: 3 * planes].reshape(3, -1))
    energies += np.square(seen).reshape(3, planes, -1).sum(axis=1)
    energies[0] += np.square(errors[3 * planes :]).sum(axis=0)
    energies /= np.square(errors).sum(axis=0)
    # The frames of a slab get the same, which keeps their ranks short.
    return np.repeat(energies.reshape(3, -1, planes).mean(axis=2), planes, axis=1)
