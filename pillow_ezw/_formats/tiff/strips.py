"""Strips that are too large for memory: alone, or together as the band of rows of a window."""

import lzma
import math
import zlib
from collections.abc import Callable, Hashable
from typing import Any, BinaryIO

from ..data import Data
from ..model import Samples

_NONE = 1
# By TIFF's number, the compressions that can be unpacked a piece at a time.
_UNPACKERS: dict[int, Callable[[], Any]] = {
    **dict.fromkeys((8, 32946), zlib.decompressobj),
    34925: lzma.LZMADecompressor,
}
_MOST_GAIN = 8192  # of those
_PIECE_BYTES = 1 << 20


class LongStrips:
    """Gives a page's strips as short uncompressed ones, and changes tifffile's `page` to match."""

    def __init__(self, data: Data, page: Any) -> None:
        self._data, self._compression = data, page.compression
        self._stored = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        self._row, self._height, self._tall = _row_bytes(page), page.imagelength, page.rowsperstrip
        self._streams: dict[int, tuple[int, _Stream]] = {}  # by band, its latest strip
        rows = min(self._tall, max(1, _PIECE_BYTES // self._row))
        while self._tall < self._height and self._tall % rows:
            rows -= 1
        self._rows = page.rowsperstrip = rows
        page.compression = _NONE

    @staticmethod
    def suit(page: Any, least_bytes: int) -> bool:
        size = _row_bytes(page) * page.imagelength * page.shaped[0]
        return bool(
            not page.is_tiled
            and _row_bytes(page) * page.rowsperstrip > least_bytes
            and page.compression in (_NONE, *_UNPACKERS)
            and (page.imagedepth, page.fillorder, page.is_subsampled) == (1, 1, False)
            and all((*page.dataoffsets, *page.databytecounts))
            and sum(page.databytecounts) * _MOST_GAIN >= size
        )

    def read(self, index: int) -> bytes:
        """A strip is unpacked again from its start only to go back in it."""
        band, number = divmod(index, -(-self._height // self._rows))
        strip, top = divmod(number * self._rows, self._tall)
        rows = min(self._tall, self._height - strip * self._tall)
        start, count = top * self._row, min(self._rows, rows - top) * self._row
        offset, length = self._stored[band * -(-self._height // self._tall) + strip]
        if self._compression == _NONE:
            return self._data.at(offset + start, min(count, length - start))
        latest, stream = self._streams.get(band, (None, None))
        if stream is None or latest != strip or stream.position > start:
            stream = _Stream(self._data, offset, length, _UNPACKERS[self._compression]())
            self._streams[band] = strip, stream
        while stream.position < start:
            stream.read(min(_PIECE_BYTES, start - stream.position))
        found = stream.read(count)
        if top + self._rows >= rows:
            stream.finish((self._tall - rows) * self._row)
        return found


def _row_bytes(page: Any) -> int:
    bits = page.bitspersample
    pixel = sum(bits) if isinstance(bits, tuple) else bits * page.shaped[-1]
    return int(-(-page.imagewidth * pixel // 8))


class _Stream:
    def __init__(self, data: Data, offset: int, length: int, unpacker: Any) -> None:
        self._data, self._next, self._end = data, offset, offset + length
        self._unpacker, self.position = unpacker, 0

    def read(self, count: int) -> bytes:
        pieces, end = [], self.position + count
        while self.position < end:
            if self._unpacker.eof:
                raise ValueError("it holds too few samples")
            pieces.append(self._some(end - self.position))
        return b"".join(pieces)

    def finish(self, padding: int) -> None:
        """Goes on to the checksum. The last strip may be as long as the others."""
        end = self.position + padding
        while not self._unpacker.eof and self.position <= end:
            self._some(_PIECE_BYTES)

    def _some(self, most: int) -> bytes:
        unpacker = self._unpacker
        packed = getattr(unpacker, "unconsumed_tail", b"")
        if hungry := not packed and getattr(unpacker, "needs_input", True):
            packed = self._data.at(self._next, min(_PIECE_BYTES >> 2, self._end - self._next))
            self._next += len(packed)
        found: bytes = unpacker.decompress(packed, most)
        if hungry and not (packed or found or unpacker.eof):
            raise ValueError("it ends early")
        self.position += len(found)
        return found


class Band:
    """The strips that were unpacked last, in a temporary file, for the windows further across."""

    def __init__(self, file: BinaryIO, strip_bytes: int) -> None:
        self._file, self._bytes, self._room = file, strip_bytes, 0
        self._held: dict[Hashable, tuple[int, int, int]] = {}  # offset, rows, width; by last use

    def make_room(self, strips: int) -> None:
        self._room = max(self._room, strips)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._held

    def put(self, key: Hashable, strip: Samples) -> None:
        offset = len(self._held) * self._bytes
        if len(self._held) >= self._room:
            offset = self._held.pop(next(iter(self._held)))[0]
        self._file.seek(offset)
        self._file.write(strip.reshape(-1).view("u1").data[: self._bytes])
        self._held[key] = offset, strip.shape[0], strip.shape[1]

    def read(self, key: Hashable, rows: slice, columns: slice, out: Samples) -> bool:
        """False if the strip is too small."""
        offset, height, width = self._held[key] = self._held.pop(key)
        if rows.stop > height or columns.stop > width:
            return False
        pixel = out.itemsize * math.prod(out.shape[2:])
        for y, line in enumerate(out, rows.start):
            self._file.seek(offset + (y * width + columns.start) * pixel)
            self._file.readinto(line.data)  # type: ignore[attr-defined]
        return True
