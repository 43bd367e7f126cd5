"""How a TIFF lays out an array: what `attrs["tiff"]` records, so that it can be written again.

A series is a run of pages that are alike. The record comes from a file, so all of it is checked.
"""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from PIL.ExifTags import Base

from ..._base.limits import MAX_CHANNELS
from ..._container.exif import TIFF_KEY
from ..._container.kinds import DTYPES
from ..model import Array, Metadata, Samples
from . import tags
from .directories import IMAGE_DEPTH, LONG, SHORT, UNREAD, Entry, Order
from .tags import Tags

WHITE_IS_ZERO, GREY, RGB, PALETTE, MASK, CMYK, YCBCR, LAB = 0, 1, 2, 3, 4, 5, 6, 8
OTHER, PREMULTIPLIED, ALPHA = 0, 1, 2  # what an extra sample is
COLOURS = {RGB: 3, CMYK: 4, YCBCR: 3, LAB: 3, 9: 3, 10: 3, 34892: 3}  # 1 for all others

_SAMPLE_FORMATS = {"b": 1, "u": 1, "i": 2, "f": 3, "c": 6}
_ON_EVERY_PAGE = tuple(map(int, (Base.Orientation, Base.ColorMap, *tags.RESOLUTION)))
_LATER_KEYS = {"bits", "shared"}  # which a record of version 1.1 lacks
# The modes of 8-bit samples, by the photometric interpretation and the extra samples.
_MODES = {
    (PALETTE, ()): "P",
    (PALETTE, (ALPHA,)): "PA",
    (GREY, (PREMULTIPLIED,)): "La",
    (RGB, (OTHER,)): "RGBX",
    (RGB, (PREMULTIPLIED,)): "RGBa",
    (CMYK, ()): "CMYK",
    (YCBCR, ()): "YCbCr",
    (LAB, ()): "LAB",
}


