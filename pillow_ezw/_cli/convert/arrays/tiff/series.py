"""How a TIFF lays out an array: what `attrs["tiff"]` records, so that it can be written again.

A series is a run of pages that are alike. The record comes from a file, so all of it is checked.
"""

import io
import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np
from PIL.ExifTags import Base

from ....._base.limits import MAX_CHANNELS
from ....._container.exif import EXIF_MARK, TIFF_KEY
from ....._container.kinds import DTYPES
from ... import tags
from ...sources.pages import Page
from ...sources.reader import Data, Metadata
from ..model import Array, Samples
from . import entries
from .entries import RATIONAL, SHORT, TEXT, Entry

Order: TypeAlias = Literal["<", ">"]

WHITE_IS_ZERO, GREY, RGB, PALETTE, MASK, CMYK, YCBCR, LAB = 0, 1, 2, 3, 4, 5, 6, 8
CFA = 32803  # a sensor's mosaic
OTHER, PREMULTIPLIED, ALPHA = 0, 1, 2  # what an extra sample is
COLOURS = {RGB: 3, CMYK: 4, YCBCR: 3, LAB: 3, 9: 3, 10: 3, 34892: 3}  # 1 for all others

_INCH, _MOST_DENOMINATOR = 2, 10_000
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
    tags: tuple[Entry, ...]
    order: tuple[int, ...] = ()  # for each page of the file, its place in the array, if they differ
    one_directory: bool = False
    inverted: bool = False  # a fax, which is held as it looks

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

    def to_held(self, page: Samples) -> Samples:
        """A page's samples, flat, in the order and the type that the `.ezw` file has."""
        if self.gathered or self.spread:
            page = page.reshape((self.bands, -1) if self.gathered else (-1, self.bands)).T
        flat = np.ascontiguousarray(page, self.dtype).reshape(-1).view(self.held_dtype)
        return ~flat if self.inverted else flat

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

    def tag(self, code: int) -> Entry | None:
        return next((entry for entry in self.tags if entry.code == code), None)

    def with_tag(self, entry: Entry) -> "Series":
        return replace(self, tags=tidied([*(e for e in self.tags if e.code != entry.code), entry]))

    def described(self, shape: Sequence[int], axes: str) -> "Series":
        """With the shape and the axes in a further description, as tifffile writes them."""
        text = json.dumps({"shape": list(shape), "axes": axes}).encode()
        first = self.tag(Base.ImageDescription)
        others = [entry for entry in self.tags if entry.code != Base.ImageDescription]
        kept = [first] if first and not first.data.startswith((b'{"shape"', b"shape=")) else []
        return replace(
            self, tags=tidied([*others, *kept, Entry(Base.ImageDescription, TEXT, text)])
        )


@dataclass(frozen=True)
class Record:
    byteorder: Order
    bigtiff: bool
    series: tuple[Series, ...]

    def to_json(self) -> dict[str, Any]:
        listed = [{**asdict(s), "tags": [e.to_json() for e in s.tags]} for s in self.series]
        return {"byteorder": self.byteorder, "bigtiff": self.bigtiff, "series": listed}


def recorded(attrs: object) -> Record | None:
    """Raises `ValueError` if the attrs have a record that `Record.to_json` cannot have made."""
    if not (isinstance(attrs, dict) and TIFF_KEY in attrs):
        return None
    match attrs[TIFF_KEY]:
        case {"byteorder": "<" | ">" as order, "bigtiff": bool(big), "series": [_, *_] as listed}:
            return Record(order, big, tuple(map(_series, listed)))
    raise ValueError("they are no record of a TIFF")


def _series(value: Any) -> Series:
    if not (isinstance(value, dict) and value.keys() == {field.name for field in fields(Series)}):
        raise ValueError("a series lacks a key, or has an unknown one")
    if not (isinstance(value["dtype"], str) and isinstance(value["tags"], list | tuple)):
        raise ValueError("a series has no type or no tags")
    series = Series(
        _counts([value["pages"]], 1, 1 << 32)[0],
        _counts(value["page"], 1, 1 << 32),
        value["dtype"],
        _counts([value["photometric"]], 0, 1 << 16)[0],
        _counts(value["extra"], 0, ALPHA + 1),
        tuple(map(entries.from_json, value["tags"])),
        _counts(value["order"], 0, 1 << 32),
        value["one_directory"] is True,
        value["inverted"] is True and value["dtype"] == "bool",
    )
    if (
        series.dtype not in ("complex64", "complex128", *DTYPES)
        or len(series.page) != 5
        or min(series.page[0], series.page[4]) > 1
        or len(series.order) not in (0, series.pages)
        or sorted(series.order) != list(range(len(series.order)))
        or (series.one_directory and series.dtype == "bool")
    ):
        raise ValueError("a series has an impossible type, shape or order of pages")
    return series


