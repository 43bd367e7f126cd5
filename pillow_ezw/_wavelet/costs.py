"""What each band of a payload costs: the bytes that the decoder takes while it works on it."""

from collections.abc import Sequence
from typing import NamedTuple

from .._base.payload import Body, Shape
from .._lifting.checks import halved, plane_shape
from .header import read_header


class Band(NamedTuple):
    channel: int
    level: int
    phase: int


class Cost(NamedTuple):
    bytes: int
    samples: int


class TalliedBody:
    """Stands in for a body in one decode, in which each group reports to `tally`."""

    def __init__(self, body: Body) -> None:
        self.length, self.available, self.read = body.length, body.available, body.read
        self._groups: list[Sequence[int]] = []

    def tally(self, spent: Sequence[int]) -> None:
        """`spent` is by level, channel and phase."""
        self._groups.append(spent)

    def costs(self, header: bytes, shape: Shape) -> dict[Band, Cost]:
        """Of the bands that have samples, for each channel from the coarsest."""
        parsed, costs = read_header(header, shape), {}
        (height, width, channels), depth = parsed.shape, parsed.depth
        for channel in range(channels):
            for level in reversed(range(depth)):
                for phase in range(level < depth - 1, 4):
                    rows, columns = plane_shape(halved(height, level), halved(width, level), phase)
                    index = 4 * (level * channels + channel) + phase
                    spent = sum(group[index] for group in self._groups)
                    if rows and columns:
                        costs[Band(channel, level, phase)] = Cost(spent, rows * columns)
        return costs
