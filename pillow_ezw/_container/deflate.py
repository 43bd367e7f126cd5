"""Raw deflate streams of a known inflated size."""

import zlib

from .._base.errors import DamagedFileError
from .._core import noisy

_TRIAL_BYTES = 1024
_FEW_BYTES = 4096
_BYTES_PER_MATCH = 64  # of a stream; with fewer, zlib's better matches would save 1% of it


def deflate(data: bytes) -> bytes:
    return zlib.compress(data, 6, wbits=-15)


def deflate_numbers(data: bytes) -> bytes:
    """Small numbers mostly repeat only in runs, and the search for other repeats is slow there."""
    trial = data[:_TRIAL_BYTES]
    searched = len(zlib.compress(trial, 1, wbits=-11))
    return deflate(data) if searched < len(_by_runs(trial)) else _by_runs(data)


def _by_runs(data: bytes) -> bytes:
    stream = zlib.compressobj(wbits=-15, memLevel=6, strategy=zlib.Z_RLE)
    return stream.compress(data) + stream.flush()


def deflate_noisy(data: bytes) -> bytes:
    """For bytes that are likely to be noise and long repeats. Others are left to zlib."""
    if len(data) < _FEW_BYTES:
        return deflate(data)
    stream, matches = noisy.deflate(data)
    return stream if matches * _BYTES_PER_MATCH < len(stream) else deflate(data)


def inflate(data: bytes, size: int, what: str) -> bytes:
    """Never produces more than one byte past `size`, whatever the stream holds."""
    stream = zlib.decompressobj(wbits=-15)
    try:
        result = stream.decompress(data, size + 1)
    except zlib.error:
        raise DamagedFileError(f"damaged EZW file: the {what} is not a deflate stream") from None
    if len(result) != size or not stream.eof or stream.unused_data:
        raise DamagedFileError(f"damaged EZW file: the {what} does not inflate to {size} bytes")
    return result
