"""JPEG, and MPO: a JPEG with an index of further pictures that follow it."""

import io
import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ...losses import Loss, dropped, less
from ...model import Metadata
from ...tiff import tags
from .reader import Reader, label

_MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd8\xff])")  # those with a length, and the end
_END = b"\xd9"
_NAME = re.compile(rb"[ -~]{0,40}")
_READ = (b"JFIF", b"Exif\0", b"http://ns.adobe.com/xap/1.0/\0", b"Adobe")
_HINTS = (b"JFXX", b"MPF\0", b"Ducky")  # a thumbnail, an index and a writer's settings
_MEANINGS = {
    b"http://ns.adobe.com/xmp/extension/": "the extended XMP",
    b"urn:iso:std:iso:ts:21496:-1": "the HDR gain map",
}
_IPTC, _PATHS = 1028, range(2000, 3000)  # Photoshop's resources
_ENTRIES = 0xB002
_GLANCE = (16, 16)
_PREVIEW_DIFFERENCE = 8  # the mean difference at a glance, out of 255


class Jpeg(Reader):
    def count(self) -> int:
        return 1

    def check_file(self) -> Iterator[Loss]:
        info = self.image.info
        across, down = info.get("jfif_density", (1, 1))
        if info.get("jfif_unit") == 0 and across != down:
            yield dropped(f"the aspect ratio of the pixels (JFIF density {across} by {down})")
        for segment, contents in self.image.applist:
            yield from map(dropped, self._left_behind(segment, contents))
        if sum(segment == "COM" for segment, _ in self.image.applist) > 1:
            yield dropped("the comments before the last")
        yield from self._check_rest()

    def _left_behind(self, segment: str, contents: bytes) -> Iterator[str]:
        name = _NAME.findall(contents[:40])[0]
        if name == b"Photoshop 3.0":
            resources = self.image.info.get("photoshop", {})
            if _IPTC in resources:
                yield "the IPTC block"
            if any(number in _PATHS for number in resources):
                yield "Photoshop's paths"
        elif name == b"ICC_PROFILE":
            if not self.image.info.get("icc_profile"):
                yield "the incomplete ICC profile"
        elif segment != "COM" and contents.strip(b"\0") and not contents.startswith(_READ + _HINTS):
            yield _MEANINGS.get(name, f"the JPEG segment {segment} {label(name)}".rstrip())

    def _check_rest(self) -> Iterator[Loss]:
        """Phones put gain maps, depth maps and videos after the end of the picture."""
        whole, offset = self.data.at(0, self.data.size), 0
        while marker := _MARKER.search(whole, offset):
            offset = marker.end()
            if marker[1] == _END:
                if whole[offset:].strip(b"\0\xff\r\n"):
                    thing = "the HDR gain map, in " if b"hdrgm:" in whole[:offset] else ""
                    yield dropped(f"{thing}{len(whole) - offset:,} bytes after the picture")
                return
            offset += int.from_bytes(whole[offset : offset + 2])

    def found(self) -> Metadata:
        """Without a unit in JFIF, Pillow takes one axis from the EXIF or makes up 72 dpi."""
        found = super().found()
        if self.image.info.get("jfif_unit") not in (1, 2):
            found["dpi"] = tags.dpi(tags.of_exif(found["exif"] or b""))
        return found


class Mpo(Jpeg):
    """The first picture is the photograph. Previews of it are no loss."""

    def _check_rest(self) -> Iterator[Loss]:
        pictures = Image.open(io.BytesIO(self.data.at(0, self.data.size)))
        size, first = pictures.size, _glance(self.load())
        for index, entry in enumerate(self.image.mpinfo[_ENTRIES][1:], 1):
            kind = entry["Attribute"]["MPType"]
            if kind.startswith("Large Thumbnail"):
                continue
            try:
                pictures.seek(index)
                glance = _glance(pictures)
            except (OSError, SyntaxError, ValueError):
                return  # a program that knew only JPEG has kept the index without the pictures
            alike = glance.shape == first.shape and abs(glance - first).mean() < _PREVIEW_DIFFERENCE
            if kind.startswith("Multi-Frame") or (pictures.size == size and not alike):
                yield less("only the first of the MPO's views is converted")
            elif pictures.size == size or not alike:
                yield dropped("a further picture of the MPO, such as a gain map or a depth map")


def _glance(image: Image.Image) -> NDArray[np.int16]:
    return np.asarray(image.resize(_GLANCE, Image.Resampling.BOX), np.int16)
