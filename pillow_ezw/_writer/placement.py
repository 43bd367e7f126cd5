"""Makes what the metadata says of a picture's pixels true of a part of it, or of a smaller copy.

That is a GeoTIFF's place on the ground, a microscope's calibration, the resolution and the sizes.
It all comes from a file, so what cannot be understood stays as it is.
"""

import base64
import math
import re
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from PIL.ExifTags import IFD, Base

from .._base.payload import Box, Position
from .._container.exif import EXIF_MARK, TIFF_KEY

NAMES = ("dpi", "exif", "attrs")  # of the metadata that may change

_Size: TypeAlias = tuple[int, int]  # height and width
_Tag: TypeAlias = tuple[int, int, Any]  # its number, its type, and a text or a list of numbers

_TEXT, _SHORT, _LONG, _RATIONAL = 2, 3, 4, 5
_LETTERS = {_TEXT: "B", _SHORT: "H", _LONG: "I", _RATIONAL: "II", 11: "f", 12: "d"}
_SCALE, _TIEPOINTS, _MATRIX, _GEO_KEYS, _RPC = 33550, 33922, 34264, 34735, 50844
_PIXEL_IS_POINT = [1025, 0, 1, 2]
_RESOLUTIONS = (
    *(Base.XResolution, Base.YResolution),
    *(Base.FocalPlaneXResolution, Base.FocalPlaneYResolution),
)
_SIDES = {Base.ImageLength: 0, Base.ImageWidth: 1, Base.ExifImageHeight: 0, Base.ExifImageWidth: 1}
_READ = {_SCALE, _TIEPOINTS, _MATRIX, _GEO_KEYS, _RPC, *_RESOLUTIONS, *_SIDES}
_READ |= {Base.ImageDescription, IFD.Exif}
_NUMBER = r"([-+]?[\d.]{1,40}(?:[eE][-+]?\d{1,3})?)"
_MALFORMED = (ArithmeticError, LookupError, TypeError, ValueError, struct.error)


class Change(NamedTuple):
    """The picture is halved `reduce` times, and then `box` is taken of that."""

    reduce: int
    position: Position = (0, 0)  # of the reduced picture's first sample, among the old pixels
    box: Box | None = None

    @property
    def step(self) -> int:
        return 1 << self.reduce

    def size(self, old: _Size) -> _Size:
        return (self.box or Box(0, 0, old[1], old[0]).halved(self.reduce)).shape

    def origin(self, at_centre: bool) -> tuple[float, float]:
        """The new (0, 0) as an old x and y. That is a pixel's centre, or else its corner."""
        left, top = (self.box or (0, 0))[:2]
        back = 0 if at_centre else (self.step - 1) / 2
        return self.position[1] + self.step * left - back, self.position[0] + self.step * top - back


def adjusted(name: str, value: Any, size: _Size, change: Change) -> Any:
    """One item of the metadata of a picture that had that size."""
    if name == "dpi":  # fewer dots to the inch keep its size on paper
        return tuple(dots / change.step for dots in value) if change.reduce else value
    with suppress(*_MALFORMED):
        if name == "exif":
            return _exif(value, size, change)
        if name == "attrs":
            return {**value, TIFF_KEY: _record(value[TIFF_KEY], size, change)}
    return value


def _record(record: Mapping[str, Any], size: _Size, change: Change) -> dict[str, Any]:
    """A box is taken of the series that have the picture's size, and the others are left out."""
    listed = []
    for series in record["series"]:
        apart, depth, height, width, together = series["page"]
        if change.box and (height, width) != size:
            continue
        old = [_from_json(*tag) for tag in series["tags"]]
        new = _values(old, (height, width), change)
        tags = [
            stored if value == tag[2] else _to_json(stored, value)
            for stored, tag, value in zip(series["tags"], old, new, strict=True)
        ]
        page = [apart, depth, *change.size((height, width)), together]
        listed.append({**series, "page": page, "tags": tags})
    return {**record, "series": listed}


