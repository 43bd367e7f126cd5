"""format-spiht.md."""

from . import lifting
from .features import meet
from .fields import Ended, Reader, checked, clamp, grid_of, require, wrap
from .plan import level_size, plane_size, read_plan


def decode(payload):
    height, width, channels = payload[:3]
    header = Reader(payload.header)
    low = header.signed()
    high = low + header.unsigned()
    order, planes, depth = header.unsigned(), header.unsigned(), header.unsigned()
    network, directional, swapped = order >> 2, order >> 1 & 1, order & 1
    require(network <= 1 and swapped <= (channels >= 3), "a SPIHT header's order")
    require(planes <= 32 and 1 <= depth <= 16, "a SPIHT header")
    meet("SPIHT directional", directional)
    meet("SPIHT with a network", network)
    plan = read_plan(header, height, width, channels, depth, payload.features, directional, network)
    header.end()

    sizes = {
        (level, phase): plane_size(level_size(height, width, level), phase)
        for level in range(depth + 1)
        for phase in range(4)
    }
    bands = {
        (level, channel, phase): grid_of(*size)
        for (level, phase), size in sizes.items()
        for channel in range(channels)
    }
    stream = checked(payload.body) if payload.whole else payload.body[4:]
    found = read_stream(stream, planes, Trees(sizes, depth, channels))
    for (level, channel, phase, y, x), (negative, magnitude, lowest) in found.items():
        magnitude += (2**lowest - 1) >> 1
        if level == depth:
            level, phase, y, x = depth - 1, 0, 2 * y + (phase >> 1), 2 * x + (phase & 1)
        bands[level, channel, phase][y][x] = wrap(-magnitude if negative else magnitude, 32)

    centre = (low + high + 1) >> 1
    samples = [
        [[clamp(value + centre, low, high) for value in row] for row in channel]
        for channel in lifting.undo(plan, bands, (height, width), narrow=0)
    ]
    if swapped:
        meet("SPIHT swapped")
        samples[:2] = samples[1], samples[0]
    return samples


class Trees:
    """A sample is (level, channel, phase, y, x)."""

    def __init__(self, sizes, depth, channels):
        self.sizes = sizes
        self.roots = [
            (level, channel, phase, y, x)
            for channel in range(channels)
            for level in range(depth, -1, -1)
            for phase in range(4)
            if level == depth or (phase and 0 in sizes[level + 1, phase])
            for y in range(sizes[level, phase][0])
            for x in range(sizes[level, phase][1])
        ]
        meet("SPIHT roots below the top", any(root[0] < depth for root in self.roots))

    def children(self, sample):
        level, channel, phase, y, x = sample
        if level == 0 or phase == 0:
            return []
        own, finer = self.sizes[level, phase], self.sizes[level - 1, phase]
        rows = range(2 * y, finer[0] if y == own[0] - 1 else 2 * y + 2)
        columns = range(2 * x, finer[1] if x == own[1] - 1 else 2 * x + 2)
        return [(level - 1, channel, phase, row, column) for row in rows for column in columns]


def read_stream(stream, planes, trees):
    """For each significant sample: whether it is negative, its magnitude, and its lowest plane."""
    bits = (byte >> shift & 1 for byte in stream for shift in range(7, -1, -1))
    waiting, found = list(trees.roots), {}
    sets = [(root, "all") for root in trees.roots if trees.children(root)]

    def bit():
        for value in bits:
            return value
        raise Ended

    def sort(sample, n):
        if bit():
            found[sample] = bit(), 2**n, n
        else:
            waiting.append(sample)

    try:
        for n in reversed(range(planes)):
            earlier, held, staying = list(found.items()), waiting[:], []
            waiting.clear()
            for sample in held:
                sort(sample, n)
            for sample, mark in sets:  # which grows on the way
                if not bit():
                    staying.append((sample, mark))
                elif mark == "all":
                    for child in trees.children(sample):
                        sort(child, n)
                    if sample[0] >= 2:
                        sets.append((sample, "deep"))
                else:
                    sets.extend((child, "all") for child in trees.children(sample))
            sets = staying
            for sample, (negative, magnitude, _) in earlier:
                found[sample] = negative, magnitude | bit() << n, n
    except Ended:
        meet("SPIHT cut")
    else:
        meet("SPIHT complete")
        require(len(list(bits)) < 8, "bytes after the last plane")
    return found
