"""format-wavelet.md: the header, the body, and the way from integers to samples."""

import struct

from . import lifting
from .features import meet
from .fields import Ended, Reader, clamp, grid_of, require, sign, wrap
from .holes import Holes
from .network import swapped_bands
from .plan import level_size, plane_size, read_plan
from .rounds import decode_group
from .stepmap import StepMap
from .tables import tables

E = (256, 279, 304, 332, 362, 395, 431, 470)
MODELS = ("lossy", "exact", "quick", "lean")


class Header:
    def __init__(self, payload):
        header = Reader(payload.header)
        self.channels = payload.channels
        flags = header.byte()
        self.model, self.swapped = MODELS[flags & 3], flags & 4
        self.quantised, self.lanes = self.model == "lossy", 16 if flags & 8 else 32
        require(not self.swapped or self.channels >= 3, "too few channels to swap")
        self.dropped, self.size = 0, payload[:2]
        if flags & 0x40:
            self.dropped, self.size = read_original(header, payload)
        shape = header.byte()
        self.split, self.depth = shape >> 4, (shape & 15) + 1
        network, self.narrow = divmod(header.unsigned(), 32)
        self.adaptation = header.byte()
        require(network <= 1, "the levels")
        require(self.split < self.depth and self.narrow <= self.depth, "the levels")
        require(self.dropped <= (self.split if flags & 0x10 else self.depth), "the dropped levels")
        self.low = header.signed()
        self.high = self.low + header.unsigned()
        require(
            payload.type.low <= self.low and self.high <= payload.type.high, "the samples' range"
        )
        self.holes = self.read_holes(header, payload) if flags & 0x10 else None
        meet("holes that the payload does not go around", payload.holes and not self.holes)
        self.fraction, self.base = 0, None
        if self.quantised:
            self.fraction, self.base = header.signed(), header.unsigned()
            require(abs(self.fraction) <= 16 and 1 <= self.base <= 2**40, "the quantiser")
        self.group_height = header.unsigned() << self.depth
        self.group_width = header.unsigned() << self.depth
        require(
            all(0 < n <= 2**16 for n in (self.group_height, self.group_width)), "a group's size"
        )
        self.plan = read_plan(
            header, *self.size, self.channels, self.depth, payload.features, flags >= 0x80, network
        )
        self.swapped_bands = swapped_bands(self.plan, self.channels)

        self.read_ranks(header)
        self.read_signs(header)
        self.step_map = None
        if flags & 0x20:
            require("stepmap" in payload.features, "stepmap is not listed")
            require(self.quantised, "a step map without a quantiser")
            meet("step map of a reduced payload", self.dropped)
            self.step_map = StepMap(header, self.size, self.depth, self.channels)
        header.end()

    def read_ranks(self, header):
        self.ranks = {}
        for channel in range(self.channels):
            differences = [header.signed() for _ in range(header.unsigned())]
            require(1 <= len(differences) <= len(self.bands()), "the number of ranks")
            for i, (level, phase) in enumerate(self.bands()):
                before = self.ranks.get((level, channel - 1, phase), 0)
                rank = before + differences[min(i, len(differences) - 1)]
                require(0 <= rank <= 255, "a rank")
                self.ranks[level, channel, phase] = rank

    def read_signs(self, header):
        self.signs, count = {}, header.unsigned()
        require(count <= 4 * self.depth * self.channels, "the sign count")
        for _ in range(count):
            level, plane, *weights = struct.unpack("BB6b", header.take(8))
            require(level < self.depth and plane < 4 * self.channels, "the band of sign weights")
            require(sum(map(abs, weights)) <= 63, "the size of sign weights")
            band = level, *divmod(plane, 4)
            meet("sign weights overridden", band in self.signs)
            self.signs[band] = weights

    def read_holes(self, header, payload):
        require(payload.holes, "holes without a mask")
        picture, blank = list(payload.holes), header.signed()
        require(-(2**31) <= blank < 2**31, "blank")
        if self.swapped:
            meet("holes swapped", picture[0] != picture[1])
            picture[:2] = picture[1], picture[0]
        meet("reduced payload with holes", self.dropped)
        return Holes(picture, blank, self.dropped)

    def bands(self):
        """A channel's (level, phase), as the ranks list them."""
        every = [(level, phase) for level in range(self.depth) for phase in range(4)]
        return [(level, phase) for level, phase in every if phase or level == self.depth - 1]

    def table(self, name):
        return tables()[f"{self.model} {name}"]

    def worth(self, band):
        return 0 if self.quantised else self.ranks[band]

    def step(self, band, y, x):
        if not self.quantised:
            return 64
        rank = self.ranks[band]
        if self.step_map:
            rank = self.step_map.rank(rank, *band[:2], y, x)
        return clamp(self.base * E[rank & 7] << 32 + (rank >> 3) >> 44, 64, 2**31 - 1)


