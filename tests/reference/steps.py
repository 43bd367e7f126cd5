"""format-lifting.md, "Steps": what a plan is made of."""

from typing import NamedTuple

MIRROR, ZERO, PERIODIC = range(3)
PAIRS = {"x": ((0, 1), (2, 3)), "y": ((0, 2), (1, 3))}  # of phases: (even, odd)


class LineStep(NamedTuple):
    axis: str
    odd: bool
    first: int
    sets: list
    shift: int
    edge: int = MIRROR
    lines: int | None = None


class Regions(NamedTuple):
    height: int
    width: int
    choices: list


class PlaneStep(NamedTuple):
    channel: int
    phase: int
    taps: list  # of (channel, phase, dy, dx)
    sets: list
    shift: int
    edge: int
    regions: Regions | None
    shared: bool = False
    mapped: bool = False  # its regions come from a map of blocks, at the end of the plan


class Layer(NamedTuple):
    activation: int
    shift: int
    first: int
    weights: list  # for each unit
    biases: list


class NetworkStep(NamedTuple):
    channel: int
    phase: int
    taps: list
    layers: list  # the hidden ones, and then the read-out
    swaps: bool
    shared: bool


class CustomStep(NamedTuple):
    channel: int
    phase: int
    name: str
    version: int
    data: bytes


def along_both_axes(steps):
    return [step._replace(axis=axis) for axis in "xy" for step in steps]


def two_taps(weights, shifts):
    """Steps of two equal taps along x, with odd and even targets in turn."""
    return [
        LineStep("x", i % 2 == 0, -(i % 2), [[weight, weight]], shifts[i])
        for i, weight in enumerate(weights)
    ]


CDF_2_2 = two_taps((-1, 1), (1, 2))
CDF_97 = two_taps((-25987, -868, 14466, 7266), (14, 14, 14, 14))
