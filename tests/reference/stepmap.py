"""format-features.md, "stepmap"."""

from .blocks import read_map
from .features import meet
from .fields import clamp


class StepMap:
    def __init__(self, header, size, depth, channels):
        self.shift, _, values = read_map(header, size)
        self.maps = [values]  # by the number of halvings
        for _ in range(depth):
            self.maps.append(halved(self.maps[-1]))
        self.centre = header.byte()
        self.level_strengths, self.channel_strengths = header.take(depth), header.take(channels)

    def rank(self, rank, level, channel, y, x):
        """The rank of the coefficient at that place in the whole picture's band of rank `rank`."""
        if level < self.shift:
            s = self.shift - level - 1
            v = self.maps[0][y >> s][x >> s]
        else:
            meet("halved step map", len(self.maps[0]) > 1)
            v = self.maps[level + 1 - self.shift][y][x]
        strength = self.level_strengths[level] * self.channel_strengths[channel]
        own = rank + ((v - self.centre) * strength + 64 >> 7)
        meet("own rank below 0", -255 <= own < 0)
        meet("own rank clamped", abs(own) > 255)
        return clamp(own, -255, 255)


def halved(values):
    def at(y, x):
        return values[min(y, len(values) - 1)][min(x, len(values[0]) - 1)]

    return [
        [
            (2 + at(y, x) + at(y, x + 1) + at(y + 1, x) + at(y + 1, x + 1)) >> 2
            for x in range(0, len(values[0]), 2)
        ]
        for y in range(0, len(values), 2)
    ]
