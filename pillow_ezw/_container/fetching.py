"""Reads a file in few requests: on an object store, each costs more than many kilobytes do."""

import threading
from bisect import bisect_right
from collections.abc import Iterable, Iterator

from .._base.payload import Span
from .source import FileSource, Source

_FILE_SHARE = 256
_LONGEST_GAP = 256 << 10


class Fetcher:
    """A source that keeps what it has read, and so reads no byte twice until it forgets.

    To join two ranges it reads the gap between them too, the shortest gaps first. They may add up
    to the share `waste` of what is wanted, which counts as a little more in a large file.
    """

    def __init__(self, source: Source, waste: float) -> None:
        self._source, self.size, self.waste = source, source.size, waste
        self._turn = threading.RLock()
        self.forget()

    def forget(self) -> None:
        self._starts: list[int] = []
        self._blocks: list[memoryview] = []

    def expect(self, spans: Iterable[Span], ahead: int = 0) -> None:
        """Fetches these. If the last of them takes a read, that goes on for `ahead` bytes more."""
        with self._turn:
            self._expect(spans, ahead)

    def read(self, offset: int, count: int) -> bytes | memoryview:
        with self._turn:
            return self._read(offset, count)

    def _expect(self, spans: Iterable[Span], ahead: int) -> None:
        ordered = sorted(span for span in spans if span[0] < span[1])
        missing = [gap for span in _united(ordered) for gap in self._missing(*span)]
        if not missing:
            return
        start, end = missing[-1]
        if ahead and end >= ordered[-1][1]:
            missing[-1] = next(self._missing(start, end + ahead))
        for start, end in self._joined(missing):
            place = bisect_right(self._starts, start)
            self._blocks.insert(place, memoryview(self._source.read(start, end - start)))
            self._starts.insert(place, start)

    def _read(self, offset: int, count: int) -> bytes | memoryview:
        pieces, end = [], min(offset + count, self.size)
        while offset < end:
            place = bisect_right(self._starts, offset) - 1
            if place < 0 or offset >= self._starts[place] + len(self._blocks[place]):
                self.expect([(offset, end)])
                continue
            start = self._starts[place]
            pieces.append(self._blocks[place][offset - start : end - start])
            offset += len(pieces[-1])
        return pieces[0] if len(pieces) == 1 else b"".join(pieces)

    def _missing(self, start: int, end: int) -> Iterator[Span]:
        end = min(end, self.size)
        for place in range(max(0, bisect_right(self._starts, start) - 1), len(self._starts)):
            held = self._starts[place]
            if held >= end:
                break
            if start < held:
                yield start, held
            start = max(start, held + len(self._blocks[place]))
        if start < end:
            yield start, end

    def _joined(self, spans: list[Span]) -> list[Span]:
        spare = self.waste * (sum(end - start for start, end in spans) + self.size / _FILE_SHARE)
        gaps = [(spans[k][1], spans[k + 1][0]) for k in range(len(spans) - 1)]
        bridges = []
        for start, end in sorted(gaps, key=lambda gap: gap[1] - gap[0]):
            if end - start > min(spare, _LONGEST_GAP):
                break
            if list(self._missing(start, end)) == [(start, end)]:
                bridges.append((start, end))
                spare -= end - start
        return _united(sorted(spans + bridges))


def _united(ordered: Iterable[Span]) -> list[Span]:
    """Spans that touch or overlap become one."""
    united: list[Span] = []
    for start, end in ordered:
        if united and start <= united[-1][1]:
            united[-1] = united[-1][0], max(end, united[-1][1])
        else:
            united.append((start, end))
    return united


def planned(source: Source, first: int = 0, waste: float = 0.5) -> Source:
    """A `Fetcher` that holds the `first` bytes, unless reads cost less than planning them."""
    if not isinstance(source, FileSource) or source.local:
        return source
    fetcher = Fetcher(source, waste)
    fetcher.expect([(0, first)])
    return fetcher
