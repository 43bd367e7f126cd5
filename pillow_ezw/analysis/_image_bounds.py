"""The norm bounds of a whole two-dimensional transform.

One frequency of the lowpass band draws on 4**levels frequencies of the picture, too many for a
singular value decomposition. But whether `|transform(x)|**2 <= limit * |x|**2` can be decided a
level at a time. The right side gives each frequency an allowance. Paying for a level's three
highpass bands in the worst case, which is a Schur complement, leaves an allowance for each
frequency of its lowpass band, and the bound holds if the last is still at least 1. Bisection
finds the limit, and the lower bound is the same with every inequality turned round.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Lifting
from .._lifting.steps import PAIRS, LineStep, Plan, PlaneStep, Step, Tap, steps_of
from ._bank import check_levels, plan_of
from ._filters import Complexes, Floats
from ._transform import Pyramid

_Pass = tuple[int, Sequence[Tap], Sequence[float]]  # a target phase, and what is added to it

_BATCH = 1 << 18  # frequencies of the picture that are held at a time
_MAX_LOG = 64.0  # of a squared bound
_PRECISION = 1e-8  # of that logarithm
_ZOOMS = 8
_PHASES = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


def image_bounds(recipe: Lifting | Pyramid, levels: int | None = None) -> tuple[float, float]:
    """As `norm_bounds`, for an endless picture of one channel and all its levels together.

    Planar steps are allowed. For a fitted recipe, pass what `forward` returns.

    >>> [round(bound, 4) for bound in image_bounds("cdf 2,2", levels=1)]
    [0.5, 2.0]
    """
    passes = [
        [each for step in steps_of(terms) for each in _passes(step)]
        for terms in _plan(recipe, levels).levels
    ]
    return math.exp(-_log_bound(passes, -1) / 2), math.exp(_log_bound(passes, 1) / 2)


def _plan(recipe: Lifting | Pyramid, levels: int | None) -> Plan:
    if not isinstance(recipe, Pyramid):
        return plan_of(recipe, levels)
    if recipe.coefficients[0, 0].size > 1:
        raise ValueError("bounds are for the transform of one channel")
    depth = check_levels(recipe.levels if levels is None else levels)
    if depth > recipe.levels:
        raise ValueError(f"the pyramid has {recipe.levels} levels, not {depth}")
    return Plan((), recipe.plan.levels[:depth])


def _passes(step: Step) -> Iterator[_Pass]:
    if not isinstance(step, LineStep | PlaneStep) or len(step.weights) > 1:
        raise ValueError("bounds need linear steps that are the same all over the picture")
    factors = step.factors[0]
    if isinstance(step, PlaneStep):
        yield step.phase, step.taps, factors
        return
    assert step.axis is not None
    offsets = range(step.first, step.first + len(factors))
    for pair in PAIRS[step.axis]:
        source, target = pair if step.target == "odd" else pair[::-1]
        taps = [Tap(0, source, *((0, k) if step.axis == "x" else (k, 0))) for k in offsets]
        yield target, taps, factors


def _log_bound(levels: Sequence[Sequence[_Pass]], sign: int) -> float:
    """`sign * log(bound**2)`: the greatest over a grid of frequencies, then around the best."""
    reach = sum(max(abs(k) for tap in taps for k in tap[2:]) for _, taps, _ in levels[-1])
    points = min(32, 4 + reach)
    spacing, best, place = np.pi / points, 0.0, np.zeros(2)
    grid = spacing * np.mgrid[: points + 1, 1 - points : points + 1].reshape(2, -1).T
    for _ in range(_ZOOMS):
        for batch in np.array_split(grid, -(-(len(grid) << 2 * len(levels)) // _BATCH)):
            best, place = _raised(levels, batch, sign, best, place)
        spacing /= 2
        grid = place + spacing * np.mgrid[-1:2, -1:2].reshape(2, -1).T
    return best


def _raised(
    levels: Sequence[Sequence[_Pass]], batch: Floats, sign: int, best: float, place: Floats
) -> tuple[float, Floats]:
    """The logarithm and the frequency of the worst case so far, after seeing a batch."""
    matrices = [
        _synthesis(passes, batch, 1 << coarser)
        for coarser, passes in zip(reversed(range(len(levels))), levels, strict=True)
    ]
    while (failing := np.flatnonzero(~_holds(matrices, sign, best + _PRECISION))).size:
        chosen = failing[len(failing) // 2]
        alone, enough = [each[chosen, None] for each in matrices], _MAX_LOG
        while enough - best > _PRECISION:
            middle = (best + enough) / 2
            best, enough = (best, middle) if _holds(alone, sign, middle)[0] else (middle, enough)
        best, place = enough, batch[chosen]
        others = failing[failing != chosen]
        batch, matrices = batch[others], [each[others] for each in matrices]
    return best, place


def _synthesis(passes: Sequence[_Pass], coarsest: Floats, side: int) -> Complexes:
    """For the `side` x `side` frequencies of a level's bands that fold onto each of `coarsest`, the
    matrix from the four bands to the four frequencies above: (len(coarsest), side, side, 4, 4)."""
    turns = 2 * np.pi * np.arange(side)
    down = (coarsest[:, 0, None, None] + turns[:, None]) / side
    across = (coarsest[:, 1, None, None] + turns) / side
    matrix = np.zeros((len(coarsest), side, side, 4, 4), np.complex128) + np.eye(4)
    for target, taps, factors in reversed(passes):
        for tap, factor in zip(taps, factors, strict=True):
            gain = factor * np.exp(1j * tap.dy * down) * np.exp(1j * tap.dx * across)
            matrix[..., target, :] -= gain[..., None] * matrix[..., tap.phase, :]
    for phase, (dy, dx) in enumerate(_PHASES):
        matrix[..., phase, :] *= np.exp(-0.5j * (dy * down + dx * across))[..., None]
    unfolded: Complexes = (-1.0) ** (_PHASES @ _PHASES.T) / 2 @ matrix
    return unfolded


def _holds(matrices: Sequence[Complexes], sign: int, log_limit: float) -> NDArray[np.bool_]:
    count, side = matrices[0].shape[:2]
    holds = np.ones(count, np.bool_)
    allowance = np.full((count, 2 * side, 2 * side), math.exp(sign * log_limit))
    for matrix in matrices:
        side = matrix.shape[1]
        folded = allowance.reshape(count, 2, side, 2, side).transpose(0, 2, 4, 1, 3)
        form = matrix.conj().swapaxes(-1, -2) @ (folded.reshape(count, side, side, 4, 1) * matrix)
        for band in (3, 2, 1):
            pivot = form[..., band, band].real - 1
            holds &= (sign * pivot > 0).all(axis=(1, 2))
            pivot[~holds] = np.inf  # decided already
            paid = form[..., :band, band, None] * form[..., None, band, :band]
            form = form[..., :band, :band] - paid / pivot[..., None, None]
        allowance = form[..., 0, 0].real
    holds &= sign * (allowance[:, 0, 0] - 1) > 0
    return holds
