"""format-tiles.md, "The picture". Samples are their bits, by channel, row and column."""

import math

from .features import meet
from .fields import grid_of
from .parts import exchanged
from .samples import Float
from .tiles import read_tiers


def full_picture(frame, decode_tile):
    """P(0). `decode_tile` gives a tile's samples, or None to take it for absent."""
    mix, picture, level = mixer(frame), None, None
    for tier, tiles in read_tiers(frame):
        own = [tile and decode_tile(tile) for tile in tiles]
        behind = None
        if picture and not all(own):
            meet("absent tile beside others", any(own))
            behind = enlarged(picture, range(tier.level, level), frame, mix)
        elif not all(own):
            meet("absent last tier")
            behind = [grid_of(*tier.size)] * frame.part_channels
        picture, level = assembled(tier, own, behind, mix), tier.level
    meet("no tier of level 0", level)
    return enlarged(picture, range(level), frame, mix)


def assembled(tier, own, behind, mix):
    """A tier's picture, from its tiles' own samples or else from the picture behind them."""
    own, rows, columns = iter(own), tier.spans(0), tier.spans(1)
    for way, spans in ("above each other", rows), ("side by side", columns):
        meet(f"tiles {way} {'with' if tier.margin else 'without'} a margin", len(spans) > 1)
    strips = []
    for down in rows:
        tiles = [next(own) or cropped(behind, down, across) for across in columns]
        strips.append(exchanged(side_by_side(tiles, columns, tier.margin, mix)))
    return exchanged(side_by_side(strips, rows, tier.margin, mix))


def cropped(picture, down, across):
    return [[channel[y][across.start : across.stop] for y in down] for channel in picture]


def side_by_side(pictures, spans, margin, mix):
    def joined(*lines):
        whole = []
        for line, span in zip(lines, spans, strict=True):
            overlap = whole[span.start :]
            meet("overlap that the edge cuts", 0 < len(overlap) < 2 * margin)
            mixed = [mix(a, line[j], 2 * j + 1, 4 * margin) for j, a in enumerate(overlap)]
            whole[span.start :] = mixed + line[len(overlap) :]
        return whole

    return [list(map(joined, *channels)) for channels in zip(*pictures, strict=True)]


def enlarged(picture, levels, frame, mix):
    """Doubles a picture to each of those levels, from the highest."""

    def widened(channels, width):
        return [[doubled(row, mix)[:width] for row in channel] for channel in channels]

    meet("picture doubled several times", len(levels) > 1)
    for level in reversed(levels):
        height, width = frame.size_at(level)
        meet("doubling to an odd side", height & 1 or width & 1)
        picture = exchanged(widened(exchanged(widened(picture, width)), height))
    return picture


def doubled(line, mix):
    following = line[1:] + line[-1:]
    return [s for a, b in zip(line, following, strict=True) for s in (a, mix(a, b, 1, 2))]


def mixer(frame):
    type, floats = frame.type, isinstance(frame.type, Float)
    sort = "floats" if floats else "integers"
    unmixed = type.name in ("int64", "uint64", "bool") or frame.mode in ("P", "PA")
    unmixed |= any("labels" in metadata for metadata in frame.metadata)
    nodata = type.rounded(frame.nodata) if floats and frame.nodata is not None else frame.nodata

    def mix(first, second, s, n):
        if first == second:
            return first
        if unmixed:
            meet("samples that are not mixed")
            return first
        a, b = type.value_of(first), type.value_of(second)
        value = type.rounded(a + (b - a) * (s / n)) if floats else a + ((b - a) * s + n // 2) // n
        meet(f"mix of {sort} in {'an overlap' if n > 2 else 'doubling'}")
        meet("mix that is not finite", not math.isfinite(value))
        meet("mix beside nodata", nodata in (a, b))
        meet("mix that would be nodata", value == nodata and nodata not in (a, b))
        if a == b or not math.isfinite(value) or nodata in (a, b, value):
            return first
        return type.bits_of(value)

    return mix
