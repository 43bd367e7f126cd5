"""The reference payload: classic SPIHT on the integer transform. See docs/format-spiht.md."""

from .encoder import encode
from .payload import parse

__all__ = ["encode", "parse"]
