"""What a TIFF's tags mean: as metadata, as EXIF, and as values that JSON holds."""

import base64
import io
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from PIL.ExifTags import Base

from ..._container.exif import EXIF_MARK
from ..._container.kinds import DTYPES, array_kind
from ..._writer.pictures import checked_nodata
from ..data import Data
from ..model import Metadata
from . import directories
from .directories import (
    BYTE,
    FORMATS,
    IMAGE_DEPTH,
    NESTED,
    RATIONAL,
    SHORT,
    TEXT,
    UNDEFINED,
    UNREAD,
    Directory,
    Entry,
    Order,
    Tiff,
)

Tags: TypeAlias = tuple[Entry, ...]

GDAL_NODATA, LERC_SETTINGS = 42113, 50674
IMAGEJ_METADATA = 50839  # in the byte order of its file
RESOLUTION = (Base.XResolution, Base.YResolution, Base.ResolutionUnit)
YCBCR = (Base.YCbCrCoefficients, Base.YCbCrPositioning, Base.ReferenceBlackWhite)
# How the samples are cut up and compressed. A file that is written has its own.
STORAGE = {
    *(Base.ImageWidth, Base.ImageLength, IMAGE_DEPTH, Base.PlanarConfiguration, Base.FillOrder),
    *(Base.StripOffsets, Base.RowsPerStrip, Base.StripByteCounts, Base.SubIFDs),
    *(Base.TileWidth, Base.TileLength, Base.TileOffsets, Base.TileByteCounts, IMAGE_DEPTH + 1),
    *(Base.Compression, Base.Predictor, Base.T4Options, Base.T6Options, LERC_SETTINGS),
    *(Base.JPEGTables, Base.JPEGProc, Base.JpegIFOffset, Base.JpegIFByteCount),
    *(Base.JpegRestartInterval, *range(Base.JpegLosslessPredictors, Base.JpegACTables + 1)),
    *(Base.YCbCrSubSampling, Base.FreeOffsets, Base.FreeByteCounts),
}
# What the samples are. These follow from the array.
LAYOUT = {
    *(Base.BitsPerSample, Base.SampleFormat, Base.SamplesPerPixel),
    *(Base.PhotometricInterpretation, Base.ExtraSamples),
}
# These hold places in their file, so they mean nothing in another.
POINTERS = {
    **dict.fromkeys(range(33628, 33632), "MetaMorph"),
    **dict.fromkeys(range(65420, 65460), "Hamamatsu"),
    **{400: "fax", 33471: "Olympus", 33560: "Olympus", 34361: "FluoView"},
    **{34412: "LSM", 37706: "TVIPS"},
}

_INCH = 2
_PER_INCH = {_INCH: 1, 3: 2.54}
_MOST_DENOMINATOR = 10_000
_BLOCKS = {Base.InterColorProfile: ("icc_profile", UNDEFINED), Base.XMLPacket: ("xmp", BYTE)}
_BINARY = (BYTE, TEXT, UNDEFINED)


def find(tags: Iterable[Entry], code: int) -> Entry | None:
    return next((entry for entry in tags if entry.code == code), None)


def first(tags: Iterable[Entry], code: int, default: Any = None) -> Any:
    entry = find(tags, code)
    return (*entry.numbers[:1], default)[0] if entry else default


def text(code: int, contents: bytes) -> Entry:
    return Entry(code, TEXT, contents + b"\0")


def in_order(tags: Iterable[Entry]) -> Tags:
    return tuple(sorted(tags, key=lambda entry: entry.code))


def is_descriptive(code: int) -> bool:
    """Whether the tag can be moved to another file, as it is."""
    return not (code in STORAGE or code in LAYOUT or code in POINTERS) and 0 <= code < 1 << 16


def serves(ours: Tags, theirs: Tags) -> bool:
    """Whether some tags say all that others do, and turn the picture the same way."""
    turns = {first(each, Base.Orientation, 1) for each in (ours, theirs)}
    return {*theirs} <= {*ours} and len(turns) == 1


def order_of(exif: bytes) -> Order:
    return ">" if exif.removeprefix(EXIF_MARK).startswith(b"MM") else "<"


def of_exif(exif: bytes) -> Tags:
    """The first directory's tags. Damaged EXIF has none."""
    data = Data(io.BytesIO(exif.removeprefix(EXIF_MARK)))
    if not directories.recognises(data):
        return ()
    return tuple(dict.fromkeys(map((tiff := Tiff(data)).entry, Directory(tiff).fields)))


def to_exif(tags: Sequence[Entry], order: Order) -> bytes:
    """A classic TIFF directory, which EXIF is even if the tags come from a BigTIFF."""
    # tifffile follows a user's description with its own. Pillow keeps the first or the last.
    texts = [entry for entry in tags if entry.code == Base.ImageDescription]
    listed = [*tags, texts[0]] if texts[1:] else tags
    start = directories.header(order, big=False)
    return EXIF_MARK + start + directories.directory(listed, order, False, len(start))


def dpi(tags: Tags) -> tuple[float, float] | None:
    """The resolution, if it has a unit of length."""
    factor = _PER_INCH.get(first(tags, Base.ResolutionUnit, _INCH))
    across = find(tags, Base.XResolution)
    sides = []
    for entry in across, find(tags, Base.YResolution) or across:
        if not (factor and entry and entry.data and entry.type not in _BINARY):
            return None
        count, length = entry.numbers[:2] if len(FORMATS[entry.type]) > 1 else (entry.numbers[0], 1)
        sides.append(count / length * factor if length else 0)
    return (sides[0], sides[1]) if all(0 < side < math.inf for side in sides) else None


