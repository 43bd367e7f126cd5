"""format-wavelet.md, "A plane" and "Learning"."""

from operator import mul

from .features import meet
from .fields import clamp, sign

BLOCK_HEIGHT, BLOCK_WIDTH = 8, 32
MARGIN = 6  # columns of zeros on both sides of a row of states or signs
SIGN_OFFSETS = (
    *((-2, 0), (-2, 1), (-1, -2), (-1, -1), (-1, 0), (-1, 1)),
    *((0, -2), (0, -1), (0, 1), (0, 2), (1, -1), (1, 0)),
)


class Curve:
    def __init__(self, trained):
        self.chances = [256 * knot for knot in trained]
        self.seen = [96] * 16
        self.errors = {}

    def chance(self, at):
        low, high = (self.chances[at >> 6] + 128) >> 8, (self.chances[(at >> 6) + 1] + 128) >> 8
        return 4 * (low * (64 - (at & 63)) + high * (at & 63))

    def teach(self, at, bit, chance):
        self.errors.setdefault((at + 32) >> 6, []).append(4096 * bit - (chance >> 4))

    def learn(self):
        for knot, errors in self.errors.items():
            s, weight = sum(errors), self.seen[knot] + len(errors)
            change = sign(s) * (16 * abs(s) // weight)
            self.chances[knot] = clamp(self.chances[knot] + change, 0, 65280)
            self.seen[knot] = min(weight, 1536)
        self.errors = {}


def decode_plane(group, band, plane):
    """Raises `Void` at a void row, and leaves that row's integers and depth as they were."""
    trained = group.header.table("curves")[min(band.channel, 1)][min(plane, 2)]
    key = band.level, band.channel, plane
    curves = group.curves.setdefault(key, [Curve(knots) for knots in trained])
    for stripe in range(band.rows):
        blocks = [c for c in range(band.columns) if (stripe, c) in band.yes["significant"]]
        for y in range(BLOCK_HEIGHT * stripe, min(BLOCK_HEIGHT * (stripe + 1), band.height)):
            if blocks:
                ones = sweep(group, band, curves, blocks, y, 0)
                ones += sweep(group, band, curves, blocks, y, 1)
                for x in ones:
                    band.integers[y][x] += band.signs[y][x + MARGIN] * 2**plane
            band.depths[y] = plane
        for curve in curves:
            curve.learn()


def sweep(group, band, curves, blocks, y, parity):
    """Updates the states and signs, and returns the columns that had a one."""
    states, signs = band.states[y], band.signs[y]
    total_at, minus_at = totals(group, band, y, parity), minuses(group, band, y, parity)
    teaches = group.header.teaching >> (y & 15) & 1
    meet("teaching row" if teaches else "row that does not teach")
    decoded = []
    for block in blocks:
        left = BLOCK_WIDTH * block
        lanes, chances = [], []
        for x in range(left + parity, min(left + BLOCK_WIDTH, band.width), 2):
            state, total = states[x + MARGIN], total_at(x)
            curve = curves[0 if state == 0 else 1 if state == 3 else 2]
            at = min(total, (total >> 2) + 240, (total >> 4) + 540, 959)
            lanes.append((x, curve, at))
            chances.append((curve.chance(at), None if state else minus_at(x)))
        decoded += zip(lanes, chances, group.lanes[band.tier].beat(chances), strict=True)

    for (x, curve, at), (chance, _), symbol in decoded:
        state = states[x + MARGIN]
        if teaches:
            curve.teach(at, abs(symbol), chance)
        if state:
            states[x + MARGIN] = min(15, 2 * state - 1 + 2 * symbol)
        elif symbol:
            states[x + MARGIN], signs[x + MARGIN] = 3, symbol
    return [x for (x, _, _), _, symbol in decoded if symbol]


def totals(group, band, y, parity):
    """A function from a column of the sweep to its `total`."""
    level, channel, phase = band.key
    nothing = [0] * (band.width + 2 * MARGIN)

    def row(other, at=y):
        return other.states[at] if other and 0 <= at < other.height else nothing

    def added(one, other):
        return [a + b for a, b in zip(one, other, strict=False)]

    own = row(band)
    one, two, three = (added(row(band, y - d), row(band, y + d)) for d in (1, 2, 3))
    both = added(one, two)
    first, second = (
        row(group.bands.get((level, channel, (phase + i) % 3 + 1))) if phase else nothing
        for i in (0, 1)
    )
    before = added(*(row(group.bands.get((level, channel - i, phase))) for i in (1, 2)))
    parent = row(group.parent(band), y >> 1)
    weights = group.header.table("weights")[min(channel, 1)][phase][parity]

    def total(column):
        x = column + MARGIN
        e = x - parity
        terms = (
            *(own[x - 2], own[x - 1], own[x + 1], own[x + 2]),
            *one[e - 1 : e + 3],
            *two[e - 1 : e + 3],
            *first[e : e + 2],
            *second[e : e + 2],
            *before[e : e + 2],
            *(parent[(column >> 1) + MARGIN], 0),
            *(both[e - 3], both[e - 2], both[e + 3], both[e + 4]),
            *three[e : e + 2],
        )
        return sum(map(mul, terms, weights))

    return total


def minuses(group, band, y, parity):
    """A function from a column of the sweep to its `minus`."""
    trained = group.header.table("signs")[min(band.channel, 1)][band.phase][parity]
    weights = group.header.signs.get(band.key, trained)
    terms = [
        (band.signs[y + dy], dx + MARGIN, weight)
        for (dy, dx), weight in zip(SIGN_OFFSETS, weights, strict=True)
        if 0 <= y + dy < band.height
    ]
    return lambda x: 256 * clamp(128 + sum(row[x + dx] * w for row, dx, w in terms), 16, 240)
