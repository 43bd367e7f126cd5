"""GIF."""

from collections.abc import Iterator

from ...losses import Loss, dropped
from ...model import Metadata
from .reader import Reader, label

_SCREEN_FLAGS, _ASPECT, _HEADER_BYTES = 10, 12, 13
_SQUARE = (0, 49)
_PLAIN_TEXT, _APPLICATION = b"!\x01", b"!\xff"
_MEANINGS = {b"XMP DataXMP": "the GIF's XMP", b"ICCRGBG1012": "the GIF's ICC profile"}


class Gif(Reader):
    def check_file(self) -> Iterator[Loss]:
        if self.data.number(_ASPECT, 1) not in _SQUARE:
            yield dropped("the aspect ratio of the pixels")
        offset = _HEADER_BYTES + self._palette_bytes(_SCREEN_FLAGS)
        while (block := self.data.at(offset, 2)).startswith((b"!", b",")):
            if block == _PLAIN_TEXT:
                yield dropped("the GIF's plain text")
            elif block == _APPLICATION and (name := self.data.at(offset + 3, 11)) != b"NETSCAPE2.0":
                yield dropped(_MEANINGS.get(name, f"the GIF extension {label(name)}"))
            offset += 2 if block.startswith(b"!") else 11 + self._palette_bytes(offset + 9)
            while length := self.data.number(offset, 1):
                offset += 1 + length
            offset += 1

    def _palette_bytes(self, flags_at: int) -> int:
        flags = self.data.number(flags_at, 1)
        return 6 << (flags & 7) if flags & 0x80 else 0

    def found(self) -> Metadata:
        """A GIF counts the repeats after the first play, and has no count for none."""
        found = super().found()
        repeats = found.pop("loop")
        if self.count() > 1:
            found["loop"] = 1 if repeats is None else repeats and repeats + 1
        return found

    def seek(self, frame: int) -> None:
        if not frame:
            self.count()  # Pillow counts by a pass and a rewind, harmless only before loading
        super().seek(frame)
