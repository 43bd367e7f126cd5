"""PNG with 16 bits in each of several channels, which takes the `science` extra."""

import io
import re
import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
from PIL import Image

from . import profiles
from .data import Data
from .libraries import SCIENCE, logged
from .losses import Harm, Loss, MisreadError, less, unwritten
from .model import MOST_COLOURS, Array, Request, Source, count_planes, names_in, picture
from .pillow import reading, writing
from .tiff.series import layout_of

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_DEPTH, _AFTER_HEADER = 24, 33
_DEEP = (b"\x10\2", b"\x10\4", b"\x10\6")  # the depth and the colour type
_PIXELS = (b"IHDR", b"IDAT", b"IEND")
_HELD = ("icc_profile", "exif", "xmp", "dpi", "comment")
_HARMLESS = re.compile("Interlace handling|Too much image data|Extra compressed data")


def is_deep(data: Data) -> bool:
    return data.at(0, len(_SIGNATURE)) == _SIGNATURE and data.at(_DEPTH, 2) in _DEEP


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's name, and all of its bytes."""
    start, name = len(_SIGNATURE), b""
    while name != b"IEND" and start + 8 <= len(png):
        length, name = struct.unpack_from(">I4s", png, start)
        yield name, png[start : (start := start + length + 12)]


def read(data: Data, request: Request) -> Source:
    """The samples come from libpng. All else is as Pillow reads it."""
    narrow = reading.read(data, request)
    if len(narrow.arrays) > 1 or not SCIENCE.installed():
        return reading.with_fitting_profiles(narrow)
    import imagecodecs

    chunks = list(_chunks(data.at(0, data.size)))
    # Given the other chunks, libpng would turn a transparent colour into a channel.
    bare = _SIGNATURE + b"".join(chunk for name, chunk in chunks if name in _PIXELS)
    try:
        with logged() as heard:
            samples = imagecodecs.png_decode(bare)
    except RuntimeError as error:
        heard.append(str(error))
    if faults := [line for line in heard if not _HARMLESS.search(line)]:
        if request.partial:
            return reading.with_fitting_profiles(narrow)
        raise MisreadError(f"the PNG is damaged ({faults[0]:.120})")
    own = dict(narrow.arrays[0].metadata(0))
    if "transparency" in own:
        own["transparency"] = struct.unpack_from(">3H", dict(chunks)[b"tRNS"], 8)
    if samples.shape[2] == 2 and (colours := profiles.to_chunks(own.get("icc_profile", b""))):
        own["icc_profile"] = profiles.from_chunks(colours, grey=True)  # Pillow read it as RGBA
    losses = [loss for loss in narrow.losses if loss.harm is not Harm.LESS]
    return Source([picture(samples, own)], losses)


def write(arrays: Sequence[Array], file: BinaryIO, request: Request) -> list[Loss]:
    """Pillow writes all that is not deep colour, and makes the chunks of metadata for that too."""
    array, own = arrays[0], arrays[0].metadata(0)
    kind, held = array.kind, list(_HELD)
    inks = any(series.colours == "CMYK" for series in layout_of(own))
    if kind.dtype != "uint16" or not 1 < kind.channels <= MOST_COLOURS or inks:
        return writing.write(arrays, file, request, "PNG", ".png")
    if not SCIENCE.installed():
        raise OSError(f"Pillow writes no PNG of 16-bit colour: {SCIENCE.advice}")
    import imagecodecs

    profile = own.get("icc_profile", b"")
    if profiles.misfits(profile, "RGB" if kind.colour else "L") and not profiles.to_chunks(profile):
        held.remove("icc_profile")
    options = writing.save_options([{n: own[n] for n in held if n in own}], "PNG", False)
    Image.new("RGB" if kind.colour else "L", (1, 1)).save(
        stand_in := io.BytesIO(), "PNG", **options
    )
    chunks = [chunk for name, chunk in _chunks(stand_in.getvalue()) if name not in _PIXELS]
    match own.get("transparency"):
        case (int(), int(), int()) as clear if max(clear) < 1 << 16 and kind.channels == 3:
            body = b"tRNS" + struct.pack(">3H", *clear)
            chunks.append(struct.pack(">I10sI", len(body) - 4, body, zlib.crc32(body)))
            held.append("transparency")
    png = bytes(imagecodecs.png_encode(np.ascontiguousarray(array.plane(0), np.uint16)))
    file.writelines([png[:_AFTER_HEADER], *chunks, png[_AFTER_HEADER:]])
    request.advance(planes := count_planes(arrays))
    lost = ["axes"] * bool(array.axes) + [name for name in names_in([array]) if name not in held]
    return unwritten("PNG", lost) + [less(f"the PNG file holds 1 of the {planes} frames")] * (
        planes > 1
    )