def _from_json(code: int, kind: int, value: Any) -> _Tag:
    if code == Base.ImageDescription and isinstance(value, dict):
        return code, kind, base64.b64decode(value["base64"]).decode("latin-1")
    return code, kind, value


def _to_json(stored: Sequence[Any], value: Any) -> list[Any]:
    if isinstance(stored[2], dict):
        value = {"base64": base64.b64encode(value.encode("latin-1")).decode()}
    return [*stored[:2], value]


def _exif(exif: bytes, size: _Size, change: Change) -> bytes:
    """Nothing moves, since a maker's notes hold offsets. A text that grows goes to the end."""
    tiff = bytearray(exif.removeprefix(EXIF_MARK).removeprefix(EXIF_MARK))
    mark, order = exif[: len(exif) - len(tiff)], {b"II*\0": "<", b"MM\0*": ">"}[bytes(tiff[:4])]
    found = list(_fields(tiff, order, struct.unpack_from(order + "I", tiff, 4)[0]))
    for nested in [value for *_, (code, kind, value) in found if (code, kind) == (IFD.Exif, _LONG)]:
        with suppress(*_MALFORMED):
            found += _fields(tiff, order, nested[0])
        break
    new = _values([tag for *_, tag in found], size, change)
    for (field, start, (_, kind, old)), value in zip(found, new, strict=True):
        if value != old and kind != _TEXT:
            data = struct.pack(f"{order}{len(value)}{_LETTERS[kind][0]}", *value)
            tiff[start : start + len(data)] = data
        elif value != old:
            data, place = value.encode("latin-1"), start
            tiff[start : start + len(old)] = bytes(len(old))
            if len(data) > len(old):
                tiff += bytes(len(tiff) % 2)
                place = len(tiff)
            tiff[place : place + len(data)] = data
            struct.pack_into(order + "II", tiff, field + 4, len(data), place)
    return mark + tiff


def _fields(tiff: bytearray, order: str, offset: int) -> Iterator[tuple[int, int, _Tag]]:
    """Where each tag of interest lies in a directory, where its values do, and the tag."""
    (count,), room = struct.unpack_from(order + "H", tiff, offset), 2 * len(tiff)
    for field in range(offset + 2, min(offset + 2 + 12 * count, len(tiff) - 11), 12):
        code, kind, length, start = struct.unpack_from(order + "HHII", tiff, field)
        if code in _READ and (letters := _LETTERS.get(kind)):
            size = length * struct.calcsize(letters)
            start = start if size > 4 else field + 8
            if start + size <= len(tiff) and (room := room - size) >= 0:  # or they share bytes
                data, layout = tiff[start : start + size], f"{length * len(letters)}{letters[0]}"
                if kind == _TEXT:
                    yield field, start, (code, kind, data.decode("latin-1"))
                else:
                    yield field, start, (code, kind, [*struct.unpack(order + layout, data)])


def _values(tags: Sequence[_Tag], size: _Size, change: Change) -> list[Any]:
    numbers = {code: value for code, _, value in tags if isinstance(value, list)}
    keys = numbers.get(_GEO_KEYS, [])
    points = any(keys[at : at + 4] == _PIXEL_IS_POINT for at in range(4, len(keys), 4))

    def new(code: int, kind: int, value: Any) -> Any:
        with suppress(*_MALFORMED):
            if isinstance(value, str):
                return _description(value, size, change) if code == Base.ImageDescription else value
            if code in _SIDES and value == [size[_SIDES[Base(code)]]]:
                return [change.size(size)[_SIDES[Base(code)]]]
            if code in _RESOLUTIONS and kind == _RATIONAL:
                return _divided(value, change.step)
            if kind > _RATIONAL:
                found = _reals(code, [*value], numbers.get(_SCALE), change, points)
                return found if all(map(math.isfinite, found)) else value
        return value

    return [new(*tag) for tag in tags]


def _divided(fraction: Sequence[int], step: int) -> list[int]:
    count, length = fraction
    common = math.gcd(count, step)
    count, length = count // common, length * (step // common)
    excess = max(0, length.bit_length() - 32)
    return [count >> excess, length >> excess]


