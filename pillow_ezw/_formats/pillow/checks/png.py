"""PNG and APNG."""

from collections.abc import Iterator
from functools import cached_property

from PIL import Image
from PIL.PngImagePlugin import Blend

from ... import profiles
from ...losses import Loss, dropped, fewer, wrong
from ...model import Metadata
from .reader import Reader, label

XMP, COMMENT = "XML:com.adobe.xmp", "Comment"

_SIGNATURE_BYTES, _DEPTH, _COLOUR_TYPE = 8, 24, 25
_IN_COLOUR = 2
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_READ = (b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"eXIf", b"acTL", b"fcTL", b"fdAT")
# Hints to a viewer or a decoder, and the time of the last save.
_HINTS = (b"bKGD", b"hIST", b"sPLT", b"iDOT", b"tIME")
_ECHOES = ("icc:", "date:")  # ImageMagick repeats the profile's names and the file's times as text
_MEANINGS = {
    **dict.fromkeys((*profiles.CHUNK_LENGTHS, b"cICP", b"iCCP"), "colour space"),
    **dict.fromkeys((b"mDCV", b"mDCv", b"cLLI", b"cLLi"), "light levels"),
    b"pHYs": "aspect ratio of the pixels",
    b"sCAL": "physical scale",
    b"pCAL": "calibration",
    b"oFFs": "position",
    b"sBIT": "significant bits",
}
_LONGEST_NEEDED = 80  # of a chunk's bytes: a keyword and its end


class Png(Reader):
    def _chunks(self) -> Iterator[tuple[bytes, bytes, int]]:
        """Each chunk's name, the start of its contents, and where it ends."""
        offset, name = _SIGNATURE_BYTES, b""
        while name != b"IEND" and offset + 8 <= self.data.size:
            length, name = self.data.number(offset, 4), self.data.at(offset + 4, 4)
            contents = self.data.at(offset + 8, min(length, _LONGEST_NEEDED))
            offset += length + 12
            yield name, contents, offset

    @cached_property
    def _profile(self) -> bytes | None:
        """The colour chunks as a profile, unless the file has one of its own."""
        if self.image.info.get("icc_profile"):
            return None
        chunks = {name: each for name, each, _ in self._chunks() if name in profiles.CHUNK_LENGTHS}
        return profiles.from_chunks(chunks, self.image.mode not in ("P", "RGB", "RGBA"))

    def count(self) -> int:
        return super().count() - self._skipped

    @property
    def _skipped(self) -> int:
        return int(self.image.default_image is True and self.image.n_frames > 1)

    def check_file(self) -> Iterator[Loss]:
        yield from self.narrowed(self.data.number(_DEPTH, 1))
        if self._skipped:
            yield dropped("the APNG's default image, which is no frame")
        keywords, frames = [], 0
        for name, contents, end in self._chunks():
            frames += name == b"fcTL"
            if name in _TEXT:
                keywords.append((name, label(contents.partition(b"\0")[0])))
            elif not self._kept(name, contents):
                meaning = f" ({_MEANINGS[name]})" if name in _MEANINGS else ""
                yield dropped(f"the PNG chunk {label(name)}{meaning}")
            elif name == b"IEND" and end < self.data.size:
                yield dropped(f"{self.data.size - end:,} bytes after the picture")
        yield from fewer(self.count(), frames, "frames")
        if text := _other_text(keywords):
            yield dropped(f"the PNG text {', '.join(sorted(set(text))):.200}")

    def _kept(self, name: bytes, contents: bytes) -> bool:
        if name in profiles.CHUNK_LENGTHS:
            return self._profile is not None
        if name == b"iCCP":
            return bool(self.image.info.get("icc_profile"))
        if name == b"pHYs":  # in metres, or square
            return contents[8:] == b"\1" or contents[:4] == contents[4:8]
        if name == b"sBIT":
            return set(contents) == {8 if self.image.mode == "P" else self.data.number(_DEPTH, 1)}
        return name in _READ or name in _HINTS

    def seek(self, frame: int) -> None:
        if self._skipped and not frame:  # the animation starts on a clear canvas, not on this
            self.image.paste(0, (0, 0, *self.image.size))
        super().seek(frame + self._skipped)

    def _blends(self) -> bool:
        return bool(self.image.tell() and self.image.blend_op == Blend.OP_OVER)

    def check_frame(self) -> Iterator[Loss]:
        alphas = self.image.info.get("transparency")
        if self._blends() and isinstance(alphas, bytes) and set(alphas) - {0, 255}:
            yield wrong("Pillow cannot blend frames whose palette is partly transparent")

    def load(self) -> Image.Image:
        """Pillow would mix a frame's alpha with the canvas's as if it were a colour."""
        if not self._blends() or self.image.mode not in ("LA", "RGBA"):
            return super().load()
        box, canvas = self.image.info["bbox"], Image.new(self.image.mode, self.image.size)
        canvas.im = self.image.im.copy()
        self.image.blend_op = Blend.OP_SOURCE
        picture = super().load()
        under, over = (each.crop(box).convert("RGBA") for each in (canvas, picture))
        picture.paste(Image.alpha_composite(under, over), box)
        return picture

    def found(self) -> Metadata:
        found = super().found()
        found["comment"] = self.image.info.get(COMMENT, found["comment"])
        found["icc_profile"] = self._profile or found["icc_profile"]
        # Pillow brings the samples to 8 bits, but not the colour that stands for clear.
        clear, depth = found["transparency"], self.data.number(_DEPTH, 1)
        grey = not self.data.number(_COLOUR_TYPE, 1) & _IN_COLOUR
        if isinstance(clear, int) and grey and depth < 8:
            peak = (1 << depth) - 1
            found["transparency"] = (clear & peak) * 255 // peak
        elif isinstance(clear, tuple) and depth == 16:
            found["transparency"] = tuple(value >> 8 for value in clear)
        return found


def _other_text(keywords: list[tuple[bytes, str]]) -> list[str]:
    """All but one comment and one packet of XMP."""
    names = [keyword for _, keyword in keywords if not keyword.startswith(_ECHOES)]
    if (b"iTXt", XMP) in keywords:
        names.remove(XMP)
    if comment := next((name for name in (COMMENT, "comment") if name in names), None):
        names.remove(comment)
    return names
