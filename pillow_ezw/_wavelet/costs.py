"""What each band of a payload costs: the bytes that the decoder takes while it works on it."""

from typing import NamedTuple

from .._base.payload import Shape, TalliedBody
from .._lifting.checks import halved, plane_shape
from .header import read_header


class Band(NamedTuple):
    channel: int
    level: int
    phase: int


class Cost(NamedTuple):
    bytes: int
    samples: int


def band_costs(body: TalliedBody, header: bytes, shape: Shape) -> dict[Band, Cost]:
    """Of the bands that have samples, for each channel from the coarsest."""
    parsed, costs = read_header(header, shape), {}
    (height, width, channels), depth = parsed.shape, parsed.depth
    for channel in range(channels):
        for level in reversed(range(depth)):
            for phase in range(level < depth - 1, 4):
                rows, columns = plane_shape(halved(height, level), halved(width, level), phase)
                index = 4 * (level * channels + channel) + phase
                spent = sum(group[index] for group in body.groups)
                if rows and columns:
                    costs[Band(channel, level, phase)] = Cost(spent, rows * columns)
    return costs