def _counts(values: object, low: int, high: int) -> tuple[int, ...]:
    if isinstance(values, list | tuple) and all(type(n) is int and low <= n < high for n in values):
        return tuple(values)
    raise ValueError(f"{values!r:.60} are not whole numbers in their range")


def tidied(found: Sequence[Entry]) -> tuple[Entry, ...]:
    """In order, and with the resolution in one form: whole, in lowest terms, or absent."""
    by_code = {entry.code: entry for entry in found}
    kept = [entry for entry in found if entry.code not in tags.RESOLUTION]
    across, down, unit = (by_code.get(code) for code in tags.RESOLUTION)
    sides = [_fraction(across), _fraction(down or across)]
    units = unit.numbers if unit and unit.type in (SHORT, 4) else (_INCH,)
    if sides[0] is not None and sides[1] is not None and (*sides, units[0]) != (1, 1, 1):
        kept += _resolution(sides[0], sides[1], units[0] if 1 <= units[0] <= 5 else 1)
    return tuple(sorted(kept, key=lambda entry: entry.code))


def _fraction(entry: Entry | None) -> Fraction | None:
    if entry is None or entry.type == TEXT:
        return None
    numerator, denominator = entry.numbers[:2] if entry.type in (5, 10) else (entry.numbers[0], 1)
    if not (denominator and 0 <= numerator / denominator < (1 << 32) - 1):
        return None
    value = Fraction(numerator) / int(denominator)
    if entry.type == RATIONAL:
        return value
    return value.limit_denominator(min(_MOST_DENOMINATOR, ((1 << 32) - 1) // (int(value) + 1)))


def _resolution(across: Fraction, down: Fraction, unit: int) -> list[Entry]:
    return [
        Entry.of(Base.XResolution, RATIONAL, across.as_integer_ratio()),
        Entry.of(Base.YResolution, RATIONAL, down.as_integer_ratio()),
        Entry.of(Base.ResolutionUnit, SHORT, [unit]),
    ]


def exif_page(metadata: Metadata) -> Page:
    """The directory of the EXIF, which is empty if there is none."""
    return Page(Data(io.BytesIO(metadata.get("exif", b"").removeprefix(EXIF_MARK))))


def usual(array: Array) -> Series:
    """The layout of an array that has no record. Its tags are those of its EXIF."""
    kind, own = array.kind, array.metadata(0)
    height, width = array.plane_shape[:2]
    exif = exif_page(own)
    photometric = RGB if kind.colour else GREY
    extra = (ALPHA if kind.alpha else OTHER,) * (kind.channels - COLOURS.get(photometric, 1))
    photometric, extra = next((k for k in _MODES if _MODES[k] == kind.mode), (photometric, extra))
    found = [entry for entry in entries.of_page(exif) if isinstance(entry, Entry)]
    if "dpi" in own and Base.XResolution not in exif.listed:
        found += [
            Entry.of(code, 12, [dots])
            for code, dots in zip(tags.RESOLUTION, own["dpi"], strict=False)
        ]
    if kind.indexed and "palette" in own:
        mode, colours = own["palette"]
        table = [colours[band :: len(mode)].ljust(256, b"\0") for band in range(3)]
        found = [entry for entry in found if entry.code != Base.ColorMap]
        found.append(Entry.of(Base.ColorMap, SHORT, [257 * value for value in b"".join(table)]))
    apart = exif.planar and photometric in COLOURS
    page = (kind.channels, 1, height, width, 1) if apart else (1, 1, height, width, kind.channels)
    series = Series(array.planes, page, kind.dtype, photometric, extra, tidied(found))
    if array.axes or array.shape[2:] == (1,):
        shape, axes = list(array.shape), array.axes or "YXS"
        if apart:
            shape.insert(-2, shape.pop())
            axes = axes.removesuffix("YXS") + "SYX"
        return series.described(shape, axes)
    return series
