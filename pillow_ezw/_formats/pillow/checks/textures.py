"""Textures and icons, which hold one picture at several sizes or from several sides."""

from collections.abc import Iterator

from PIL import Image

from ...losses import Loss, dropped, fewer, less, wrong
from .reader import Reader, raw_mode


class Dds(Reader):
    _DEPTH, _MIP_MAPS, _FOURCC, _CAPS, _CUBES, _ARRAY = 24, 28, 84, 112, 136, 140
    _FACES, _VOLUME, _IS_CUBE = 0xFC00, 0x200000, 4

    def _word(self, offset: int) -> int:
        return self.data.number(offset, 4, "little")

    def check_file(self) -> Iterator[Loss]:
        decoder, _, _, arguments = self.image.tile[0]
        blocks = getattr(self.image, "pixel_format", "")
        if blocks == "BC5S":
            yield wrong("Pillow shifts signed samples to unsigned ones")
        if blocks.startswith("BC6"):
            yield less("Pillow clips samples of high dynamic range to 8 bits")
        if decoder == "dds_rgb":
            yield from self.narrowed(max(mask.bit_count() for mask in arguments[1]))
        caps = self._word(self._CAPS)
        faces = (caps & self._FACES).bit_count()
        if self.data.at(self._FOURCC, 4) == b"DX10":
            faces = self._word(self._ARRAY) * (6 if self._word(self._CUBES) & self._IS_CUBE else 1)
        yield from fewer(1, faces, "faces or layers")
        yield from fewer(1, self._word(self._DEPTH) if caps & self._VOLUME else 1, "planes")
        yield from fewer(1, self._word(self._MIP_MAPS), "mip maps")


class Blp(Reader):
    def check_file(self) -> Iterator[Loss]:
        lengths = 92 if self.image.magic == b"BLP1" else 84
        count = sum(bool(self.data.number(lengths + 4 * level, 4)) for level in range(16))
        yield from fewer(1, count, "mip maps")


class Ftex(Reader):
    def check_file(self) -> Iterator[Loss]:
        """Pillow has closed the file, so the header is out of reach."""
        yield less("Pillow reads only the first of any mip maps")


class Ico(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield from fewer(1, self.data.number(4, 2, "little"), "pictures of the icon")
        yield from _check_inner(self.image.ico.getimage(self.image.size))


class Icns(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield from fewer(1, len(self.image.info["sizes"]), "pictures of the icon")
        yield from _check_inner(self.image.icns.getimage())


class Cur(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield from fewer(1, self.data.number(4, 2, "little"), "pictures of the cursor")
        if not self.image.has_transparency_data:
            yield less("Pillow does not read the cursor's mask")
        if self.data.number(10, 4):
            yield dropped("the cursor's hot spot")


def _check_inner(picture: Image.Image) -> Iterator[Loss]:
    """Of a PNG within an icon, Pillow passes on only the pixels."""
    if ";16" in raw_mode(picture) and picture.mode != "I;16":
        yield from fewer(8, 16, "bits of each sample")
    if "transparency" in picture.info:
        yield less("Pillow does not read the icon's transparency")
    if picture.info.keys() & {"icc_profile", "gamma", "chromaticity"}:
        yield dropped("the icon's colour space")
