"""Where the bodies' bytes lie, so that every prefix of the file serves all frames and parts.

Bodies that are of little use in part come first, whole. Embedded bodies follow, dealt out in
rounds, each in proportion to its length. Residues, which need all of that, come last. The
positions follow from the lengths alone, so the order costs no bytes.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from .._base.payload import HeldBody, Piece, Span
from .fetching import Fetcher
from .frames import Part, Role
from .source import Source

# An embedded body is a remainder and 256 equal units. After a round of remainders, these are the
# units dealt in each round: no body is ever more than a quarter ahead once eight are out.
_UNITS = 256
_ROUNDS = (1,) * 8 + (2,) * 4 + (4,) * 4 + (8,) * 4 + (16,) * 4 + (32,) * 4
_DEALT = tuple(accumulate(_ROUNDS, initial=0))[:-1]
_AT_ONCE = 4 << 20
_FIRST, _EMBEDDED, _LAST = range(3)


def _section(part: Part) -> int:
    if part.role is Role.RESIDUE:
        return _LAST
    return _EMBEDDED if part.coder.embedded else _FIRST


class Layout:
    """The positions of the bodies of `parts`, which begin at the offset `start`."""

    def __init__(self, parts: Sequence[Part], start: int) -> None:
        self._parts = parts
        self._places: list[tuple[int, int]] = []  # bytes before the part in its section; units
        filled, units, embedded = [0, 0, 0], 0, 0
        for part in parts:
            section = _section(part)
            self._places.append((filled[section], units))
            if section == _EMBEDDED:
                filled[section] += part.length % _UNITS
                units += part.length // _UNITS
                embedded += 1
            else:
                filled[section] += part.length
        self._units = units
        self._interleaved = embedded > 1
        self._rounds_start = start + filled[_FIRST] + filled[_EMBEDDED]
        self._starts = (start, start + filled[_FIRST], self._rounds_start + units * _UNITS)
        self.end = self._starts[_LAST] + filled[_LAST]

    def extents(self, index: int) -> list[tuple[int, int]]:
        """The offsets and lengths of the pieces of one part's body, in order."""
        part, (before, units_before) = self._parts[index], self._places[index]
        section = _section(part)
        offset = self._starts[section] + before
        unit, remainder = divmod(part.length, _UNITS)
        if section != _EMBEDDED or not self._interleaved or not unit:
            return [(offset, part.length)]
        return [(offset, remainder)] + [
            (self._rounds_start + dealt * self._units + count * units_before, count * unit)
            for dealt, count in zip(_DEALT, _ROUNDS, strict=True)
        ]


def arrange(parts: Sequence[Part]) -> Iterator[bytes | memoryview]:
    """The pieces of all the bodies, in the file's order. Few are in memory at a time."""
    first, embedded, last = ([p for p in parts if _section(p) == k] for k in range(3))
    if len(embedded) < 2:
        first, embedded = first + embedded, []
    yield from _whole(first)
    cursors = [(_Cursor(part.body), part.length) for part in embedded]
    for cursor, length in cursors:
        yield from cursor.take(length % _UNITS)
    for count in _ROUNDS if cursors else ():
        for cursor, length in cursors:
            yield from cursor.take(count * (length // _UNITS))
    yield from _whole(last)


def _whole(parts: Sequence[Part]) -> Iterator[bytes | memoryview]:
    for part in parts:
        for piece in part.body:
            if isinstance(piece, (bytes, memoryview)):
                yield piece
            else:
                yield from _Cursor([piece]).take(len(piece))


class _Cursor:
    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces, self._index, self._offset = pieces, 0, 0

    def take(self, count: int) -> Iterator[bytes | memoryview]:
        while count:
            piece, start = self._pieces[self._index], self._offset
            end = min(len(piece), start + min(count, _AT_ONCE))
            yield (memoryview(piece) if isinstance(piece, bytes) else piece)[start:end]
            count -= end - start
            self._index, self._offset = (
                (self._index + 1, 0) if end == len(piece) else (self._index, end)
            )


class PartBody:
    """One part's body, gathered on demand from its extents in a file that may end early."""

    def __init__(self, source: Source, extents: Sequence[tuple[int, int]]) -> None:
        self._source = source
        self._extents = extents
        self.length = self.available = 0
        for offset, length in extents:
            self.length += length
            self.available += max(0, min(length, source.size - offset))

    def places(self) -> list[Span]:
        """Where in the file all of it lies."""
        return [(start, start + length) for start, length in self._extents]

    def expect(self, spans: Iterable[Span], ahead: int = 0) -> None:
        """Bytes that are only likely to be read are fetched if they take no further read."""
        if not isinstance(self._source, Fetcher):
            return
        firsts = list(accumulate((length for _, length in self._extents), initial=0))
        places, rest = [], 0
        for low, high in spans:
            for index in range(bisect_right(firsts, low) - 1, len(self._extents)):
                if firsts[index] >= high:
                    break
                shift, end = self._extents[index][0] - firsts[index], min(high, firsts[index + 1])
                places.append((shift + max(low, firsts[index]), shift + end))
                rest = firsts[index + 1] - end
        self._source.expect(places, min(ahead, rest))

    def held(self) -> HeldBody:
        return HeldBody(self.read(0, self.length), self.length)

    def read(self, offset: int, count: int) -> bytes | memoryview:
        pieces = []
        for start, length in self._extents:
            if count <= 0:
                break
            if offset < length:
                pieces.append(self._source.read(start + offset, min(count, length - offset)))
                count -= length - offset
            offset = max(0, offset - length)
        return pieces[0] if len(pieces) == 1 else b"".join(pieces)
