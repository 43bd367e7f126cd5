"""The payload of a large picture: *tiers* of tiles, each of which is a frame of its own.

A tier holds the picture halved `level` times. It serves that size and the smaller ones, down to
the next tier's. Its index is read a page at a time, so nothing here grows with the picture.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from .._base.errors import DamagedFileError
from .._base.limits import MAX_SIDE
from .._base.payload import Body, Box, Payload, Piece, Span
from .._base.records import replace
from .._base.wire import Reader, Writer
from .frames import Frame, Part, Role, read_frame, read_names, write_frame

MAX_TILE_SIDE = 1 << 17
MAX_MARGIN = 256
_MAX_LEVEL = MAX_SIDE.bit_length() - 1
_MAX_STEP = 8  # levels from one tier to the next
_PAGE_TILES = 256
_PAGE_BYTES = 8 + 4 * _PAGE_TILES + 4
_HEAD_BYTES, _TAIL_BYTES = 8 << 10, 1 << 10  # of a tile: its record and tables, and its checksums


class Tier(NamedTuple):
    """Each tile is stored with `margin` pixels of its neighbours, which it fades into."""

    level: int
    picture: Box
    side: int
    margin: int = 0
    length: int = 0  # of its index and its tiles

    @property
    def across(self) -> int:
        return -(-self.picture.right // self.side)

    @property
    def tile_count(self) -> int:
        return self.across * -(-self.picture.bottom // self.side)

    @property
    def index_bytes(self) -> int:
        return 4 * self.tile_count + 12 * -(-self.tile_count // _PAGE_TILES)

    def inner(self, number: int) -> Box:
        top, left = (self.side * place for place in divmod(number, self.across))
        right, bottom = left + self.side, top + self.side
        return Box(left, top, min(right, self.picture.right), min(bottom, self.picture.bottom))

    def stored(self, number: int) -> Box:
        grown = self.inner(number).grown(self.margin)
        return grown.overlap(self.picture) or grown

    def touched(self, box: Box, reduce: int) -> list[int]:
        """The tiles of a box of the tier's picture, when that is halved so many times."""
        left, top, right, bottom = (
            (edge << reduce) // self.side for edge in (*box[:2], box.right - 1, box.bottom - 1)
        )
        return [y * self.across + x for y in range(top, bottom + 1) for x in range(left, right + 1)]


class Tile(NamedTuple):
    frame: Frame
    bodies: list[Body]


class _Stretch:
    """A part of a body, as a body."""

    def __init__(self, body: Body, start: int, length: int) -> None:
        self._body, self._start, self.length = body, start, length
        self.available = max(0, min(length, body.available - start))

    def read(self, offset: int, count: int) -> bytes | memoryview:
        return self._body.read(self._start + offset, max(0, min(count, self.length - offset)))

    def expect(self, spans: Iterable[Span], ahead: int = 0) -> None:
        self._body.expect((self._start + a, self._start + min(b, self.length)) for a, b in spans)


def write_tiles_header(features: Iterable[str], depth: int, tiers: Sequence[Tier]) -> bytes:
    out, names = Writer(), sorted(features)
    out.unsigned(len(names))
    for name in names:
        out.text(name)
    out.unsigned(depth)
    out.unsigned(len(tiers))
    for tier in tiers:
        for value in (tier.level, tier.side, tier.margin, tier.length):
            out.unsigned(value)
    return bytes(out.data)


def write_index(lengths: Sequence[int]) -> bytes:
    pages, start = [], 0
    for first in range(0, len(lengths), _PAGE_TILES):
        own = lengths[first : first + _PAGE_TILES]
        if max(own) >> 32:
            raise ValueError("tile: one tile would take 4 GiB or more; use smaller ones")
        page = struct.pack(f"<Q{len(own)}I", start, *own)
        pages.append(page + struct.pack("<I", zlib.crc32(page)))
        start += sum(own)
    return b"".join(pages)


def write_tile(frame: Frame, number: int) -> list[Piece]:
    """The checksum starts from the tile's number, so that no two tiles can share their bytes."""
    record, out = Writer(), Writer()
    write_frame(record, frame)
    out.blob(bytes(record.data))
    out.raw(struct.pack("<I", zlib.crc32(out.data, number & 0xFFFFFFFF)))
    return [bytes(out.data), *(piece for part in _in_order(frame) for piece in part.body)]


def _in_order(frame: Frame) -> list[Part]:
    """The picture comes after the parts that a prefix of it needs."""
    return sorted(frame.parts, key=lambda part: (part.role is Role.RESIDUE, -part.role))


