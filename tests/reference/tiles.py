"""format-tiles.md: the tiers, their indexes, and the records of their tiles."""

import zlib
from itertools import pairwise, product
from typing import NamedTuple

from . import container
from .features import meet
from .fields import Ended, Reader, ceil_div, require

PAGE = 256
BODIES = "specials", "alpha", "picture", "residue"


class Tier(NamedTuple):
    level: int
    side: int
    margin: int
    length: int
    size: tuple  # the height and width of its picture

    def spans(self, axis):
        """The stored boxes of the rows (0) or columns (1) of tiles, along that axis."""
        end = self.size[axis]
        return [
            range(max(0, at - self.margin), min(end, at + self.side + self.margin))
            for at in range(0, end, self.side)
        ]

    @property
    def count(self):
        return ceil_div(self.size[0], self.side) * ceil_div(self.size[1], self.side)


def read_tiers(frame):
    """From the last: each tier, and its tiles as frames, with None for those that are absent."""
    part = frame.parts["picture"]
    require(len(frame.parts) == 1 and not part.mapping, "a part or a mapping beside tiles")
    require(not (frame.flags & 0x50 or frame.reference or frame.mosaic), "a field beside tiles")
    features, tiers = read_header(Reader(part.header), frame)
    require(sum(tier.length for tier in tiers) == part.length, "the lengths of the tiers")
    body = Reader(part.body)
    for tier in reversed(tiers):
        data = Reader(body.take_up_to(tier.length))
        lengths = read_index(data, tier)
        tiles = []
        for number, (rows, columns) in enumerate(product(tier.spans(0), tier.spans(1))):
            length = lengths[number]
            tile = read_tile(Reader(data.take_up_to(length)), length, number, features)
            if tile:
                check_tile(tile, frame, (len(rows), len(columns)))
            tiles.append(tile)
        yield tier, tiles


def read_header(header, frame):
    count = header.unsigned()
    require(count <= 64, "the number of the tiles' features")
    features = frozenset(header.text() for _ in range(count))
    require(features <= frame.features, "a feature of the tiles is not listed")
    require(header.unsigned() <= 30, "the levels of tiles")
    tiers = [read_tier(header, frame) for _ in range(header.unsigned())]
    header.end()
    require(1 <= len(tiers) <= 31, "the number of tiers")
    for finer, coarser in pairwise(tiers):
        step = coarser.level - finer.level
        require(1 <= step <= 8, "the step between tiers")
        require((finer.side | finer.margin) % 2 ** (step - 1) == 0, "tiles that cannot be halved")
    require(tiers[-1].count == 1, "a last tier of several tiles")
    return features, tiers


def read_tier(header, frame):
    level, side, margin, length = (header.unsigned() for _ in range(4))
    require(level <= 30, "a tier's level")
    require(1 <= side <= 2**17, "the side of tiles")
    require(margin <= 256 and 4 * margin <= side, "the margin of tiles")
    return Tier(level, side, margin, length, frame.size_at(level))


def read_index(data, tier):
    """The length of each tile. All are 0 if a prefix ends in the index."""
    size = 4 * tier.count + 12 * ceil_div(tier.count, PAGE)
    require(size <= tier.length, "a tier is shorter than its index")
    if data.left < size:
        meet("index that ends early" if data.left else "missing tier")
        return [0] * tier.count
    lengths = []
    for first in range(0, tier.count, PAGE):
        meet("index of several pages", first)
        count = min(PAGE, tier.count - first)
        page = Reader(data.take(8 + 4 * count))
        data.crc(page.data)
        require(page.integer(8) == sum(lengths), "the start of a page")
        lengths += [page.integer(4) for _ in range(count)]
    require(size + sum(lengths) == tier.length, "the lengths of the tiles")
    meet("tile of length 0", 0 in lengths)
    return lengths


def read_tile(data, length, number, features):
    try:
        record = Reader(data.blob())
        covered, checksum = data.data[: data.at], data.integer(4)
    except Ended:
        require(len(data.data) < length or not length, "a tile is shorter than its record")
        meet("tile without its record", length)
        return None
    require(checksum == zlib.crc32(covered, number % 2**32), "a tile's checksum fails")
    tile = container.read_frame(record, features)
    record.end()
    parts = [tile.parts[role] for role in BODIES if role in tile.parts]
    require(data.at + sum(part.length for part in parts) == length, "the bodies of a tile")
    for part in parts:
        meet(f"{part.role} of a tile")
        part.body = data.take_up_to(part.length)
    return tile


def check_tile(tile, frame, size):
    require(tile.shape[:2] == size, "a tile's size")
    require((tile.kind, tile.shape[2:]) == (frame.kind, frame.shape[2:]), "a tile's kind")
    require(tile.planes == frame.planes, "a tile's planes")
    require(repr(tile.nodata) == repr(frame.nodata), "a tile's nodata")  # it may be NaN
    require(not tile.flags & 0x20, "a tile with chunks")
    require(not tile.reference, "a tile with a reference")
    require(not tile.tiled, "a tile of tiles")
    container.check_frame(tile, [])
