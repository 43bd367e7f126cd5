"""The small formats that hold measurements: Netpbm, SPIDER, McIdas and IM."""

import re
import struct
from collections.abc import Iterator

from PIL import Image

from ...losses import Loss, dropped, fewer, less, wrong
from .reader import Reader, bits, raw_mode

_FLOAT_DIGITS = 24


class Netpbm(Reader):
    def check_file(self) -> Iterator[Loss]:
        mode, (decoder, _, start, arguments) = self.image.mode, self.image.tile[0]
        read = 16 if mode == "I" else bits(mode)
        peak = (1 << read) - 1
        if decoder != "raw" and mode != "1":
            peak = arguments[-1]
            yield from self.rescaled(peak, read)
        if self.image.info.get("scale", 1) != 1:
            yield dropped(f"the scale factor {self.image.info['scale']:g}")
        if comments := re.findall(rb"#[^\r\n]*", self.data.at(0, start)):
            yield dropped(f"the header's {'comments' if comments[1:] else 'comment'}")
        if decoder == "ppm_plain":
            more = re.search(rb"(?m)^P[1-7]\s", self.data.at(start, self.data.size))
        else:
            row = self.image.width * len(self.image.getbands()) * -(-peak.bit_length() // 8)
            end = start + self.image.height * (-(-row // 8) if mode == "1" else row)
            more = re.match(rb"\s*P[1-7fF]\s", self.data.at(end, 64))
        if more:
            yield less("Pillow reads only the first of the file's pictures")


class Spider(Reader):
    _SLICES, _PIXEL_SIZE = 0, 37  # words of the header

    def _word(self, index: int) -> float:
        order = ">" if self.image.bigendian else "<"
        return float(struct.unpack(f"{order}f", self.data.at(4 * index, 4).ljust(4, b"\0"))[0])

    def check_file(self) -> Iterator[Loss]:
        yield from fewer(1, int(self._word(self._SLICES)), "slices")
        if self._word(self._PIXEL_SIZE):
            yield dropped("the pixel size")

    def seek(self, frame: int) -> None:
        """A seek can leave Pillow's reader thinking that the stack has one picture."""
        if frame:
            self.image = Image.open(self.data.file)
        super().seek(frame)


class McIdas(Reader):
    _BANDS, _NAVIGATION, _CALIBRATION = 14, 35, 63  # words of the area directory

    def check_file(self) -> Iterator[Loss]:
        words = self.image.area_descriptor
        if words[self._BANDS] > 1:
            yield wrong(f"Pillow reads {words[self._BANDS]} interleaved bands as one")
        if words[self._NAVIGATION] or words[self._CALIBRATION]:
            yield dropped("the navigation and calibration blocks")


class Im(Reader):
    def check_file(self) -> Iterator[Loss]:
        stored = self.image.rawmode
        if b"L 32 F image" in self.data.at(0, self.image.tile[0].offset) and stored == "F;32":
            yield wrong("Pillow reads these floating-point samples as integers")
        if integers := re.fullmatch(r"F;(\d+)", stored):
            yield from fewer(_FLOAT_DIGITS, int(integers[1]), "bits of each sample")
        # Pillow steps from frame to frame by a byte for each letter of the mode.
        bytewise = self.image.mode in ("1", "L", "LA", "PA", "RGB", "RGBA", "CMYK")
        steps_truly = stored == "P" or (bytewise and stored not in ("RGB;T", "RYB;T", "RGBX;L"))
        if self.count() > 1 and not steps_truly:
            yield wrong(f"Pillow misplaces the frames of an IM file of mode {self.image.mode}")
        if raw_mode(self.image).startswith("RGBX"):
            yield from fewer(3, 4, "bands")
        if hasattr(self.image, "lut"):
            yield dropped("the look-up table")
        for key in ("Scale (x,y)", "Comment"):
            if key in self.image.info:
                yield dropped(f"the header's {key}")