def _reals(
    code: int, values: list[float], scale: list[float] | None, change: Change, points: bool
) -> list[float]:
    """With `points`, a GeoTIFF counts from its first pixel's centre, as RPCs always do."""
    step, (x, y) = change.step, change.origin(points or code == _RPC)
    if code in _RESOLUTIONS:
        values[0] /= step
    elif code == _SCALE:
        values[:2] = values[0] * step, values[1] * step
    elif code == _TIEPOINTS and len(values) == 6 and scale and scale[1] > 0:
        # Many programs take the one point to be the origin, so it moves on the ground.
        values[3] += (x - values[0]) * scale[0]
        values[4] -= (y - values[1]) * scale[1]
        values[:2] = 0.0, 0.0
    elif code == _TIEPOINTS:
        values[0::6] = [(column - x) / step for column in values[0::6]]
        values[1::6] = [(row - y) / step for row in values[1::6]]
    elif code == _MATRIX:
        for row in (0, 4, 8):
            values[row + 3] += values[row] * x + values[row + 1] * y
            values[row : row + 2] = values[row] * step, values[row + 1] * step
    elif code == _RPC:  # the offsets of the line and the sample, and their scales
        values[2:4] = (values[2] - y) / step, (values[3] - x) / step
        values[7:9] = values[7] / step, values[8] / step
    return values


def _description(text: str, size: _Size, change: Change) -> str:
    step, (x, y) = change.step, change.origin(at_centre=False)
    if text.startswith(("ImageJ=", "SCIFIO=")):  # the size of its pixels is the resolution
        text = _with(text, "\nxorigin=", lambda old: (old - x) / step)
        return _with(text, "\nyorigin=", lambda old: (old - y) / step)
    if text.startswith("Aperio"):
        text = _with(text, r"\|MPP = ", lambda old: old * step)
        return _with(text, r"\|AppMag = ", lambda old: old / step)
    if text.startswith(("{", "shape=")):
        return with_shape(text, size, change)
    if re.search(r"<(\w+:)?OME\b", text):
        pieces = re.split(r"(?=<(?:\w+:)?Image\s)", text)
        return "".join([pieces[0], *(_ome_image(piece, size, change) for piece in pieces[1:])])
    return text


def _with(text: str, before: str, new: Callable[[float], float]) -> str:
    """With the first number that follows that pattern changed."""

    def spelt(found: re.Match[str]) -> str:
        value = new(float(found[2]))
        return found[0] if value == float(found[2]) else f"{found[1]}{value:.15g}"

    return re.sub(f"({before}){_NUMBER}", spelt, text, count=1)


def with_shape(text: str, size: _Size, change: Change) -> str:
    """tifffile's description has the array's shape, which ends with the plane or with its bands."""
    if not (found := re.search(r'("shape": *\[|^shape=\()([\d, ]{1,400})', text)):
        return text
    shape = [int(side) for side in re.findall(r"\d+", found[2])]
    if not (places := [at for at in range(len(shape)) if tuple(shape[at : at + 2]) == size]):
        return text
    shape[places[-1] : places[-1] + 2] = change.size(size)
    return text[: found.start(2)] + ", ".join(map(str, shape)) + text[found.end(2) :]


def _ome_image(text: str, size: _Size, change: Change) -> str:
    """`text` starts with one `Image` element, and goes on up to the next."""
    found = [re.search(rf"""\sSize{axis}=["'](\d+)""", text) for axis in "YX"]
    height, width = (int(each[1]) for each in found if each)
    if change.box and (height, width) != size:
        return re.split(r"</(?:\w+:)?Image>", text, maxsplit=1)[1]
    for axis, side in zip("YX", change.size((height, width)), strict=True):
        text = re.sub(rf"""(\sSize{axis}=["'])\d+""", rf"\g<1>{side}", text, count=1)
        text = _with(text, rf"""\sPhysicalSize{axis}=["']""", lambda old: old * change.step)
    return text