def read_original(header, payload):
    """format-features.md, "reduced": the number of dropped levels, and the size that was coded."""
    require("reduced" in payload.features, "reduced is not listed")
    dropped, size = header.unsigned(), (header.unsigned(), header.unsigned())
    require(1 <= dropped <= 16 and max(size) <= 2**30, "the original of a reduced payload")
    require(level_size(*size, dropped) == payload[:2], "the size of a reduced payload")
    return dropped, size


def decode(payload):
    header = Header(payload)
    height, width = header.size
    corners = [
        (top, left)
        for top in range(0, height, header.group_height)
        for left in range(0, width, header.group_width)
    ]
    if payload.transposed:
        meet("transposed payload with holes", header.holes)
        meet("transposed payload that is reduced", header.dropped)
        meet("transposed payload with a step map", header.step_map)
        meet("transposed payload of several groups", len(corners) > 1)
    meet("groups side by side", width > header.group_width)
    meet("groups above each other", height > header.group_height)
    streams = read_streams(payload, len(corners), header.split + 1)
    streams = streams[: len(streams) - min(header.dropped, header.split)]
    meet("resolutions dropped", header.dropped and header.split)
    meet("levels decoded and not used", header.dropped > header.split)
    meet("every level dropped", header.dropped == header.depth)
    bands = {
        (level, channel, phase): grid_of(*plane_size(level_size(height, width, level), phase))
        for level, channel, phase in header.ranks
    }
    for group, (top, left) in enumerate(corners):
        size = min(header.group_height, height - top), min(header.group_width, width - left)
        holes = header.holes and header.holes.of_group(top, left, *size)
        for band in decode_group(header, size, [each[group] for each in streams], holes):
            first, x = top >> band.level + 1, left >> band.level + 1
            meet("step map over several groups", header.step_map and (top or left))
            for y, row in enumerate(coefficients(band, header, first, x), first):
                bands[band.key][y][x : x + band.width] = row
    values = lifting.undo(
        header.plan, bands, header.size, header.narrow, header.holes, header.dropped
    )
    return samples(values, header)


def read_streams(payload, groups, resolutions):
    """The streams, by resolution and group."""
    body, streams = Reader(payload.body), [[b""] * groups for _ in range(resolutions)]
    counts = []
    try:
        while count := body.byte():
            require(count <= resolutions, "a layer's resolutions")
            counts.append(count)
            lengths = [[body.unsigned(5) for _ in range(groups)] for _ in range(count)]
            for resolution in range(count):
                for group in range(groups):
                    streams[resolution][group] += body.take_up_to(lengths[resolution][group])
        require(counts, "no layers")
        for resolution in streams[: max(counts)]:
            for stream in resolution:
                body.crc(stream)
        body.end()
    except Ended:
        require(not payload.whole, "a body ends early")
    meet("several layers", len(counts) > 1)
    meet("several resolutions", max(counts, default=0) > 1)
    return streams


def coefficients(band, header, top, left):
    """The rows of a group's band, whose corner is at that place in the picture's band."""
    integers = [[wrap(v, band.bits) for v in row] for row in band.integers]
    if not any(map(any, integers)):
        return integers
    signs = grid_of(band.height + 4, band.width + 4)
    for y, row in enumerate(integers):
        signs[y + 2][2:-2] = map(sign, row)
    rows = []
    for y, row in enumerate(integers):
        d = min(band.depths[y], band.bits - 1)
        fresh, crowd, refined, bias, *weights = header.table("estimates")[band.phase][min(d, 1)]
        far_up, up, level, down, far_down = signs[y : y + 5]
        rows.append([])
        for x, v in enumerate(row, 2):
            sums = (
                level[x - 1] + level[x + 1],
                up[x] + down[x],
                level[x - 2] + level[x + 2],
                far_up[x] + far_down[x],
                up[x - 1] + up[x + 1] + down[x - 1] + down[x + 1],
            )
            near = sum(map(int.__mul__, sums, weights[5:] if v else weights[:5]))
            s, n = level[x], abs(level[x - 1]) + abs(level[x + 1]) + abs(up[x]) + abs(down[x])
            offset = near + s * (fresh + crowd * n if abs(v) == 2**d else refined)
            step = header.step(band.key, top + y, left + x - 2)
            scaled = (64 * v + offset * 2**d - bias * s) * step + 2048
            rows[-1].append(wrap(scaled >> 12, band.bits))
    return rows


def samples(values, header):
    fraction, centre = header.fraction, (header.low + header.high + 1) >> 1
    meet("positive fraction", fraction > 0)
    meet("negative fraction", fraction < 0)

    def sample(t):
        meet("rounding that wraps", fraction > 0 and t + (1 << fraction >> 1) >= 2**31)
        t = wrap(t + (1 << fraction >> 1), 32) >> fraction if fraction >= 0 else t << -fraction
        return clamp(t + centre, header.low, header.high)

    channels = [[list(map(sample, row)) for row in channel] for channel in values]
    if header.swapped:
        meet("wavelet swapped")
        channels[:2] = channels[1], channels[0]
    return channels
