"""Writes arrays with Pillow, whose writers each take metadata in their own way."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import BinaryIO

from PIL import Image, PngImagePlugin
from PIL.ExifTags import Base

from ..._container.exif import EXIF_MARK
from .. import profiles
from ..data import Data
from ..losses import Loss, dropped, less, note
from ..model import OF_ARRAYS, Array, Metadata, Request
from ..tiff import tags
from . import readback
from .checks import open_reader
from .checks.png import COMMENT, XMP
from .fitting import fit
from .images import Frames
from .reading import Cursor

_CLEAR_EACH_FRAME = 2  # or earlier frames of a GIF show through
_MOST_LOOPS = 0xFFFF  # in GIF and WebP
_MOST_IN_JPEG = {"exif": 65_533, "xmp": 65_504}  # bytes


def write(
    arrays: Sequence[Array], file: BinaryIO, request: Request, target: str, extension: str
) -> list[Loss]:
    Image.init()
    fittings, losses = fit(arrays, target, bool(request.options.get("lossless")))
    planes = [(each, plane) for each in fittings for plane in range(each.array.planes)]
    metadata = [fitting.metadata(plane) for fitting, plane in planes]

    def load(frame: int) -> Image.Image:
        return planes[frame][0].image(planes[frame][1])

    frames = Frames(load, metadata)
    if frames.mode == "CMYK" and target == "PNG":
        frames = _in_rgb(frames, load, losses)
    out, written = _save(frames, request, target, extension)
    profile = frames.metadata[0].get("icc_profile")
    if written and profile and profiles.misfits(profile, mode := written.kinds[0][0]):
        if frames.mode in profiles.INKS_AND_LAB and frames.mode != mode:
            frames = _in_rgb(frames, load, losses)
        else:
            frames = _without_profile(frames, load)
            losses.append(_misfit(profile, mode))
        out, written = _save(frames, request, target, extension)
    file.write(out.getbuffer())
    request.advance(len(planes))
    if uneven := list(_uneven(metadata)):
        losses.append(dropped(f"the {', '.join(uneven)} of frames after the first"))
    if written is None:
        unchecked = f"Pillow cannot read this {target} back, so what it keeps is unchecked"
        return [*losses, note(unchecked)]
    return [*losses, *readback.compare(frames, written, target)]


def _save(
    frames: Frames, request: Request, target: str, extension: str
) -> tuple[io.BytesIO, Cursor | None]:
    """The file, and what Pillow reads of it."""
    several = frames.is_animated and target in Image.SAVE_ALL
    frames.seek(0)
    given = frames.metadata if several else frames.metadata[:1]
    options = save_options(given, target, frames.has_transparency_data)
    options |= {name: value for name, value in request.options.items() if name != "labels"}
    if target == "WEBP" and options.get("lossless"):
        options["exact"] = True  # keeps the colour under alpha 0
    out = io.BytesIO()
    out.name = "image" + extension  # tells .j2k from .jp2
    frames.save(out, target, **options, save_all=several)
    try:
        written = Cursor(partial(open_reader, Data(out)))
        written.picture(written.count - 1)
    except OSError:
        return out, None
    return out, written


def _in_rgb(frames: Frames, load: Callable[[int], Image.Image], losses: list[Loss]) -> Frames:
    """Inks and LAB go through their profile, which a writer would ignore."""
    mode, profile = frames.mode, frames.metadata[0].get("icc_profile")
    to_srgb = profiles.to_srgb(profile, mode) if profile else None
    losses.append(
        less(f"mode {mode} is converted to {'sRGB by its profile' if to_srgb else 'RGB'}")
    )
    if profile and not to_srgb:
        losses.append(_misfit(profile, "RGB"))

    def converted(frame: int) -> Image.Image:
        if (image := load(frame)).mode != mode:
            return image
        return to_srgb(image) if to_srgb else image.convert("RGB")

    return _without_profile(frames, converted)


def _without_profile(frames: Frames, load: Callable[[int], Image.Image]) -> Frames:
    def bare(frame: int) -> Image.Image:
        (image := load(frame)).info.pop("icc_profile", None)
        return image

    return Frames(bare, [{n: own[n] for n in own if n != "icc_profile"} for own in frames.metadata])


def _misfit(profile: bytes, mode: str) -> Loss:
    return dropped(f"the {profiles.name_of(profile)}, which does not describe mode {mode}")


def _uneven(frames: Sequence[Metadata]) -> Iterator[str]:
    """What differs between frames, but is written once for all of them."""
    first = frames[0]
    for name in ("icc_profile", "xmp", "dpi", "comment"):
        if any(frame.get(name, first.get(name)) != first.get(name) for frame in frames):
            yield name
    others = {frame.get("exif", b"") for frame in frames} - {first.get("exif", b"")}
    ours = tags.of_exif(first.get("exif", b"")) if others else ()
    if not all(tags.serves(ours, tags.of_exif(other)) for other in others):
        yield "exif"


def save_options(frames: Sequence[Metadata], target: str, transparent: bool) -> Metadata:
    """The first frame's metadata and every frame's duration, as `target`'s writer takes them."""
    options = {**frames[0], "icc_profile": frames[0].get("icc_profile")}
    for name in ("duration", "transparency", "palette", *OF_ARRAYS):
        options.pop(name, None)
    if len(frames) > 1 and any("duration" in frame for frame in frames):
        options["duration"] = [frame.get("duration", 0) for frame in frames]
    _adapt_timing(options, target)
    if len(frames) > 1 and target == "GIF" and transparent:
        options["disposal"] = _CLEAR_EACH_FRAME
    if "exif" in options:
        options["exif"] = EXIF_MARK + options["exif"].removeprefix(EXIF_MARK)
    if isinstance(options.get("xmp"), str):
        options["xmp"] = options["xmp"].encode()
    if target == "PNG":
        _adapt_to_png(options)
    elif target in ("JPEG", "MPO"):
        _adapt_to_jpeg(options)
    return options


def _adapt_to_jpeg(options: Metadata) -> None:
    """What is too long for a segment is left out, but for the orientation."""
    if len(options.get("xmp", b"")) > _MOST_IN_JPEG["xmp"]:
        del options["xmp"]
    if len(options.get("exif", b"")) > _MOST_IN_JPEG["exif"]:
        turn = tags.find(tags.of_exif(options["exif"]), Base.Orientation)
        options["exif"] = tags.to_exif([turn], "<") if turn else b""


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
