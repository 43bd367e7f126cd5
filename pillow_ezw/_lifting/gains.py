"""What a transform does to the size of things, measured by running its steps on small probes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._payload import Shape
from .checks import halved
from .level import Level
from .steps import LineStep, Plan, PlaneStep, Step, Term, steps_of

Floats = NDArray[np.float64]

_IMPULSE = 1 << 10
_PEDESTAL = 1 << 12  # under the impulses, so that non-linear steps respond as they do to pictures
_CONSTANT = 1 << 16


def colour_matrix(terms: Sequence[Term], channels: int) -> Floats:
    """The matrix that takes transformed channels back to the picture's."""
    matrix = np.eye(channels)
    for step in reversed(steps_of(terms)):
        assert isinstance(step, PlaneStep)
        for tap, factor in zip(step.taps, step.factors[0], strict=True):
            matrix[step.channel] -= factor * matrix[tap.channel]
    return matrix


def band_gains(plan: Plan, shape: Shape) -> Floats:
    """The picture's squared error for a unit error in a band, as (levels, channels, phases).

    The way from a level up to the picture is modelled as a separable filter, of which only the
    autocorrelation along each axis is needed.
    """
    colour = colour_matrix(plan.colour, shape.channels)
    correlations = [np.ones(1), np.ones(1)]
    gains = np.empty((len(plan.levels), shape.channels, 4))
    for index, terms in enumerate(plan.levels):
        flat = halved(shape.height, index) == 1, halved(shape.width, index) == 1
        steps = tuple([_uniform(step) for step in steps_of(terms)])
        if all(isinstance(step, LineStep) for step in steps):  # every channel fares alike
            responses = _remembered(steps, 1, flat)
            gains[index] = np.outer(
                np.square(colour).sum(axis=0), _energies(responses, correlations)
            )
        else:
            responses = _responses(steps, shape.channels, flat)
            mixed = colour @ responses.reshape(len(responses), shape.channels, -1)
            gains[index].flat = _energies(mixed.reshape(responses.shape), correlations)
        lowpass = responses[0, 0]
        root = math.sqrt(max(abs(lowpass.sum()), 1e-3))
        for axis in (0, 1):
            marginal = lowpass.sum(axis=1 - axis) / root
            both = np.convolve(correlations[axis], np.correlate(marginal, marginal, "full"))
            correlations[axis] = both[len(both) // 2 % 2 :: 2]
    bounded: Floats = np.nan_to_num(gains).clip(2.0**-40, 2.0**60)
    return bounded


def lowpass_gain(plan: Plan, shape: Shape, depth: int) -> Floats:
    """The matrix that takes a flat picture's channels to its lowpass band after `depth` levels."""
    total = np.eye(shape.channels)
    for index, terms in enumerate(plan.levels[:depth]):
        height, width = min(2, halved(shape.height, index)), min(2, halved(shape.width, index))
        probe = Level(height, width, shape.channels, wide=True)
        steps = [_uniform(step) for step in steps_of(terms)]
        gain = np.empty_like(total)
        for channel in range(shape.channels):
            probe.planes[:] = 0
            probe.planes[channel] = _CONSTANT
            probe.run(steps)
            gain[:, channel] = probe.planes[:, 0, 0, 0] / _CONSTANT
        total = gain @ total
    return total


def _energies(responses: Floats, correlations: Sequence[Floats]) -> Floats:
    count, _, rows, columns = responses.shape
    across = (responses.reshape(-1, columns) @ _toeplitz(correlations[1], columns)).reshape(
        responses.shape
    )
    down = _toeplitz(correlations[0], rows) @ responses
    energies: Floats = np.einsum("ij,ij->i", across.reshape(count, -1), down.reshape(count, -1))
    return energies


@lru_cache(maxsize=8)
def _lags(size: int) -> NDArray[np.intp]:
    return np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def _toeplitz(correlation: Floats, size: int) -> Floats:
    padded = np.concatenate([correlation[len(correlation) // 2 :], np.zeros(size)])
    return padded[_lags(size)]


def _uniform(step: Step) -> Step:
    """The step as it acts in the middle of a picture, with its first set of weights."""
    if isinstance(step, LineStep) and (step.lines or step.edge != "mirror"):
        return replace(step, weights=step.weights[:1], lines=0, edge="mirror")
    if isinstance(step, PlaneStep) and (step.regions or step.edge != "mirror"):
        return replace(step, weights=step.weights[:1], regions=None, edge="mirror")
    return step


def _responses(steps: tuple[Step, ...], channels: int, flat: tuple[bool, bool]) -> Floats:
    """What an impulse in each plane becomes, as (4 * channels, channels, rows, columns)."""
    longest = max((len(step.weights[0]) for step in steps if isinstance(step, LineStep)), default=0)
    side = 2 * max(8, longest + 4)
    rows, columns = 1 if flat[0] else side, 1 if flat[1] and not flat[0] else side
    # One cell an impulse and a last one without, in a line along an axis that has room for it.
    cells, stacked = 4 * channels + 1, columns == 1
    probe = Level(
        rows * cells if stacked else rows, 1 if stacked else columns * cells, channels, True
    )
    probe.planes[:] = 0
    probe.planes[:, 0] = _PEDESTAL
    planes = np.arange(cells - 1)
    along, across = (planes * side + side // 2) // 2, min(rows, columns) // 4
    where = (along, across) if stacked else (across, along)
    probe.planes[(planes // 4, planes % 4, *where)] += _IMPULSE
    probe.run(steps, inverse=True)
    picture = np.empty((channels, probe.height, probe.width))
    for phase in range(4):
        picture[:, phase >> 1 :: 2, phase & 1 :: 2] = probe.phase(phase)
    if stacked:
        split = picture.reshape(channels, cells, rows, 1).transpose(1, 0, 2, 3)
    else:
        split = picture.reshape(channels, rows, cells, columns).transpose(2, 0, 1, 3)
    return np.ascontiguousarray((split[:-1] - split[-1]) / _IMPULSE)


_remembered = lru_cache(maxsize=8)(_responses)  # fixed wavelets recur from level to level
