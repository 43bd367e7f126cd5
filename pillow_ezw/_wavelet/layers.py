"""The body: every group's streams, interleaved so that each prefix sharpens the whole picture.

A layer is a count of resolutions, a length for each of their streams, and then those pieces,
coarsest first. A count of 0 ends the layers, and a CRC-32 of each stream follows. A body
that has been cut says so by ending in a layer with no bytes.
"""

from __future__ import annotations

import struct
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from operator import sub
from typing import TypeAlias

from .._base.errors import CapTooSmallError, DamagedFileError, LimitError
from .._base.payload import Body, HeldBody, Span
from .._base.records import record
from .._base.wire import varint_size
from .._core.layers import distribute, layer_ends, read_layer
from .._core.runs import pack_run

Piece: TypeAlias = bytes | memoryview
Lengths: TypeAlias = list[int]  # of one layer's pieces, by resolution and then by group

MAX_LAYERS = 255
_MAX_LENGTH_BYTES = 5
# A layer ends once it has grown the body by a factor and holds a multiple of its table's bytes.
# The second pair keeps even the first few kilobytes spread over all the groups.
_LAYER_ENDS = ((1.35, 128), (2.0, 24))
_READ_AHEAD = 1.75  # times the bytes that were wanted from the start of the layer before
_VERIFIED_AT_ONCE = 4 << 20


class GroupStreams:
    """What the coder returns for a group. The checksums are taken here, on the group's thread."""

    def __init__(self, streams: list[bytes], lengths: bytes) -> None:
        self.streams, self.lengths = streams, lengths
        self.checks = list(map(zlib.crc32, streams))


