"""The formats of paint programs and workstations, each with a thing or two that Pillow skips."""

import re
from collections.abc import Iterator

from ...losses import Loss, dropped, fewer, less, wrong
from .reader import Reader, raw_mode


class _Padded(Reader):
    def check_padding(self) -> Iterator[Loss]:
        """Writers put alpha in the byte that pads a pixel to 32 bits. Pillow's own does."""
        layout, (decoder, _, start, _) = raw_mode(self.image), self.image.tile[0]
        if decoder == "raw" and "X" in layout:
            pixels = self.data.at(start, 4 * self.image.width * self.image.height)
            if set(pixels[layout.index("X") :: 4]) not in ({0}, {255}, set()):
                yield from fewer(3, 4, "bands")


class Bmp(_Padded):
    _SPACE, _END_POINTS = 56, 60  # in a header of version 4 or 5

    def check_file(self) -> Iterator[Loss]:
        start = 14 if self.image.format == "BMP" else 0
        length = self.data.number(start, 4, "little")
        depth = self.data.number(start + (10 if length == 12 else 14), 2, "little")
        unpacked = {"1": 1, "L": 8}.get(raw_mode(self.image), depth)
        if self.image.tile[0][0] == "raw" and unpacked != depth:
            yield wrong(f"Pillow misreads {depth}-bit samples with this grey palette")
        yield from self.check_padding()
        if length >= 108:
            space = self.data.at(start + self._SPACE, 4)[::-1]
            calibrated = space == bytes(4) and any(self.data.at(start + self._END_POINTS, 48))
            if calibrated or space in (b"MBED", b"LINK"):
                yield dropped("the BMP's colour space")


class Sun(_Padded):
    def check_file(self) -> Iterator[Loss]:
        return self.check_padding()


class Sgi(Reader):
    _BYTES_A_SAMPLE, _COLOUR_MAP = 3, 104

    def check_file(self) -> Iterator[Loss]:
        yield from self.narrowed(8 * self.data.number(self._BYTES_A_SAMPLE, 1))
        if self.data.number(self._COLOUR_MAP, 4):
            yield wrong("Pillow reads packed or mapped colours as grey")


class Tga(Reader):
    _GAMMA_AND_MORE = "the TGA extension area, with any gamma and aspect ratio"

    def check_file(self) -> Iterator[Loss]:
        if self.image.info.get("id_section", b"").strip(b"\0 "):
            yield dropped("the TGA image ID")
        footer = self.data.at(self.data.size - 26, 26)
        if footer.endswith(b"TRUEVISION-XFILE.\0") and any(footer[:8]):
            yield dropped(self._GAMMA_AND_MORE)


class Psd(Reader):
    """Its frames are layers, and a seek leaves the composite picture for good."""

    _CHANNELS, _MODE, _DUOTONE = 12, 24, 8
    _RESOURCES = ((1005, "resolution"), (1028, "IPTC block"), (1058, "EXIF"), (1060, "XMP"))

    def count(self) -> int:
        return 1

    def check_file(self) -> Iterator[Loss]:
        yield from fewer(len(self.image.getbands()), self.data.number(self._CHANNELS, 2), "bands")
        if self.image.n_frames > 1:
            yield less(f"only the composite of the {self.image.n_frames} layers is converted")
        if self.data.number(self._MODE, 2) == self._DUOTONE:
            yield dropped("the duotone's inks")
        if self.image.mode == "1":
            yield dropped("that zero is white")
        present = {number for number, _, _ in self.image.resources}
        yield from (dropped(f"the {name}") for number, name in self._RESOURCES if number in present)


class Fli(Reader):
    _HEADER_BYTES, _FRAME, _PALETTES = 128, 0xF1FA, (4, 11)

    def _records(self, offset: int, end: int) -> Iterator[tuple[int, int, int]]:
        while offset < end and (length := self.data.number(offset, 4, "little")):
            yield self.data.number(offset + 4, 2, "little"), offset, offset + length
            offset += length

    def check_file(self) -> Iterator[Loss]:
        records = self._records(self._HEADER_BYTES, self.data.size)
        frames = [(start, end) for kind, start, end in records if kind == self._FRAME]
        for start, end in frames[1 : self.count()]:
            if any(kind in self._PALETTES for kind, _, _ in self._records(start + 16, end)):
                yield wrong("Pillow ignores the palettes of frames after the first")


class Xpm(Reader):
    def check_file(self) -> Iterator[Loss]:
        header = self.data.at(0, self.image.tile[0].offset)
        if any(len(digits) != 6 for digits in re.findall(rb"\sc\s+#([0-9A-Fa-f]+)", header)):
            yield wrong("Pillow misreads colours that do not have 8 bits a sample")


class Qoi(Reader):
    _SPACE = 13

    def check_file(self) -> Iterator[Loss]:
        if self.data.number(self._SPACE, 1):
            yield dropped("the mark that the samples are linear")


class Iptc(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield dropped("the IPTC fields")
        if self.image.mode != "L":
            yield wrong("Pillow reads one band of an IPTC picture, and leaves the others black")


class PhotoCd(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield less("Pillow reads a Photo CD picture only at 768 x 512 pixels")


class Drawing(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield less("Pillow turns a drawing into pixels")
