"""Carries metadata between formats, each of which gives and takes it in its own way."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from PIL import Image, PngImagePlugin
from PIL.ExifTags import Base

Metadata: TypeAlias = dict[str, Any]

PNG_XMP, PNG_COMMENT = "XML:com.adobe.xmp", "Comment"
_NAMES = ("icc_profile", "exif", "xmp", "dpi", "comment", "duration", "loop")
_CLEAR_EACH_FRAME = 2  # or earlier frames of a GIF show through
_EXIF_MARK = b"Exif\0\0"
# A TIFF's tags are its EXIF, but for those that say how it stores pixels or other metadata.
_TIFF_STORAGE = {
    *range(Base.NewSubfileType, Base.ImageDescription),
    *range(Base.SamplesPerPixel, Base.Software),
    *range(Base.ColorMap, Base.JPEGTables + 1),
    *range(Base.JPEGProc, Base.ReferenceBlackWhite + 1),
    *(Base.StripOffsets, Base.Predictor, Base.XMLPacket, Base.InterColorProfile),
}


def gather(image: Image.Image) -> Metadata:
    """What a loaded frame has, under the names that `Image.save` uses."""
    found = {name: image.info.get(name) for name in _NAMES}
    if image.format == "PNG":
        found["comment"] = image.info.get(PNG_COMMENT, found["comment"])
    elif image.format == "TIFF":
        if Base.XResolution not in image.getexif():
            found["dpi"] = None  # Pillow reports 1 for none
        found["exif"] = _tiff_exif(image)
    if found["dpi"] and not all(0 < value < math.inf for value in found["dpi"]):
        found["dpi"] = None
    return {name: value for name, value in found.items() if value not in (None, b"", "")}


def _tiff_exif(image: Image.Image) -> bytes | None:
    exif = image.getexif()
    for tag in _TIFF_STORAGE.intersection(exif):
        del exif[tag]
    return exif.tobytes() if exif else None


def save_options(frames: Sequence[Metadata], target: str, transparent: bool) -> Metadata:
    """The first frame's metadata and every frame's duration, as `target`'s writer takes them."""
    options = {name: value for name, value in frames[0].items() if name != "duration"}
    if len(frames) > 1 and any("duration" in frame for frame in frames):
        options["duration"] = [frame.get("duration", 0) for frame in frames]
    if target == "EZW":
        options.pop("icc_profile", None)  # each frame brings its own
        return options
    if "duration" in options and target in ("PNG", "WEBP"):
        options.setdefault("loop", 1)  # they would otherwise loop for ever
    if "duration" in options and target in ("AVIF", "WEBP"):
        options["duration"] = [round(each) for each in options["duration"]]
    if len(frames) > 1 and target == "GIF" and transparent:
        options["disposal"] = _CLEAR_EACH_FRAME
    if "exif" in options:
        options["exif"] = _EXIF_MARK + options["exif"].removeprefix(_EXIF_MARK)
    if isinstance(options.get("xmp"), str):
        options["xmp"] = options["xmp"].encode()
    if target == "PNG":
        options["pnginfo"] = _png_text(options)
    elif target == "TIFF":
        options["exif"] = _tiff_tags(options)
    return options


def _png_text(options: Metadata) -> PngImagePlugin.PngInfo:
    text = PngImagePlugin.PngInfo()
    if "xmp" in options:
        text.add_itxt(PNG_XMP, options["xmp"])
    if "comment" in options:
        text.add_text(PNG_COMMENT, options["comment"])
    return text


def _tiff_tags(options: Metadata) -> Image.Exif:
    tags = Image.Exif()
    tags.load(options.get("exif", b""))
    for tag in _TIFF_STORAGE.intersection(tags):
        del tags[tag]
    if "xmp" in options:
        tags[Base.XMLPacket] = options["xmp"]
    return tags