class Tiles(Payload):
    """`tiers` go from the finest. The last is a single tile."""

    def __init__(self, frame: Frame) -> None:
        self._frame, (part,) = frame, frame.parts
        fields = Reader(part.header, "tiles' header")
        self.features = frozenset(read_names(fields))
        self._depth = fields.within(0, _MAX_LEVEL, "its levels")
        self.tiers = [
            self._read_tier(fields) for _ in range(fields.within(1, _MAX_LEVEL + 1, "its tiers"))
        ]
        fields.finish()
        for tier, coarser in pairwise(self.tiers):
            step = coarser.level - tier.level
            if not 0 < step <= _MAX_STEP or (tier.side | tier.margin) % (1 << step - 1):
                raise fields.damaged("has tiers that do not fit each other")
        if self.tiers[-1].tile_count > 1 or sum(tier.length for tier in self.tiers) != part.length:
            raise fields.damaged("has tiers that do not make up its payload")
        ends = accumulate((tier.length for tier in reversed(self.tiers)), initial=0)
        self._starts = {
            tier.level: start for tier, start in zip(reversed(self.tiers), ends, strict=False)
        }

    def _read_tier(self, fields: Reader) -> Tier:
        level = fields.within(0, _MAX_LEVEL, "a tier's level")
        side = fields.within(1, MAX_TILE_SIDE, "a tile's side")
        margin = fields.within(0, min(MAX_MARGIN, side // 4), "a tile's margin")
        tier = Tier(level, self._frame.box(level), side, margin, fields.unsigned())
        if tier.index_bytes > tier.length:
            raise fields.damaged(f"gives {tier.tile_count} tiles only {tier.length} bytes")
        return tier

    @property
    def depth(self) -> int:
        return self._depth

    def tier_for(self, reduce: int) -> Tier | None:
        """None if the file has only coarser ones."""
        return next((tier for tier in reversed(self.tiers) if tier.level <= reduce), None)

    def footprint(self, reduce: int, box: Box) -> int:
        """Tiles are decoded one by one."""
        tiers = [
            self.tier_for(reduce) or self.tiers[0],
            *(t for t in self.tiers if t.level > reduce),
        ]
        return max(box.area, *(tier.stored(0).area for tier in tiers))

    def stretch(self, body: Body, tier: Tier) -> Body:
        """All the bytes of a tier."""
        return _Stretch(body, self._starts[tier.level], tier.length)

    def locate(self, body: Body, tier: Tier, numbers: Sequence[int]) -> list[Body | None]:
        """The bytes of these tiles. None is one that is absent, or that a prefix does not list."""
        own = self.stretch(body, tier)
        wanted = sorted({number // _PAGE_TILES for number in numbers})
        own.expect((page * _PAGE_BYTES, (page + 1) * _PAGE_BYTES + 8) for page in wanted)
        pages = {page: _read_page(own, tier, page) for page in wanted}
        found: list[Body | None] = []
        ends: list[Span] = []
        for page, place in (divmod(number, _PAGE_TILES) for number in numbers):
            start, end = pages[page][place : place + 2] or (0, 0)
            found.append(_Stretch(own, start, end - start) if start < end else None)
            ends += (start, min(end, start + _HEAD_BYTES)), (max(start, end - _TAIL_BYTES), end)
        own.expect(ends)
        return found

    def tile(self, stored: Body, tier: Tier, number: int) -> Tile | None:
        """None if the file ends inside its record."""
        head = bytes(stored.read(0, _HEAD_BYTES))
        if len(head) < min(stored.length, 9):
            return None
        fields = Reader(head, "tile")
        size = fields.within(1, stored.length, "a record's length") + fields.position
        if size + 4 > len(head) and len(head := bytes(stored.read(0, size + 4))) < size + 4:
            if size + 4 > stored.length:
                raise fields.damaged("is shorter than its record")
            return None
        if zlib.crc32(head[:size], number & 0xFFFFFFFF) != int.from_bytes(
            head[size : size + 4], "little"
        ):
            raise fields.damaged("fails its checksum")
        fields = Reader(head[fields.position : size], "tile")
        frame, outer = read_frame(fields, tile=True), self._frame
        fields.finish()
        alike = (frame.kind, frame.planes, repr(frame.nodata)) == (
            replace(outer.kind, labels=False),
            outer.planes,
            repr(outer.nodata),
        )
        if not alike or frame.box().shape != tier.stored(number).shape:
            raise fields.damaged("is not of its picture's size and kind")
        if frame.reference or frame.chunks or frame.tiled:
            raise fields.damaged("has what only a frame of the file may have")
        if unlisted := set(frame.features()) - self.features:
            raise fields.damaged(f"uses the feature {min(unlisted)!r}, which is not listed")
        bodies, start = {}, size + 4
        for part in _in_order(frame):
            bodies[part.role], start = _Stretch(stored, start, part.length), start + part.length
        if start != stored.length:
            raise fields.damaged("has parts that do not fill it")
        return Tile(frame, [bodies[part.role] for part in frame.parts])


def _read_page(body: Body, tier: Tier, page: int) -> list[int]:
    """Where its tiles start in the tier, and where the last one ends. Empty if it is not there."""
    count = min(_PAGE_TILES, tier.tile_count - page * _PAGE_TILES)
    size, last = 8 + 4 * count, page * _PAGE_TILES + count == tier.tile_count
    data = bytes(body.read(page * _PAGE_BYTES, size + 4 + 8 * (not last)))
    if len(data) < size + 4 + 8 * (not last):
        return []
    start, *lengths, checksum = struct.unpack_from(f"<Q{count + 1}I", data)
    if checksum != zlib.crc32(data[:size]):
        raise DamagedFileError("damaged EZW file: the index of its tiles fails its checksum")
    total = tier.length - tier.index_bytes
    end = total if last else int.from_bytes(data[-8:], "little")
    if start + sum(lengths) != end or end > total or (start and not page):
        raise DamagedFileError(
            "damaged EZW file: the index has tiles that overlap or lie outside it"
        )
    return list(accumulate(lengths, initial=tier.index_bytes + start))
