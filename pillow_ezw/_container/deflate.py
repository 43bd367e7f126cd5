"""Raw deflate streams of a known inflated size."""

import zlib

from .._base.errors import DamagedFileError


def deflate(data: bytes) -> bytes:
    return zlib.compress(data, 6, wbits=-15)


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
