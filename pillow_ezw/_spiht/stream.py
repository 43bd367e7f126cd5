"""Turns a mosaic into SPIHT's bits, and any prefix of those bits back into a mosaic."""

import numpy as np

from .._base.errors import DamagedFileError
from .._base.payload import Shape
from .._core.spiht import SpihtCoder
from .._lifting.mosaic import Mosaic

MAX_PLANES = 32
MAX_SAMPLES = (1 << 31) - 1


def count_planes(mosaic: Mosaic) -> int:
    return max(int(mosaic.max()), -int(mosaic.min())).bit_length()


def longest(samples: int, planes: int) -> int:
    """No stream has more bytes: a plane spends a bit on each sample and two on the sets under it,
    and a sample has one sign."""
    return -(-samples * (3 * planes + 1) // 8)


def write(mosaic: Mosaic, depth: int, planes: int, limit: int | None) -> tuple[bytes, bool]:
    """At most `limit` bytes of the stream, and whether that is all of it."""
    room = longest(mosaic.size, planes)
    stream = np.zeros(room if limit is None else min(room, limit), np.uint8)
    magnitudes = np.abs(mosaic).view(np.uint32)  # right for -2**31 as well
    coder = SpihtCoder(magnitudes, (mosaic < 0).view(np.uint8), stream, depth, True)
    complete = _code(coder, planes)
    return stream[: -(-coder.position // 8)].tobytes(), complete


def read(stream: bytes | memoryview, shape: Shape, depth: int, planes: int) -> Mosaic:
    magnitudes = np.zeros((shape.channels, shape.height, shape.width), np.uint32)
    negative = np.zeros(magnitudes.shape, np.bool_)
    coder = SpihtCoder(
        magnitudes, negative.view(np.uint8), np.array(memoryview(stream)), depth, False
    )
    _code(coder, planes)
    if extra := len(stream) + coder.position // -8:
        raise DamagedFileError(f"damaged EZW file: the SPIHT stream has {extra} bytes too many")
    coder.centre()
    mosaic = magnitudes.view(np.int32)
    np.negative(mosaic, out=mosaic, where=negative)
    return mosaic


def _code(coder: SpihtCoder, planes: int) -> bool:
    return all(coder.code_plane(plane) for plane in reversed(range(planes)))
