"""A body made of independent pieces, each behind its own checksum, with lengths in the header."""

import zlib
from itertools import accumulate

from .errors import DamagedFileError
from .payload import Body
from .wire import Reader

_CHECKSUM_BYTES = 4


def seal(data: bytes) -> bytes:
    """A piece as it is stored. An empty one takes no bytes."""
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little") + data if data else b""


class Pieces:
    """Takes `count` lengths from the rest of a payload's header. `noun` names a piece in errors."""

    def __init__(self, fields: Reader, count: int, noun: str) -> None:
        lengths = [fields.unsigned() for _ in range(count)]
        fields.finish()
        if any(0 < length <= _CHECKSUM_BYTES for length in lengths):
            raise fields.damaged(f"has a {noun} too short to hold anything")
        self._offsets = list(accumulate(lengths, initial=0))
        self._noun = noun

    def read(self, body: Body, index: int) -> tuple[bytes, bool]:
        """What there is of a piece, and whether that is all of it, and so checked."""
        if body.length != self._offsets[-1]:
            raise DamagedFileError(f"damaged EZW file: the {self._noun}s do not fill their payload")
        start, end = self._offsets[index : index + 2]
        stored = bytes(body.read(start, end - start))
        checksum, data = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        whole = len(stored) == end - start
        if whole and zlib.crc32(data) != int.from_bytes(checksum, "little"):
            raise DamagedFileError(f"damaged EZW file: {self._noun} {index} fails its checksum")
        return data, whole

    def verify(self, body: Body) -> None:
        for index in range(len(self._offsets) - 1):
            self.read(body, index)
