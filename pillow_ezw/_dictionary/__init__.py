"""The payload for flat graphics and masks: strips of rows, each an LZMA2 stream. Always exact."""

from .averaging import Averaging
from .payload import encode, is_smooth, parse
from .strip import AVAILABLE

__all__ = ["AVAILABLE", "Averaging", "encode", "is_smooth", "parse"]
