"""WebP."""

from collections.abc import Iterator

from ...losses import Loss, dropped
from ...model import Metadata
from .reader import Reader, label

_HEADER_BYTES = 12
_READ = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")


class WebP(Reader):
    def check_file(self) -> Iterator[Loss]:
        offset, end = _HEADER_BYTES, min(8 + self.data.number(4, 4, "little"), self.data.size)
        while offset + 8 <= end:
            if (name := self.data.at(offset, 4)) not in _READ:
                yield dropped(f"the WebP chunk {label(name)}")
            length = self.data.number(offset + 4, 4, "little")
            offset += 8 + length + length % 2
        if offset < self.data.size:
            yield dropped(f"{self.data.size - offset:,} bytes after the picture")

    def found(self) -> Metadata:
        """Pillow gives a still picture a count of plays too."""
        return super().found() | ({} if self.count() > 1 else {"loop": None})
