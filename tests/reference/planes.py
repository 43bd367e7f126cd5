"""format-wavelet.md, "A plane" and "Adaptation": the order of the symbols, and what they change."""

from .features import meet
from .fields import ceil_div
from .lanes import Void
from .network import swapped_minus
from .probabilities import MARGIN, knots, minuses

BLOCK_HEIGHT, BLOCK_WIDTH = 8, 32


class Knot:
    def __init__(self, trained):
        self.share, self.seen = 256 * trained, 96

    def probability(self):
        return (self.share + 128) >> 8

    def adapt(self, n, ones):
        share = (self.share * self.seen + 65536 * ones) // (self.seen + n)
        meet("share at its limit", share > 65280)
        meet("seen at its limit", self.seen + n > 1536)
        meet("probability of 0 adapted", share < 128)
        self.share, self.seen = min(65280, share), min(self.seen + n, 1536)


def section_height(band):
    height = 8 * ceil_div(band.height, 8 * max(1, 48 // band.columns))
    if band.yes["significant"]:
        meet("several sections", height < band.height)
        meet("several sections higher than 8 rows", 8 < height < band.height)
        meet("lower last section", height < band.height and band.height % height)
        meet("more than 48 columns of blocks", band.columns > 48 and band.height > 8)
    return height


def decode_plane(group, band, plane):
    """Raises `Void` at a void row, and leaves that row's integers and depths as they were."""
    key = band.level, band.channel, plane
    if key not in group.curves:
        trained = group.header.table("curves")[min(band.channel, 1)][min(plane, 2)]
        group.curves[key] = [list(map(Knot, curve)) for curve in trained]
    adaptation, height = group.header.adaptation, section_height(band)
    meet(f"{group.header.model} model in {group.header.lanes} lanes", band.yes["significant"])
    for r in range(height):
        ys = range(r, band.height, height)
        try:
            decoded = sweep(group, band, plane, ys, 0) + sweep(group, band, plane, ys, 1)
        except Void:
            meet("void row in several sections", r and len(ys) > 1)
            meet("void row that the last section lacks", len(ys) < ceil_div(band.height, height))
            meet("void row in a band's first plane", has_only(band, plane))
            raise
        for y, x, _, symbol in decoded:
            if symbol:
                band.integers[y][x] += band.signs[y][x + MARGIN] * 2**plane
        for y in ys:
            band.depths[y] = plane
        if adaptation and r % adaptation == adaptation >> 3:
            meet("adapting row", decoded)
            meet("adapting row below the first 8", decoded and r >= 8 and len(ys) > 1)
            meet("adaptation of 8 or more", decoded and adaptation >= 8)
            adapt(decoded)
        else:
            meet("row that does not adapt" if adaptation else "no adaptation", decoded)


def has_only(band, plane):
    """Whether the band has ones, and none above this plane."""
    return max(abs(v) for row in band.integers for v in row) == 2**plane


def adapt(decoded):
    served = {}
    for _, _, knot, symbol in decoded:
        served.setdefault(knot, []).append(abs(symbol))
    for knot, bits in served.items():
        knot.adapt(len(bits), sum(bits))


def beats(band, blocks, parity, lanes):
    """The columns of the lanes that have one, for each beat that serves a row of blocks."""
    waiting = list(blocks)
    while waiting:
        first = last = waiting.pop(0)
        if lanes == 32 and first + 1 in waiting:
            last = waiting.pop(0)
            meet("beat of two blocks")
            meet("beat of two blocks from an odd one", first & 1)
        elif lanes == 32:
            meet("beat whose second block is not significant", first + 1 < band.columns)
        else:
            meet("blocks side by side in 16 lanes", first + 1 in waiting)
        columns = range(BLOCK_WIDTH * first + parity, min(BLOCK_WIDTH * (last + 1), band.width), 2)
        meet("beat with every lane idle", not columns)
        yield columns


def sweep(group, band, plane, ys, parity):
    """Updates the states and signs, and returns (y, x, knot, symbol) for each coefficient."""
    lanes, significant, decoded = group.lanes[band.resolution], band.yes["significant"], []
    curves = group.curves[band.level, band.channel, plane]
    swapped = plane == 0 and band.key in group.header.swapped_bands
    for y in ys:
        blocks = [c for c in range(band.columns) if (y // BLOCK_HEIGHT, c) in significant]
        if not blocks:
            continue
        knot_at, minus_at = knots(group, band, y, parity), minuses(group, band, y, parity)
        for columns in beats(band, blocks, parity, lanes.count):
            used, probabilities = [], []
            for x in columns:
                if band.holes and band.holes[y][x]:
                    meet("lane of a hole")
                    probabilities.append(None)
                    continue
                state = band.states[y][x + MARGIN]
                knot = curves[0 if state == 0 else 1 if state == 3 else 2][knot_at(x)]
                used.append((y, x, knot))
                probability, minus = knot.probability(), None
                if not state:
                    minus = swapped_minus(band.phase, probability) if swapped else minus_at(x)
                probabilities.append((probability, minus))
            decoded += [(*use, s) for use, s in zip(used, lanes.beat(probabilities), strict=True)]

    for y, x, _, symbol in decoded:
        if state := band.states[y][x + MARGIN]:
            band.states[y][x + MARGIN] = min(15, 2 * state - 1 + 2 * symbol)
        elif symbol:
            band.states[y][x + MARGIN], band.signs[y][x + MARGIN] = 3, symbol
    return decoded