def resolution(dots: Sequence[float]) -> Iterator[Entry]:
    most = (1 << 32) - 1
    if all(0 <= side < most for side in dots):
        for code, side in zip(RESOLUTION, dots, strict=False):
            value = Fraction(side).limit_denominator(
                min(_MOST_DENOMINATOR, most // (int(side) + 1))
            )
            yield Entry.of(code, RATIONAL, value.as_integer_ratio())
        yield Entry.of(Base.ResolutionUnit, SHORT, [_INCH])


def nodata_number(tags: Tags) -> float | None:
    """The value of GDAL's tag, whatever the samples' type."""
    if entry := find(tags, GDAL_NODATA):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(entry.data.rstrip(b"\0").replace(b",", b"."))
    return None


def nodata(tags: Tags, dtype: str) -> float | None:
    """The same, if a sample of that type can have it."""
    with suppress(ValueError):
        if dtype in DTYPES:
            return checked_nodata(nodata_number(tags), array_kind(dtype, None))
    return None


def palette(tags: Tags) -> tuple[str, bytes] | None:
    """The high byte of each entry, unless the writer took the entries to have 8 bits."""
    entry = find(tags, Base.ColorMap)
    if not (entry and entry.type == SHORT):
        return None
    table = np.array(entry.numbers[: len(entry.numbers) // 3 * 3], "u2").reshape(3, -1)[:, :256]
    return "RGB", (table >> 8 if (table > 255).any() else table).astype(np.uint8).T.tobytes()


def colour_map(colours: tuple[str, bytes]) -> Entry:
    mode, data = colours
    table = b"".join(data[band :: len(mode)] for band in range(3))
    return Entry.of(Base.ColorMap, SHORT, [257 * value for value in table])


def blocks(tags: Tags) -> Metadata:
    """The profile and the XMP."""
    found = {
        name: entry.data.rstrip(b"\0") if name == "xmp" else entry.data
        for code, (name, _) in _BLOCKS.items()
        if (entry := find(tags, code)) and entry.type in _BINARY
    }
    return {name: data for name, data in found.items() if data}


def of_blocks(metadata: Metadata) -> Iterator[Entry]:
    for code, (name, kind) in _BLOCKS.items():
        if data := metadata.get(name):
            yield Entry(code, kind, data.encode() if isinstance(data, str) else data)


def with_metadata(tags: Tags, own: Metadata, dtype: str) -> Tags:
    """A tag stays as it was while it says what the metadata does, and is made anew if not."""
    stale: set[int] = set()
    new = [entry for entry in of_exif(own.get("exif", b"")) if entry.inner is not None]
    given = {entry.code: entry for entry in of_blocks(own)}
    for code, (name, _) in _BLOCKS.items():
        if blocks(tags).get(name) != (given[code].data if code in given else None):
            stale.add(code)
            new += [given[code]] if code in given else []
    if "dpi" in own and not np.allclose(dpi(tags) or (-1, -1), own["dpi"], 1e-9, 0):
        stale.update(RESOLUTION)
        new += resolution(own["dpi"])
    if "palette" in own and palette(tags) != own["palette"]:
        stale.add(Base.ColorMap)
        new.append(colour_map(own["palette"]))
    if (value := own.get("nodata")) is not None and not _same(nodata(tags, dtype), value):
        stale.add(GDAL_NODATA)
        new.append(text(GDAL_NODATA, repr(value).encode()))
    return in_order([*(entry for entry in tags if entry.code not in stale), *new])


def _same(old: float | None, new: float) -> bool:
    return old is not None and (old == new or (math.isnan(old) and math.isnan(new)))


def to_json(entry: Entry) -> list[Any]:
    """Text leaves out its closing zero. If it has none, it is a list of numbers."""
    code, kind, data = entry[:3]
    if kind == TEXT and data.endswith(b"\0"):
        with suppress(UnicodeDecodeError):
            return [code, kind, data[:-1].decode()]
        return [code, kind, {"base64": base64.b64encode(data[:-1]).decode()}]
    if kind in (BYTE, UNDEFINED) or not all(map(math.isfinite, entry.numbers)):
        return [code, kind, {"base64": base64.b64encode(data).decode()}]
    return [code, kind, list(entry.numbers)]


def from_json(value: object) -> Entry:
    """Raises `ValueError` for anything but a descriptive tag, with values that fit its type."""
    with suppress(KeyError, OverflowError, TypeError, ValueError, struct.error):
        match value:
            case [int(code), int(kind), str(words)] if kind == TEXT:
                entry = text(code, words.encode())
            case [int(code), int(kind), {"base64": str(words)}]:
                data = base64.b64decode(words, validate=True)
                entry = text(code, data) if kind == TEXT else Entry(code, kind, data)
            case [int(code), int(kind), list(numbers)]:
                entry = Entry.of(code, kind, numbers)
            case _:
                raise ValueError
        whole = kind != UNREAD and not len(entry.data) % struct.calcsize(FORMATS[kind])
        if whole and is_descriptive(code) and code not in NESTED:
            return entry
    raise ValueError(f"{value!r:.60} is no descriptive tag")