@dataclass(frozen=True)
class Series:
    """`page` is the shape (bands apart, depth, height, width, bands together), as in tifffile."""

    pages: int
    page: tuple[int, ...]
    dtype: str
    photometric: int
    extra: tuple[int, ...]
    tags: Tags  # of the first page, but for what the metadata holds
    order: tuple[int, ...] = ()  # for each page of the file, its place in the array, if they differ
    one_directory: bool = False
    inverted: bool = False  # a fax, which is held as it looks
    bits: int = 0  # of each sample in the file, if that is less than its type has
    shared: tuple[int, ...] = _ON_EVERY_PAGE  # the tags that later pages repeat

    @property
    def size(self) -> int:
        return self.pages * math.prod(self.page)

    @property
    def bands(self) -> int:
        return self.page[0] * self.page[4]

    @property
    def parts(self) -> int:
        """A complex sample is held as two."""
        return 1 + self.dtype.startswith("complex")

    @property
    def held_dtype(self) -> np.dtype[Any]:
        return np.empty(0, self.dtype).real.dtype

    @property
    def gathered(self) -> bool:
        """Whether colours that the file stores apart are held together, as a picture's are."""
        return 1 < self.page[0] <= MAX_CHANNELS and self.photometric in COLOURS and self.parts == 1

    @property
    def spread(self) -> bool:
        """Whether each band is held as a plane, since a pixel cannot have so many."""
        return self.page[4] * self.parts > MAX_CHANNELS

    @property
    def mode(self) -> str | None:
        together = self.dtype == "uint8" and (self.page[0] == 1 or self.gathered)
        return _MODES.get((self.photometric, self.extra)) if together else None

    @property
    def has_alpha(self) -> bool:
        return self.parts == 1 and self.extra[-1:] in ((ALPHA,), (PREMULTIPLIED,))

    @property
    def negative(self) -> bool:
        return self.photometric == WHITE_IS_ZERO and not self.inverted

    @property
    def colours(self) -> str | None:
        """The mode that would show the first bands, if they had 8 bits."""
        base = {RGB: "RGB", CMYK: "CMYK", GREY: "L", WHITE_IS_ZERO: "L"}.get(self.photometric)
        if base in ("L", "RGB") and self.extra[:1] in ((ALPHA,), (PREMULTIPLIED,)):
            return base + ("A" if self.extra[0] == ALPHA else "a")
        if base == "L" and self.bands >= COLOURS[RGB]:
            return "RGB"
        return base if self.bands >= COLOURS.get(self.photometric, 1) else None

    def from_held(self, held: Samples) -> Samples:
        flat = np.ascontiguousarray(~held if self.inverted else held).view(self.dtype)
        if self.gathered or self.spread:
            flat = flat.reshape((-1, self.bands) if self.gathered else (self.bands, -1)).T
        return flat.reshape(self.page)

    def held_shape(self, shape: tuple[int, ...], axes: str) -> tuple[tuple[int, ...], str]:
        """The shape and the axes in the `.ezw` file, from those that tifffile gives."""
        apart, depth, height, width, together = self.page
        own = [(apart, "S"), (depth, "Z"), (height, "Y"), (width, "X"), (together, "S")]
        own = [(side, axis) for side, axis in own if side > 1 or axis in "YX"]
        if together == 1 and shape[-3:] == (height, width, 1):
            own.append((1, "S"))
        found = list(zip(shape, axes.ljust(len(shape), "Q"), strict=False))
        leading, last = found[: -len(own)], found[-len(own) :]
        if [side for side, _ in last] != [side for side, _ in own]:
            leading = [(self.pages, "I")] * (self.pages > 1)
        elif not (self.gathered or self.spread):  # the file's own names for depth and bands
            first = [axis for _, axis in own].index("Y")
            leading, own = leading + last[:first], own[first:]
        if self.gathered or self.spread:
            own = [*own[1:], own[0]] if self.gathered else [own[-1], *own[:-1]]
        if self.parts > 1:
            own.append((2 * (own.pop()[0] if own[-1][1] == "S" else 1), "S"))
        leading = [(side, a if "A" <= a <= "Z" and a not in "XY" else "Q") for side, a in leading]
        return tuple(side for side, _ in leading + own), "".join(a for _, a in leading + own)

    def described(self, shape: Sequence[int], axes: str) -> "Series":
        """With the shape and the axes in a further description, as tifffile writes them."""
        words = json.dumps({"shape": list(shape), "axes": axes}).encode()
        first = tags.find(self.tags, Base.ImageDescription)
        kept = [entry for entry in self.tags if entry.code != Base.ImageDescription]
        kept += [first] if first and not first.data.startswith((b'{"shape"', b"shape=")) else []
        return replace(self, tags=tags.in_order([*kept, tags.text(Base.ImageDescription, words)]))

    def storage(self, compression: int) -> list[Entry]:
        """The tags of the storage that strips and tiles have in common."""
        apart, depth, height, width, _ = self.page
        found = [
            Entry.of(Base.ImageWidth, LONG, [width]),
            Entry.of(Base.ImageLength, LONG, [height]),
            Entry.of(Base.Compression, SHORT, [compression]),
            Entry.of(Base.PlanarConfiguration, SHORT, [1 + (apart > 1)]),
        ]
        found += [Entry.of(IMAGE_DEPTH, LONG, [depth])] * (depth > 1)
        return found + [Entry.of(Base.YCbCrSubSampling, SHORT, [1, 1])] * (
            self.photometric == YCBCR
        )

    def page_tags(self, own: Metadata) -> tuple[Tags, Tags]:
        """What is written for the first page and for each later one, but for the storage."""
        dtype, colours = np.dtype(self.dtype), COLOURS.get(self.photometric, 1)
        bits = self.bits or (1 if dtype.kind == "b" else 8 * dtype.itemsize)
        extra = ((OTHER,) * self.bands + self.extra)[len(self.extra) + colours :]
        layout = {
            Base.BitsPerSample: [bits] * self.bands,
            Base.PhotometricInterpretation: [self.photometric],
            Base.SamplesPerPixel: [self.bands],
            Base.ExtraSamples: extra,
            Base.SampleFormat: [_SAMPLE_FORMATS[dtype.kind]] * self.bands,
        }
        every = [Entry.of(code, SHORT, numbers) for code, numbers in layout.items() if numbers]
        found = tags.with_metadata(self.tags, own, self.dtype)
        if self.photometric == PALETTE and bits <= 16:
            found = tuple(_with_every_colour(entry, bits) for entry in found)
        return (*every, *found), (*every, *(each for each in found if each.code in self.shared))


def _with_every_colour(entry: Entry, bits: int) -> Entry:
    """libtiff ignores a colour map of another length."""
    if (entry.code, entry.type) != (Base.ColorMap, SHORT):
        return entry
    length, wanted = len(entry.data) // 6 * 2, 2 << bits
    bands = (entry.data[band * length :][: min(length, wanted)] for band in range(3))
    return entry._replace(data=b"".join(band.ljust(wanted, b"\0") for band in bands))


