"""JPEG 2000, whose samples Pillow shifts to fill 8 or 16 unsigned bits."""

import struct
from collections.abc import Iterator

from ...losses import Loss, dropped, fewer, less, wrong
from .reader import Reader, bits, label

_COMPONENT_COUNT = 40  # from the start of a codestream; three bytes for each component follow
_SIGNED = 0x80
_PLAIN_SPACES, _SYCC = (12, 16, 17), 18  # CMYK, sRGB and grey
_STRUCTURE = (b"jP  ", b"ftyp", b"rreq", b"free", b"ihdr", b"bpcc", b"cmap")


class Jpeg2000(Reader):
    def check_file(self) -> Iterator[Loss]:
        if self.image.codec == "j2k":
            yield from self._check_codestream(0)
            return
        streams = []
        for name, start, end in self.data.boxes(0, self.data.size):
            if name == b"jp2c":
                streams.append(start)
            for box in self.data.boxes(start, end) if name == b"jp2h" else [(name, start, end)]:
                yield from self._check_box(*box)
        yield from fewer(1, len(streams), "codestreams")
        if streams:
            yield from self._check_codestream(streams[0])

    def _check_codestream(self, start: int) -> Iterator[Loss]:
        count = self.data.number(start + _COMPONENT_COUNT, 2)
        yield from fewer(len(self.image.getbands()), count, "bands")
        for index in range(min(count, 4)):
            offset = start + _COMPONENT_COUNT + 2 + 3 * index
            kind = self.data.number(offset, 1)
            depth = (kind & ~_SIGNED) + 1
            if kind & _SIGNED:
                yield wrong(f"Pillow shifts signed {depth}-bit samples to unsigned ones")
            yield from self.rescaled((1 << depth) - 1, bits(self.image.mode))
            if self.data.at(offset + 1, 2) != b"\1\1":
                yield less("Pillow resamples the bands that are stored at a lower resolution")

    def _check_box(self, name: bytes, start: int, end: int) -> Iterator[Loss]:
        if name == b"colr":
            yield from self._check_colour(start)
        elif name == b"pclr":  # Pillow skips deep palettes, and closes up one that repeats a colour
            palette = self.image.palette
            if not palette or len(palette.colors) != self.data.number(start, 2):
                yield wrong("Pillow misreads this palette")
        elif name == b"cdef":
            yield from _check_channels(self.data.at(start + 2, min(end - start - 2, 24)))
        elif name == b"res ":
            if "dpi" not in self.image.info:
                yield dropped("the display resolution")
        elif name not in (*_STRUCTURE, b"jp2c"):
            yield dropped(f"the JPEG 2000 box {label(name)}")

    def _check_colour(self, start: int) -> Iterator[Loss]:
        space = self.data.number(start + 3, 4)
        if self.data.number(start, 1) != 1:
            yield dropped("the JPEG 2000 file's ICC profile")
        elif space == _SYCC:
            yield less("Pillow turns YCbCr samples into RGB")
        elif space and space not in _PLAIN_SPACES:
            yield dropped(f"the colour space (number {space})")


def _check_channels(entries: bytes) -> Iterator[Loss]:
    """Pillow takes the bands to be the colours in their order, and then straight alpha."""
    for band, kind, colour in struct.iter_unpack(">3H", entries[: len(entries) // 6 * 6]):
        if kind == 0 and colour != band + 1:
            yield wrong("Pillow ignores the order of the bands")
        elif kind == 2:
            yield dropped("that the colours are premultiplied")