@record
class Streams:
    """The streams of `groups` groups, by resolution and then by group, and how they form layers."""

    data: Sequence[Piece]
    layers: Sequence[Lengths]
    groups: int
    checks: Sequence[int] = ()  # of the whole streams, if known

    @classmethod
    def gather(cls, coded: Sequence[GroupStreams], layered: bool = True) -> Streams:
        """A body that is not `layered` cuts badly, but each of its streams lies in one piece."""
        resolutions = len(coded[0].streams)
        if resolutions == len(coded) == 1:
            return cls(coded[0].streams, [[len(coded[0].streams[0])]], 1, coded[0].checks)
        data = [group.streams[resolution] for resolution in range(resolutions) for group in coded]
        checks = [group.checks[resolution] for resolution in range(resolutions) for group in coded]
        groups, lengths = len(coded), list(map(len, data))
        if not layered:
            return cls(data, [lengths], groups, checks)
        marks, rules = [group.lengths for group in coded], _LAYER_ENDS[: 1 + (groups > 1)]
        ends = [[0] * len(data), *layer_ends(marks, resolutions, sum(lengths), rules), lengths]
        layers = [_trimmed(list(map(sub, end, start)), groups) for start, end in pairwise(ends)]
        return cls(data, layers, groups, checks)

    @property
    def size(self) -> int:
        return _size(self.layers)

    def within(self, budget: int) -> Streams:
        """As much as fits. The last layer fills one resolution after another, each evenly."""
        if self.size <= budget:
            return self
        least = [[0] * self.groups]
        if _size(least) > budget:
            raise CapTooSmallError(_size(least))
        kept: list[Lengths] = []
        for layer in self.layers:
            if _size([*kept, layer]) > budget:
                kept += _shorten(layer, self.groups, kept, budget)
                break
            kept.append(layer)
        return Streams(self.data, kept or least, self.groups)

    def cut(self, budget: int) -> Streams:
        """As `within`, and marked if anything is left out."""
        if self.size <= budget:
            return self
        least = _size([[0] * self.groups])
        return self.within(max(min(budget, least), budget - 1 - self.groups)).marked()

    def marked(self) -> Streams:
        if not any(self.layers[-1]) or len(self.layers) == MAX_LAYERS:
            return self
        return Streams(self.data, [*self.layers, [0] * self.groups], self.groups)

    def pieces(self) -> list[Piece]:
        out: list[Piece] = []
        views = [memoryview(stream) for stream in self.data]
        used = [0] * max(map(len, self.layers))
        for layer in self.layers:
            out.append(pack_run([len(layer) // self.groups, *layer]))
            for stream, length in enumerate(layer):
                if length:
                    out.append(views[stream][used[stream] : used[stream] + length])
                    used[stream] += length
        checks = self.checks[: len(used)] or [
            zlib.crc32(views[stream][:length]) for stream, length in enumerate(used)
        ]
        return [*out, struct.pack(f"<x{len(checks)}I", *checks)]


def _trimmed(layer: Lengths, groups: int) -> Lengths:
    """Without the empty resolutions at its end."""
    while len(layer) > groups and not any(layer[-groups:]):
        del layer[-groups:]
    return layer


def _size(layers: Sequence[Lengths]) -> int:
    tables = len(layers) + sum(map(len, map(pack_run, layers)))
    return tables + sum(map(sum, layers)) + 1 + 4 * max(map(len, layers))


def _shorten(layer: Lengths, groups: int, before: list[Lengths], budget: int) -> list[Lengths]:
    """The most of `layer` that fits after the layers `before`, if anything does."""
    for start in reversed(range(0, len(layer), groups)):
        whole, last = layer[:start], layer[start : start + groups]
        empty = _size([*before, whole + [0] * groups])
        if empty > budget:
            continue
        spare = room = min(budget - empty, sum(last))
        while True:
            ends = [spare * total // max(1, sum(last)) for total in accumulate(last, initial=0)]
            shares = [ends[k + 1] - ends[k] for k in range(groups)]
            excess = spare + sum(map(varint_size, shares)) - groups - room
            if excess <= 0:
                return [whole + shares]
            spare = max(0, spare - excess)
    return []


class Index:
    """Where the streams of a body lie, as far as the body is there.

    Only a layer's table tells where the next one is. So the pieces of the `wanted` streams are
    fetched on the way, and with each table those that are likely to follow it.
    """

    def __init__(
        self, body: Body, groups: int, resolutions: int, wanted: Iterable[int] = ()
    ) -> None:
        self._body, self._groups, self._runs = body, groups, _runs(wanted)
        self._table_bytes = 1 + _MAX_LENGTH_BYTES * resolutions * groups  # at most
        self._starts: list[list[int]] = []  # of each layer's pieces, and then of the next table
        self._checks: tuple[int, ...] | None = None
        position, held = 0, isinstance(body, HeldBody)
        while starts := self._read_table(position, resolutions):
            position = starts[-1]
            if len(starts) == 1:
                self._read_checks(position, resolutions)
                break
            if len(self._starts) == MAX_LAYERS:
                raise LimitError(f"EZW file has more than {MAX_LAYERS} quality layers")
            if position >= body.length:
                raise DamagedFileError("damaged EZW file: a quality layer overruns its payload")
            self._starts.append(starts)
            if self._runs and not held:
                body.expect(self._spans(starts), self._ahead())

    def _spans(self, starts: list[int]) -> Iterator[Span]:
        """The wanted pieces of a layer, and the table after it."""
        for run in self._runs:
            if run.start < len(starts):
                yield starts[run.start], starts[min(run.stop, len(starts) - 1)]
        yield starts[-1], starts[-1] + self._table_bytes

    def _ahead(self) -> int:
        """A guess at what the next layer holds of whole resolutions, which follow its table."""
        starts, (first, *others) = self._starts[-1], self._runs
        if others or first.start or first.stop < self._groups:
            return 0
        return int(_READ_AHEAD * (starts[min(first.stop, len(starts) - 1)] - starts[0]))

    def _read_table(self, position: int, resolutions: int) -> list[int] | None:
        """None if the file ends inside it."""
        body = self._body
        end = min(body.length, position + self._table_bytes)
        data = bytes(body.read(position, end - position))
        try:
            return read_layer(data, position, resolutions, self._groups)
        except ValueError as error:
            if body.available < end and not (data and data[0] > resolutions):
                return None
            raise DamagedFileError(f"damaged EZW file: the layer table {error}") from None

    def _read_checks(self, position: int, resolutions: int) -> None:
        count = self.count
        if position + 4 * count != self._body.length or not self._starts:
            raise DamagedFileError("damaged EZW file: the quality layers do not fill their payload")
        if self._body.available == self._body.length:
            checks = struct.unpack(f"<{count}I", self._body.read(position, 4 * count))
            self._checks = checks + (0,) * (resolutions * self._groups - count)

    def read(self) -> dict[int, list[Piece]]:
        """The pieces of each wanted stream."""
        return self._read(self._runs)

    def _read(self, runs: Sequence[range]) -> dict[int, list[Piece]]:
        found: dict[int, list[Piece]] = {}
        for numbers in runs:
            pieces: list[list[Piece]] = [[] for _ in numbers]
            for starts in self._starts:
                edges = starts[numbers.start : numbers.stop + 1]
                if len(edges) > 1 and edges[0] < self._body.available:
                    distribute(
                        memoryview(self._body.read(edges[0], edges[-1] - edges[0])), edges, pieces
                    )
            found.update(zip(numbers, pieces, strict=True))
        return found

    def checked(self, stream: int, pieces: Sequence[Piece]) -> Sequence[Piece]:
        """Raises `OSError` if the body is complete and these pieces are not what was written."""
        if self._checks is not None:
            crc = 0
            for piece in pieces:
                crc = zlib.crc32(piece, crc)
            self._compare(stream, crc)
        return pieces

    def _compare(self, stream: int, crc: int) -> None:
        if self._checks is not None and crc != self._checks[stream]:
            raise DamagedFileError("damaged EZW file: a stream does not match its checksum")

    def verify(self) -> None:
        """Checks every stream, in the order of the file and holding only a little of it."""
        crcs = [0] * self.count
        for starts in self._starts:
            for low in range(starts[0], starts[-1], _VERIFIED_AT_ONCE):
                high = min(starts[-1], low + _VERIFIED_AT_ONCE)
                data = memoryview(self._body.read(low, high - low))
                for stream in range(bisect_right(starts, low) - 1, bisect_left(starts, high)):
                    piece = data[max(0, starts[stream] - low) : starts[stream + 1] - low]
                    crcs[stream] = zlib.crc32(piece, crcs[stream])
        for stream, crc in enumerate(crcs):
            self._compare(stream, crc)

    @property
    def count(self) -> int:
        """The streams that appear in some layer."""
        return max(map(len, self._starts)) - 1 if self._starts else self._groups

    @property
    def was_cut(self) -> bool:
        return self._body.available < self._body.length or len(set(self._starts[-1])) == 1

    def streams(self, count: int | None = None) -> Streams:
        """All that is there of the first `count` streams, checked."""
        data, count = [], min(self.count, count or self.count)
        for stream, pieces in self._read([range(count)]).items():
            data.append(b"".join(self.checked(stream, pieces)))
        there = self._body.available
        layers = [
            [max(0, min(end, there) - start) for start, end in pairwise(starts[: count + 1])]
            for starts in self._starts
        ]
        kept = [_trimmed(layer, self._groups) for layer in layers if any(layer)]
        streams = Streams(data, kept or [[0] * self._groups], self._groups)
        return streams.marked() if self.was_cut else streams


def _runs(streams: Iterable[int]) -> list[range]:
    """The streams as runs of neighbours, whose pieces adjoin in every layer."""
    if isinstance(streams, range):
        return [streams]
    runs = []
    for _, run in groupby(enumerate(sorted(streams)), lambda entry: entry[1] - entry[0]):
        numbers = [stream for _, stream in run]
        runs.append(range(numbers[0], numbers[-1] + 1))
    return runs
