"""A TIFF's tags travel as EXIF, but for those that say how it stores pixels or other metadata."""

import io
import math
import struct
from collections.abc import Container, Mapping
from contextlib import suppress
from typing import Any

from PIL import Image, TiffTags
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Directory

from ..._container.exif import EXIF_MARK
from ..._container.kinds import DTYPES, array_kind
from ..._frame.encode import checked_nodata

IMAGE_DEPTH, TILE_DEPTH = 32997, 32998
RESOLUTION = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
YCBCR = (Base.YCbCrCoefficients, Base.YCbCrPositioning, Base.ReferenceBlackWhite)
STORAGE = {
    *range(Base.NewSubfileType, Base.DocumentName),
    *range(Base.SamplesPerPixel, Base.StripByteCounts + 1),
    *range(Base.TileWidth, Base.SubIFDs + 1),
    *range(Base.JPEGProc, Base.JpegACTables + 1),
    *(Base.StripOffsets, Base.PlanarConfiguration, Base.FreeOffsets, Base.FreeByteCounts),
    *(Base.T4Options, Base.T6Options, Base.PageNumber, Base.Predictor, Base.ColorMap),
    *(Base.ExtraSamples, Base.SampleFormat, Base.JPEGTables, Base.YCbCrSubSampling),
    *(Base.XMLPacket, Base.InterColorProfile, IMAGE_DEPTH, TILE_DEPTH),
}

GDAL_NODATA = 42113
# These tags point to other places in their file, so they mean nothing outside it.
POINTERS = {**dict.fromkeys(range(33628, 33632), "MetaMorph's tags"), 34412: "the LSM tag"}

_NESTED = (IFD.Exif, IFD.GPSInfo)
_INCH = 2
_PER_INCH = {_INCH: 1, 3: 2.54}
_HEADERS = {b"II": b"II*\0\x08\0\0\0", b"MM": b"MM\0*\0\0\0\x08"}


def parse(exif: bytes) -> Image.Exif:
    """Damaged EXIF has no tags."""
    parsed = Image.Exif()
    try:
        parsed.load(exif)
    except (SyntaxError, struct.error):
        return Image.Exif()
    return parsed


def serves(first: bytes, other: bytes) -> bool:
    """Whether one frame's EXIF says all that another's does, and turns it the same way."""
    ours, theirs = parse(first), parse(other)
    if ours.get(Base.Orientation, 1) != theirs.get(Base.Orientation, 1):
        return False
    nested = all(ours.get_ifd(tag) == theirs.get_ifd(tag) for tag in _NESTED if tag in theirs)
    return nested and all(ours.get(tag) == theirs[tag] for tag in theirs if tag not in _NESTED)


def dpi(tags: Mapping[int, Any]) -> tuple[float, float] | None:
    """The resolution, if it has a unit of length."""
    factor = _PER_INCH.get(tags.get(Base.ResolutionUnit, _INCH))
    try:
        across = tags[Base.XResolution]
        down = tags.get(Base.YResolution, across)
        return (float(across) * factor, float(down) * factor) if factor else None
    except (KeyError, TypeError, ValueError):
        return None


def nodata(text: object, dtype: str) -> float | None:
    """The value of GDAL's tag, if a sample of that type can have it."""
    if isinstance(text, str | bytes) and dtype in DTYPES:
        for kind in (int, float):
            with suppress(ValueError):
                return checked_nodata(kind(text), array_kind(dtype, None))
    return None


def nodata_text(value: float, old: object) -> bytes:
    """GDAL's tag for a value, in its `old` spelling if that means the same."""
    old = old.encode("latin-1", "replace") if isinstance(old, str) else old
    if isinstance(old, bytes) and repr(nodata(old, "float64")) == repr(float(value)):
        return old
    return repr(value).encode()


def keep_first_description(directory: Directory, first: bytes) -> None:
    """tifffile puts the user's before its own, and some releases of Pillow keep the last."""
    if directory.tagtype.get(Base.ImageDescription) == TiffTags.ASCII and first:
        directory[Base.ImageDescription] = first.rstrip(b"\0").decode("latin-1")


def to_exif(directory: Directory, exif: Image.Exif, omitted: Container[int]) -> bytes | None:
    """The tags as a classic TIFF directory, which EXIF is even if they come from a BigTIFF."""
    kept = _copy(directory, exif, omitted)
    # `dpi` says all that a resolution in inches does, and 1 by 1 without a unit says nothing.
    values = [kept.get(tag) for tag in RESOLUTION]
    if values == [1, 1, 1] or values[-1] in (_INCH, None):
        for tag in RESOLUTION:
            kept.pop(tag, None)
    header = _HEADERS[directory.prefix]
    return EXIF_MARK + header + kept.tobytes(len(header)) if kept else None


def adapt_to_tiff(options: dict[str, Any]) -> None:
    """Replaces the options `exif`, `xmp` and `nodata` with the tags for Pillow's TIFF writer."""
    kept = Directory()
    if exif := parse(data := options.pop("exif", b"")):
        file = io.BytesIO(data.removeprefix(EXIF_MARK))
        directory = Directory(file.read(8))
        file.seek(directory.next)
        directory.load(file)
        kept = _copy(directory, exif, STORAGE)
    if "xmp" in options:
        kept[Base.XMLPacket] = options.pop("xmp")
    if "nodata" in options:
        kept.tagtype[GDAL_NODATA] = TiffTags.ASCII
        kept[GDAL_NODATA] = nodata_text(options.pop("nodata"), kept.get(GDAL_NODATA))
    pairs = zip(options.get("dpi", (0, 0)), dpi(kept) or (-1, -1), strict=True)
    if all(math.isclose(given, tagged) for given, tagged in pairs):
        del options["dpi"]  # the tags say the same, in the source's own unit
    options["tiffinfo"] = kept


def _copy(directory: Directory, exif: Image.Exif, omitted: Container[int]) -> Directory:
    """Each tag keeps its type, which Pillow would otherwise guess from the value."""
    kept = Directory(_HEADERS[directory.prefix])
    for tag in directory:
        if tag in _NESTED:
            kept[tag] = _nested(exif, tag)
        elif tag not in omitted and tag != IFD.Interop:
            value, kind = directory[tag], directory.tagtype[tag]
            if kind == TiffTags.LONG8:  # only a BigTIFF has the type
                largest = max(value) if isinstance(value, tuple) else value
                kind = TiffTags.LONG if largest < 1 << 32 else TiffTags.DOUBLE
            kept.tagtype[tag] = kind
            kept[tag] = _as_stored(value)
    return kept


def _nested(exif: Image.Exif, group: int) -> dict[int, Any]:
    return {
        tag: _nested(exif, tag)
        if (group, tag) == (IFD.Exif, IFD.Interop)
        else (_as_stored(value) if TiffTags.lookup(tag, group).type else value)
        for tag, value in exif.get_ifd(group).items()
    }


def _as_stored(value: object) -> object:
    """Pillow reads text as Latin-1 but writes it as ASCII, which would make ?m of µm."""
    return value.encode("latin-1", "replace") if isinstance(value, str) else value