def odd_bits(bits: object, dtype: str) -> int:
    """The depth of samples that are packed, and can be packed again; otherwise 0."""
    if isinstance(bits, int) and dtype.startswith("uint") and bits % 8:
        return bits if 0 < bits < 8 * np.dtype(dtype).itemsize else 0
    return 0


@dataclass(frozen=True)
class Record:
    byteorder: Order
    bigtiff: bool
    series: tuple[Series, ...]

    def to_json(self) -> dict[str, Any]:
        listed = [{**vars(s), "tags": list(map(tags.to_json, s.tags))} for s in self.series]
        return {"byteorder": self.byteorder, "bigtiff": self.bigtiff, "series": listed}


def recorded(attrs: object) -> Record | None:
    """Raises `ValueError` if the attrs have a record that `Record.to_json` cannot have made."""
    if not (isinstance(attrs, dict) and TIFF_KEY in attrs):
        return None
    match attrs[TIFF_KEY]:
        case {"byteorder": "<" | ">" as order, "bigtiff": bool(big), "series": [_, *_] as listed}:
            return Record(order, big, tuple(map(_series, listed)))
    raise ValueError("they are no record of a TIFF")


def layout_of(metadata: Metadata) -> tuple[Series, ...]:
    """The series that an array's attrs record, if they hold a sound record."""
    with suppress(ValueError):
        if record := recorded(metadata.get("attrs")):
            return record.series
    return ()


def _series(value: Any) -> Series:
    names = {field.name for field in fields(Series)}
    if not (isinstance(value, dict) and value.keys() | _LATER_KEYS == names):
        raise ValueError("a series lacks a key, or has an unknown one")
    if not (isinstance(value["dtype"], str) and isinstance(value["tags"], list | tuple)):
        raise ValueError("a series has no type or no tags")
    series = Series(
        _counts([value["pages"]], 1, 1 << 32)[0],
        _counts(value["page"], 1, 1 << 32),
        value["dtype"],
        _counts([value["photometric"]], 0, 1 << 16)[0],
        _counts(value["extra"], 0, ALPHA + 1),
        tuple(map(tags.from_json, value["tags"])),
        _counts(value["order"], 0, 1 << 32),
        value["one_directory"] is True,
        value["inverted"] is True and value["dtype"] == "bool",
        _counts([value.get("bits", 0)], 0, 64)[0],
        _counts(value.get("shared", _ON_EVERY_PAGE), 0, 1 << 16),
    )
    if (
        series.dtype not in ("complex64", "complex128", *DTYPES)
        or series.bits != odd_bits(series.bits, series.dtype)
        or len(series.page) != 5
        or min(series.page[0], series.page[4]) > 1
        or len(series.order) not in (0, series.pages)
        or sorted(series.order) != list(range(len(series.order)))
        or (series.one_directory and (series.dtype == "bool" or series.bits))
        or series.bands >= 1 << 16
    ):
        raise ValueError("a series has an impossible type, shape or order of pages")
    return series


def _counts(values: object, low: int, high: int) -> tuple[int, ...]:
    if isinstance(values, list | tuple) and all(type(n) is int and low <= n < high for n in values):
        return tuple(values)
    raise ValueError(f"{values!r:.60} are not whole numbers in their range")


def usual(array: Array) -> Series:
    """The layout of an array that has no record. Its tags are those of its EXIF."""
    kind, exif = array.kind, tags.of_exif(array.metadata(0).get("exif", b""))
    height, width = array.plane_shape[:2]
    photometric = RGB if kind.colour else GREY
    extra = (ALPHA if kind.alpha else OTHER,) * (kind.channels - COLOURS.get(photometric, 1))
    photometric, extra = next((k for k in _MODES if _MODES[k] == kind.mode), (photometric, extra))
    apart = tags.first(exif, Base.PlanarConfiguration) == 2 and photometric in COLOURS
    page = (kind.channels, 1, height, width, 1) if apart else (1, 1, height, width, kind.channels)
    bits = odd_bits(tags.first(exif, Base.BitsPerSample), kind.dtype)
    series = Series(array.planes, page, kind.dtype, photometric, extra, carried(exif), bits=bits)
    if array.axes or array.shape[2:] == (1,):
        shape, axes = list(array.shape), array.axes or "YXS"
        if apart:
            shape.insert(-2, shape.pop())
            axes = axes.removesuffix("YXS") + "SYX"
        return series.described(shape, axes)
    return series


def carried(found: Tags) -> Tags:
    """Those of a directory's tags that a series holds."""
    own = (each for each in found if each.type != UNREAD and each.inner is None)
    return tags.in_order(each for each in own if tags.is_descriptive(each.code))
