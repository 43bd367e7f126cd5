"""What a reader grants a file from a stranger. A writer keeps within the same bounds."""

import warnings

from PIL import Image

from .errors import LimitError

MAX_SIDE = 1 << 30
MAX_CHANNELS = 64
MAX_FRAMES = 1 << 16
MAX_CHUNKS = 16  # of each frame, and again for those that all frames share
MAX_HEADER_BYTES = 128 << 20
MAX_METADATA_BYTES = 64 << 20  # in the whole file, inflated
MAX_TABLE_VALUES = 1 << 16
MAX_STRIPS = 1 << 16


class PixelLimitError(LimitError, Image.DecompressionBombError):
    """A frame is past Pillow's limit. It is caught as either library's error."""


def check_pixels(width: int, height: int, channels: int) -> None:
    """Applies `Image.MAX_IMAGE_PIXELS` as Pillow does: a warning above it, an error above twice.

    Pillow's pixels have at most four channels, so a pixel counts once for every four.
    """
    limit = Image.MAX_IMAGE_PIXELS
    pixels = width * height * -(-channels // 4)
    if limit is None or pixels <= limit:
        return
    message = (
        f"EZW frame of {width} x {height} x {channels} counts as {pixels} pixels and could be a "
        f"decompression bomb: Image.MAX_IMAGE_PIXELS is {limit}"
    )
    if pixels > 2 * limit:
        raise PixelLimitError(message)
    warnings.warn(message, Image.DecompressionBombWarning, stacklevel=3)
