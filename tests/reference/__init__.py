"""A slow decoder of `.ezw` files, written from docs/format*.md with the standard library alone.

It shares no code with the package, so their agreement shows that those pages are complete. It
decodes at full size, checks every checksum that a file holds, and has none of a reader's limits.
"""

from .features import recording
from .fields import Refused
from .frames import Picture, decode

__all__ = ["Picture", "Refused", "decode", "recording"]
