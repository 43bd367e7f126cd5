"""format-wavelet.md, "The range decoder"."""

LANES = 16


class Void(Exception):
    """The lanes have asked for more bytes than the stream has."""


class Lanes:
    def __init__(self, stream):
        self.stream = stream
        self.asked = 0
        self.range = [1] * LANES
        self.value = [0] * LANES
        self.spare = [self.next_byte() for _ in range(LANES)]

    def next_byte(self):
        self.asked += 1
        return self.stream[self.asked - 1] if self.asked <= len(self.stream) else 0

    def beat(self, chances):
        """Takes (chance, minus or None) for the live lanes, and gives each 0, 1 or -1."""
        for lane in range(LANES):
            if self.range[lane] < 256:
                self.range[lane] *= 256
                self.value[lane] = 256 * self.value[lane] + self.spare[lane]
                self.spare[lane] = self.next_byte()
        if self.asked > len(self.stream):
            raise Void
        return [self.symbol(lane, *pair) for lane, pair in enumerate(chances)]

    def symbol(self, lane, chance, minus):
        one = max(2, self.range[lane] * chance >> 16)
        negative = 0 if minus is None else ((one - 1) * minus >> 16) + 1
        if self.value[lane] < negative:
            symbol, start, end = -1, 0, negative
        elif self.value[lane] < one:
            symbol, start, end = 1, negative, one
        else:
            symbol, start, end = 0, one, self.range[lane]
        self.range[lane] = end - start
        self.value[lane] -= start
        return symbol
