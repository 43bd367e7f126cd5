"""An example plugin for pillow-ezw, with one step type of each kind."""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np
from numpy.typing import NDArray

from pillow_ezw import lifting
from pillow_ezw.lifting import HH, HL, LH, LL, CustomStep, LineStep, Sources, Stage, StepType

Integers = NDArray[np.int64]
Read = Callable[[int, int, int], Integers]  # a phase, dy and dx


def lagrange(stage: Stage, parameters: tuple[str, ...]) -> list[LineStep]:
    """A designer: the interpolating wavelet that predicts by a polynomial through n samples.

    Its taps go into the header, so its files open without this plugin.
    """
    if parameters not in [(str(n),) for n in range(2, 13, 2)]:
        raise ValueError("the form is 'lagrange n', with n even and from 2 to 12")
    places = range(1 - int(parameters[0]), int(parameters[0]), 2)
    taps = [prod(other / (other - own) for other in places if other != own) for own in places]
    return [lifting.predict(taps), lifting.update([tap / 2 for tap in taps])]


# For each plane, in the order of the steps: the two pairs of neighbours that face each other
# across its samples, as (phase, dy, dx).
PAIRS = {
    HL: (((LL, 0, 0), (LL, 0, 1)), ((HH, -1, 0), (HH, 0, 0))),
    LH: (((LL, 0, 0), (LL, 1, 0)), ((HH, 0, -1), (HH, 0, 0))),
    HH: (((LL, 0, 0), (LL, 1, 1)), ((LL, 0, 1), (LL, 1, 0))),
}
SOFTNESSES = range(0, 24, 2)


def directed(read: Read, phase: int, softness: int) -> Integers:
    """Interpolates along an edge: the pair that differs less counts for more.

    Differences below `2**softness` are taken for noise. Integers make it the same everywhere.
    """
    sums, slopes = [], []
    for one, other in PAIRS[phase]:
        first, second = read(*one), read(*other)
        sums.append(first + second)
        slopes.append(np.abs(first - second))
    noise = 1 << softness
    share = 256 * (4 * slopes[1] + noise) // (4 * (slopes[0] + slopes[1]) + 2 * noise)
    prediction: Integers = (share * sums[0] + (256 - share) * sums[1] + 256) >> 9
    return prediction


def design_edges(stage: Stage, parameters: tuple[str, ...]) -> list[CustomStep]:
    """Chooses for each plane the softness that leaves the smallest residuals."""
    if parameters:
        raise ValueError("takes no parameters")
    steps = []
    for channel in range(stage.channels):
        for phase in PAIRS:
            plane, read = stage.plane(channel, phase), partial(stage.shifted, phase, channel)
            errors = [np.abs(plane - directed(read, phase, each)).sum() for each in SOFTNESSES]
            steps.append(CustomStep(channel, phase, bytes([SOFTNESSES[np.argmin(errors)]])))
    return steps


def predict_edges(sources: Sources) -> Integers:
    """A custom step: it runs again when a file is opened, on data that anyone may have written."""
    if len(sources.data) != 1 or sources.data[0] not in SOFTNESSES or sources.phase not in PAIRS:
        raise ValueError("the step 'edges' has a wrong softness or target")
    return directed(partial(sources.shifted, sources.channel), sources.phase, sources.data[0])


@lifting.hookimpl
def ezw_step_types() -> list[StepType]:
    return [
        StepType("lagrange", lagrange),
        StepType("edges", design_edges, kind="planar", predict=predict_edges, reach=1),
    ]
