"""The `colour` step type: takes what the first three channels share out of two of them.

A colour picture's channels come as green, red, blue. In a slab they come as red, green, blue, each
for all frames, and every frame gets the same steps.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import permutations

import numpy as np

from .._core.table import Steps
from .._lifting.algebra import Floats, inverse, principal_axes, product
from .._lifting.level import Level
from .._lifting.serial import pack
from .._lifting.steps import HH, LL, PlaneStep, Tap
from .factors import add

LUMA = (0.3, 0.6, 0.1)  # what red, green and blue give to the brightness that the eye sees
_SAMPLES = 4096
_COLOUR_SCALE = 0.7  # of differences in colour, beside those in brightness


def _mix(channel: int, factors: dict[int, float]) -> PlaneStep:
    return add(channel, LL, [Tap(source, LL, 0, 0) for source in factors], factors.values(), bits=7)


_GREEN = (_mix(1, {0: -1}), _mix(2, {0: -1}))
_FIXED = {"none": (), "green": _GREEN, "rct": (*_GREEN, _mix(0, {1: 0.25, 2: 0.25}))}
# With the eye's brightness in the first channel, errors in the others change only the colour.
_VISUAL_RCT = (*_GREEN, _mix(0, {1: 5 / 16, 2: 1 / 8}))


def design(level: Level, method: str, frames: int, visual: bool = False) -> Steps:
    if method not in (*_FIXED, "pca"):
        raise ValueError("takes one of none, green, rct and pca, or nothing")
    if level.channels < 3 * frames or method != "pca":
        return _fixed("none" if level.channels < 3 * frames else method, frames, visual)
    covariance = _covariance(level, _primaries(frames // 2, frames) if frames > 1 else (0, 1, 2))
    return _for_each(_visual_rotation(covariance) if visual else _rotation(covariance), frames)


@lru_cache(maxsize=16)
def _fixed(method: str, frames: int, visual: bool) -> Steps:
    return _for_each(_VISUAL_RCT if visual and method == "rct" else _FIXED[method], frames)


def _for_each(steps: tuple[PlaneStep, ...], frames: int) -> Steps:
    if frames == 1:
        return pack(steps)
    return pack([_moved(step, _primaries(k, frames)) for k in range(frames) for step in steps])


def _primaries(frame: int, frames: int) -> tuple[int, int, int]:
    return frames + frame, frame, 2 * frames + frame


def _moved(step: PlaneStep, channels: tuple[int, int, int]) -> PlaneStep:
    taps = tuple(tap._replace(channel=channels[tap.channel]) for tap in step.taps)
    return replace(step, channel=channels[step.channel], taps=taps)


def _covariance(level: Level, channels: tuple[int, int, int]) -> Floats:
    """Of the differences between nearby pixels."""
    stride = max(1, int(np.sqrt(level.plane(0, HH).size / _SAMPLES)))
    picks = np.stack([level.plane(channel, LL)[::stride, ::stride] for channel in channels])
    picks = picks.astype(np.float64)
    detail = np.hstack([np.diff(picks, axis=axis).reshape(3, -1) for axis in (1, 2)])
    covariance: Floats = np.einsum("in,jn->ij", detail, detail)
    # A trace of the usual axes breaks the ties of grey and flat pictures.
    usual = np.array([[6.0, 4, 4], [4, 7, 3], [4, 3, 7]])
    covariance += usual * (1e-5 * covariance.trace() + 1)
    return covariance


def _rotation(covariance: Floats) -> tuple[PlaneStep, ...]:
    axes = principal_axes(covariance)
    return _rotate(axes, axes[0])


def _visual_rotation(covariance: Floats) -> tuple[PlaneStep, ...]:
    """To the principal axes of a space in which the eye's brightness is at right angles to colour.

    Errors in the weak channels then leave the brightness nearly alone, so they can be coarse.
    """
    red, green, blue = LUMA
    space = np.array([green, red, blue]) + _COLOUR_SCALE * (np.eye(3) - 1 / 3)
    axes = product(principal_axes(product(product(space, covariance), space.T)), space)
    lead = inverse(axes)[:, 0]
    return _rotate(axes, lead / np.sqrt(np.square(lead).sum()))


def _rotate(axes: Floats, lead: Floats) -> tuple[PlaneStep, ...]:
    """Three steps that leave a multiple of each axis in a channel, the strongest in channel 0.

    `lead` is the colour that channel 0 then stands for, of unit length. Where it has too little
    green, another channel is first added to green.
    """
    steps: list[PlaneStep] = []
    mixing = np.eye(3)  # from pixels to the channels so far

    def apply(step: PlaneStep) -> None:
        steps.append(step)
        for tap, factor in zip(step.taps, step.factors[0], strict=True):
            mixing[step.channel] += factor * mixing[tap.channel]

    strongest = int(np.abs(lead).argmax())
    if abs(lead[0]) < 0.3:
        sign = 1.0 if lead[0] * lead[strongest] >= 0 else -1.0
        apply(_mix(0, {strongest: sign}))
    weakest = product(axes[2], inverse(mixing))
    first, second = max(permutations((1, 2)), key=lambda order: abs(weakest[order[0]]))
    for axis, channel in ((2, first), (1, second), (0, 0)):
        row = product(axes[axis], inverse(mixing))
        apply(_mix(channel, {k: row[k] / row[channel] for k in range(3) if k != channel}))
    return tuple(steps)
