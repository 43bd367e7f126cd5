"""Notices what a conversion does not keep, since Pillow's readers and writers do not say."""

import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from PIL import Image, ImageMode, UnidentifiedImageError
from PIL.ExifTags import Base

from . import metadata

HEAD_BYTES = 1 << 20  # enough of a file to hold its header, after any colour profile

_PNG_DEPTH = 24
_JPEG2000_SIZ = re.compile(rb"\xff\x4f\xff\x51.{38}(.)", re.DOTALL)
_AV1_CONFIGURATION = re.compile(rb"av1C..(.)", re.DOTALL)
_FITS_DEPTH = re.compile(rb"BITPIX  = *-?(\d{1,2})")


def in_reading(image: Image.Image, head: bytes) -> Iterator[str]:
    """For a frame that is not loaded yet. `head` is the start of its file."""
    stored, read = _stored_bits(image, head), _bits(image.mode)
    if stored > read:
        yield f"Pillow reads only {read} of the {stored} bits of each sample"


def _bits(mode: str) -> int:
    return 8 * int(ImageMode.getmode(mode).typestr[-1])


def _stored_bits(image: Image.Image, head: bytes) -> int:
    """The depth of the samples in the file, or 0 for a format that Pillow reads in full."""
    match image.format:
        case "PNG":
            return head[_PNG_DEPTH]
        case "TIFF":
            return int(max(getattr(image, "tag_v2", {}).get(Base.BitsPerSample, (1,))))
        case "SGI":
            return 8 * head[3]
        case "PPM":
            arguments = [tile.args for tile in getattr(image, "tile", ())]
            return max((a[-1].bit_length() for a in arguments if _ends_in_number(a)), default=0)
        case "JPEG2000" if found := _JPEG2000_SIZ.search(head):
            return (found[1][0] & 0x7F) + 1
        case "AVIF" if found := _AV1_CONFIGURATION.search(head):
            return {0x40: 10, 0x60: 12}.get(found[1][0] & 0x60, 8)
        case "FITS" if found := _FITS_DEPTH.search(head):
            return int(found[1])
    return 0


def _ends_in_number(arguments: object) -> bool:
    return isinstance(arguments, tuple) and isinstance(arguments[-1], int)


def in_writing(
    image: Image.Image, frames: Sequence[metadata.Metadata], file: BinaryIO, target: str
) -> Iterator[str]:
    """Compares the source, whose frames had that metadata, with the `file` written from it."""
    text = getattr(image, "text", {}).keys() - {metadata.PNG_XMP, metadata.PNG_COMMENT, "comment"}
    if text:
        yield f"not kept: the PNG text {', '.join(sorted(text)):.200}"
    uneven = [
        name
        for name in ("exif", "xmp", "dpi", "comment")
        if any(frame.get(name, frames[0].get(name)) != frames[0].get(name) for frame in frames)
    ]
    if uneven:
        yield f"not kept: the {', '.join(uneven)} of frames after the first"
    if target != "EZW":
        yield from _read_back(image, frames, file, target)


def _read_back(
    image: Image.Image, frames: Sequence[metadata.Metadata], file: BinaryIO, target: str
) -> Iterator[str]:
    try:
        written = Image.open(file)
        count = getattr(written, "n_frames", 1)
    except UnidentifiedImageError:
        return  # Pillow only writes this format
    if count < len(frames):
        yield f"the {target} file holds {count} of the {len(frames)} frames"
    if written.size != image.size:
        yield "the {} file is {} x {} pixels".format(target, *written.size)
    if _narrower(written, image):
        clipped = ", which clips samples" if _bits(written.mode) < _bits(image.mode) else ""
        yield f"the {target} file holds mode {image.mode} as {written.mode}{clipped}"
    if lost := frames[0].keys() - metadata.gather(written).keys() - {"duration", "loop"}:
        yield f"the {target} file does not keep the {', '.join(sorted(lost))}"


def _narrower(written: Image.Image, source: Image.Image) -> bool:
    if source.has_transparency_data and not written.has_transparency_data:
        return source.convert("RGBA").getchannel("A").getextrema() != (255, 255)
    if written.mode == "P":
        return _bits(source.mode) > 8 or source.getcolors(256) is None
    return _bits(written.mode) < _bits(source.mode) or (source.mode == "CMYK" != written.mode)
