"""The weight and the update that bring a wavelet's norm bounds closest to 1.

With a polyphase determinant of 1, the bounds at a frequency are `sqrt(p +- sqrt(p**2 - 1))`, where
`2 * p` is the energy of the polyphase matrix there. So both minimise that energy's peak, which is
convex in the squared weight and in the update's taps.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pillow_ezw.analysis import FilterMatrix, polyphase_matrix
from pillow_ezw.lifting import LineStep, Stage, update

from . import _words
from ._linalg import Floats, palindromes, solve

_MAX_TAPS = 64
_GRID = 24  # frequencies in half a turn, for each degree of the energy
_FINE_GRID = 256  # the same for a weight, which is cheap
_GAP = 1e-6  # of the peak: how far from the least it may stay
_MAX_NEWTON_STEPS = 40


def _so_far(stage: Stage) -> tuple[LineStep, ...]:
    """The steps along the axis. Filters for groups of lines count as their mean."""
    return tuple(
        replace(step, weights=(tuple(map(round, np.mean(step.weights, axis=0).tolist())),))
        for step in stage.steps
        if isinstance(step, LineStep)
    )


def _energy(rows: NDArray[np.complex128]) -> Floats:
    energy: Floats = (rows.real**2 + rows.imag**2).sum(axis=-1)
    return energy


def best_weight(stage: Stage) -> float:
    matrix = polyphase_matrix(_so_far(stage))
    frequencies = np.linspace(0, np.pi, _FINE_GRID * matrix.taps.shape[2] + 1)
    low, high = _energy(matrix.response(frequencies)).T
    least, most = -16.0, 16.0  # log2 of the squared weight
    while most - least > 1e-9:
        middle = (least + most) / 2
        raised, lowered = low * 2**middle, high / 2**middle
        peak = (raised + lowered).argmax()
        least, most = (least, middle) if raised[peak] > lowered[peak] else (middle, most)
    # Near 1 a weight's steps shrink only with the root of its effect, and are not worth rounding.
    return float(2 ** (middle / 2)) if abs(middle) > 5e-4 else 1.0


def minbound(stage: Stage, words: tuple[str, ...], *, symmetric: bool) -> list[LineStep]:
    plain, options = _words.options(words, "edge")
    _words.expect(plain, 1, 1, f"minbound{'sym' * symmetric} n [edge=RULE]")
    count, edge = _words.integer(plain[0], "n", 1, _MAX_TAPS), _words.edge(options)
    return [update(_best_update(_so_far(stage), count, symmetric), edge=edge)]


@lru_cache(maxsize=32)
def _best_update(steps: tuple[LineStep, ...], count: int, symmetric: bool) -> tuple[float, ...]:
    basis = palindromes(count) if symmetric else np.eye(count)
    unknowns = _Bowls.of_update(polyphase_matrix(steps), basis).least_peak()
    return tuple((basis * unknowns).sum(axis=1).tolist())


@dataclass(frozen=True)
class _Bowls:
    """For each frequency j, the function `floors[j] + |slopes[j] @ x + offsets[j]|**2` of x.

    The real and imaginary parts come first: `slopes` is (2, unknowns, frequencies), so that every
    long sum runs over neighbouring numbers.
    """

    floors: Floats
    slopes: Floats
    offsets: Floats

    @classmethod
    def of_update(cls, matrix: FilterMatrix, basis: Floats) -> _Bowls:
        """An update s makes the energy `|h + s * g|**2 + |g|**2`, for the matrix's rows h and g.
        Only the part of h along g can be cancelled, and the rest has the energy `1 / |g|**2`."""
        count = len(basis)
        frequencies = np.linspace(0, np.pi, _GRID * (count + matrix.taps.shape[2]) + 1)
        low, high = matrix.response(frequencies).transpose(1, 0, 2)
        norm = np.sqrt(_energy(high))
        waves = np.exp(1j * np.outer(frequencies, np.arange(count) - count // 2))
        slopes = np.ascontiguousarray(np.einsum("j,jk,ki->ij", norm, waves, basis))
        offsets = (low * high.conj()).sum(axis=1) / norm
        parts = [np.stack([each.real, each.imag]) for each in (slopes, offsets)]
        return cls(norm**2 + norm**-2, *parts)

    def _errors(self, x: Floats) -> Floats:
        errors: Floats = np.einsum("pij,i->pj", self.slopes, x) + self.offsets
        return errors

    def _slack(self, point: Floats) -> Floats:
        """How far each bowl is under the ceiling. A point is x, followed by the ceiling."""
        slack: Floats = point[-1] - self.floors - np.square(self._errors(point[:-1])).sum(axis=0)
        return slack

    def least_peak(self) -> Floats:
        """The x under the lowest ceiling, by a logarithmic barrier that is weakened in stages.

        Of many such x, this finds the one that keeps the other frequencies furthest below it.
        """
        point = np.zeros(self.slopes.shape[1] + 1)
        point[-1] = gap = -2 * self._slack(point).min()
        while gap > _GAP * point[-1]:
            point = self._centre(point, len(self.floors) / gap)
            gap /= 8
        return point[:-1]

    def _centre(self, point: Floats, price: float) -> Floats:
        """Minimises `price * ceiling - sum(log(slack))` by Newton's method."""
        for _ in range(_MAX_NEWTON_STEPS):
            slack = self._slack(point)
            step, gain = self._newton(point, slack, price)
            if not gain > 1e-3:
                break
            for halvings in range(40):
                size = 0.5**halvings
                ratios = self._slack(point + size * step) / slack
                change = size * price * step[-1]
                if ratios.min() > 0 and np.log(ratios).sum() - change > size * gain / 10:
                    point = point + size * step
                    break
        return point

    def _newton(self, point: Floats, slack: Floats, price: float) -> tuple[Floats, float]:
        """The step, and the rate at which the barrier falls along it."""
        rises = 2 * np.einsum("pj,pij->ij", self._errors(point[:-1]), self.slopes)
        pushes = np.concatenate([rises, np.full((1, len(slack)), -1.0)]) / slack
        gradient = pushes.sum(axis=1)
        gradient[-1] += price
        hessian = np.einsum("ij,kj->ik", pushes, pushes)
        weighted = self.slopes * (2 / slack)
        hessian[:-1, :-1] += np.einsum("pij,pkj->ik", weighted, self.slopes)
        step = solve(hessian * (1 + 1e-13 * np.eye(len(point))), -gradient)
        return step, float(-(gradient * step).sum())
