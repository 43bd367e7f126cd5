"""Gives metadata to Pillow's writers, each of which takes it in its own way."""

from collections.abc import Sequence

from PIL import PngImagePlugin

from ..._container.exif import EXIF_MARK
from . import profiles, tags
from .sources.png import COMMENT, XMP
from .sources.reader import OF_ARRAYS, Metadata

PROFILE_FOR_EACH_FRAME = ("EZW", "TIFF")

_CLEAR_EACH_FRAME = 2  # or earlier frames of a GIF show through
_MOST_LOOPS = 0xFFFF  # in GIF and WebP


def save_options(frames: Sequence[Metadata], target: str, transparent: bool) -> Metadata:
    """The first frame's metadata and every frame's duration, as `target`'s writer takes them."""
    options = {**frames[0], "icc_profile": frames[0].get("icc_profile")}
    for name in ("duration", "transparency"):
        options.pop(name, None)
    if len(frames) > 1 and any("duration" in frame for frame in frames):
        options["duration"] = [frame.get("duration", 0) for frame in frames]
    if target in PROFILE_FOR_EACH_FRAME:
        del options["icc_profile"]
    if target == "EZW":
        return options
    for name in ("axes", "attrs") if target == "TIFF" else OF_ARRAYS:
        options.pop(name, None)
    _adapt_timing(options, target)
    if len(frames) > 1 and target == "GIF" and transparent:
        options["disposal"] = _CLEAR_EACH_FRAME
    if "exif" in options:
        options["exif"] = EXIF_MARK + options["exif"].removeprefix(EXIF_MARK)
    if isinstance(options.get("xmp"), str):
        options["xmp"] = options["xmp"].encode()
    if target == "PNG":
        _adapt_to_png(options)
    elif target == "TIFF":
        tags.adapt_to_tiff(options)
    return options


def _adapt_timing(options: Metadata, target: str) -> None:
    """An animation without a count plays once, where most writers would have it loop for ever."""
    plays = options.pop("loop", 1 if "duration" in options else None)
    if plays is None:
        return
    if target != "GIF":
        options["loop"] = min(plays, _MOST_LOOPS) if target == "WEBP" else plays
    elif plays != 1:  # a GIF counts the repeats after the first play, and has no count for none
        options["loop"] = min(max(plays - 1, 0), _MOST_LOOPS)
    if "duration" in options and target in ("AVIF", "WEBP"):
        options["duration"] = [round(each) for each in options["duration"]]


def _adapt_to_png(options: Metadata) -> None:
    chunks = options["pnginfo"] = PngImagePlugin.PngInfo()
    for name, contents in profiles.to_chunks(options["icc_profile"] or b"").items():
        chunks.add(name, contents)
        options["icc_profile"] = None
    if "xmp" in options:
        chunks.add_itxt(XMP, options["xmp"])
    if "comment" in options:
        chunks.add_text(COMMENT, options["comment"])
