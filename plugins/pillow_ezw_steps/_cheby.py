"""Chebyshev wavelets: symmetric, with the closest norm bounds that their outermost tap allows.

The lowpass filter has 2n + 1 taps and ends in c. The highpass is its inner taps with alternating
signs. With x = cos(w), let b be the lowpass response less c * T_n(x), and split it into its even
and odd parts in x. Perfect reconstruction then reads

    even**2 + odd**2 == 1 + c**2 * T_n(x)**2

so `even + 1j * odd` is a spectral factor of the right side, whose roots are known in closed form.
"""

from functools import cache, lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import chebyshev

from pillow_ezw.analysis import factor
from pillow_ezw.lifting import LineStep, Stage

from . import _words
from ._classic import alternated
from ._linalg import Floats

_MAX_ORDER = 8
_MAX_OUTER = 4
_SMALLEST_OUTER = 1e-6  # below this the wavelet is stored as the lazy one


def cheby(stage: Stage, words: tuple[str, ...]) -> list[LineStep]:
    _words.expect(words, 1, 2, "cheby n[,c]")
    order = _words.integer(words[0], "n", 2, _MAX_ORDER)
    if len(words) == 1:
        return _interpolating(order)
    outer = abs(_words.number(words[1], "c"))  # its sign would only negate both filters
    if outer > _MAX_OUTER:
        raise ValueError(f"c is at most {_MAX_OUTER} in magnitude")
    return _member(order, outer) if outer >= _SMALLEST_OUTER else []


@lru_cache(maxsize=32)
def _member(order: int, outer: float) -> list[LineStep]:
    return _best([_lowpass(order, outer, sides) for sides in _choices(order)])


@cache
def _interpolating(order: int) -> list[LineStep]:
    """The member whose highpass filter turns straight lines into zeros."""
    outers, members = np.geomspace(1e-4, 1, 41), []
    for sides in _choices(order):
        leaks = np.array([_leak(order, outer, sides) for outer in outers])
        for index in np.flatnonzero(leaks[:-1] * leaks[1:] < 0):
            low, high = outers[index : index + 2]
            for _ in range(48):
                middle = (low + high) / 2
                before = _leak(order, middle, sides) * leaks[index] > 0
                low, high = (middle, high) if before else (low, middle)
            members.append(_lowpass(order, low, sides))
    return _best(members)


def _choices(order: int) -> list[tuple[int, ...]]:
    """For each root, the side of the real axis to take it from. Mirror images must agree."""
    halves = product((1, -1), repeat=(order + 1) // 2)
    return [half + half[: order // 2][::-1] for half in halves]


def _lowpass(order: int, outer: float, sides: tuple[int, ...]) -> Floats:
    angles = (np.arange(order) + 0.5) * np.pi + 1j * np.arcsinh(1 / outer) * np.array(sides)
    roots = np.cos(angles / order)
    # Scaled to the right leading coefficient, and turned to be positive at x = 0.
    turn = np.prod(-np.abs(roots) / roots)
    series = chebyshev.chebfromroots(roots) * (outer * 2 ** (order - 1) * turn)
    cosines = series.real + series.imag
    cosines[-1] *= 2
    return np.concatenate([cosines[:0:-1] / 2, cosines[:1], cosines[1:] / 2])


def _leak(order: int, outer: float, sides: tuple[int, ...]) -> float:
    """What the highpass filter makes of a constant, up to a sign."""
    return float(alternated(_lowpass(order, outer, sides)[1:-1]).sum())


def _best(lowpasses: list[Floats]) -> list[LineStep]:
    """The steps of the candidate that comes nearest to an ideal halfband filter."""
    order = len(lowpasses[0]) // 2
    ideal = np.sinc(np.arange(-order, order + 1) / 2) / np.sqrt(2)
    lowpass = min(lowpasses, key=lambda taps: float(np.square(taps - ideal).sum()))
    return factor(lowpass, alternated(lowpass[1:-1]))
