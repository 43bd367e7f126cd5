"""The grammar of the IIIF Image API 3.0, and of this service's identifiers."""

import math
import re
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from .._base.payload import Box
from .errors import NotFound, Refusal

Size: TypeAlias = tuple[int, int]  # width and height

MAX_SIDE = 1 << 14
QUALITIES = ("default", "color", "gray", "bitonal")
FORMATS = {"jpg": "image/jpeg", "png": "image/png"}

IDENTIFIER = re.compile(r"(.*\.ezw)((?:;[^;/]*)*)", re.IGNORECASE | re.DOTALL)
_WHOLE = r"([0-9]{1,18})"
_DECIMAL = r"([0-9]{1,18}(?:\.[0-9]{1,30})?|\.[0-9]{1,30})"


class Identifier(NamedTuple):
    """A file's name, and the options that may follow it, as in `cells.ezw;plane=3;range=0,900`."""

    name: str
    plane: int = 0
    band: int | None = None
    range: tuple[float, float] | None = None
    bytes: int | None = None


class ImageRequest(NamedTuple):
    region: Box
    size: Size
    mirrored: bool
    degrees: int
    quality: str
    format: str


def whole_number(name: str, text: str) -> int:
    if not re.fullmatch(_WHOLE, text):
        raise Refusal(f"{name} must be a whole number, not {text!r}")
    return int(text)


def parse_identifier(text: str) -> Identifier:
    if not (found := IDENTIFIER.fullmatch(text)):
        raise NotFound(f"there is no picture {text!r}")
    numbers, span = {}, None
    for name, _, value in (option.partition("=") for option in found[2].split(";")[1:]):
        if name == "range":
            span = _range(value)
        elif name in ("plane", "band", "bytes"):
            numbers[name] = whole_number(name, value)
        else:
            raise Refusal(f"an identifier's options are plane, band, range and bytes, not {name!r}")
    return Identifier(found[1], range=span, **numbers)


def _range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low = high = 0
    if low == high or not (math.isfinite(low) and math.isfinite(high)):
        raise Refusal(f"range must be two different numbers, not {text!r}")
    return low, high


def parse_request(parts: list[str], picture: Size, max_area: int) -> ImageRequest:
    """`parts` are the four segments after the identifier."""
    region = _region(parts[0], *picture)
    size = _size(parts[1], region.shape[::-1], max_area)
    turn = re.fullmatch(f"(!?){_DECIMAL}", parts[2])
    if not turn or float(turn[2]) not in (0, 90, 180, 270, 360):
        raise Refusal(f"the rotation must be 0, 90, 180 or 270, not {parts[2]!r}")
    quality, _, format = parts[3].partition(".")
    if quality not in QUALITIES:
        raise Refusal(f"the quality must be one of {', '.join(QUALITIES)}, not {quality!r}")
    if format not in FORMATS:
        raise Refusal(f"the format must be {' or '.join(FORMATS)}, not {format!r}")
    return ImageRequest(region, size, bool(turn[1]), int(float(turn[2])) % 360, quality, format)


def _nearest(value: Fraction) -> int:
    return math.floor(value + Fraction(1, 2))


def _region(text: str, width: int, height: int) -> Box:
    if text in ("full", "square"):
        w, h = (width, height) if text == "full" else (min(width, height),) * 2
        x, y = (width - w) // 2, (height - h) // 2
    elif found := re.fullmatch(",".join([_WHOLE] * 4), text):
        x, y, w, h = map(int, found.groups())
    elif found := re.fullmatch("pct:" + ",".join([_DECIMAL] * 4), text):
        shares = zip(found.groups(), (width, height) * 2, strict=True)
        x, y, w, h = (_nearest(Fraction(share) * side / 100) for share, side in shares)
    else:
        raise Refusal(f"the region must be full, square, x,y,w,h or pct:x,y,w,h, not {text!r}")
    if not (box := Box(x, y, x + w, y + h).overlap(Box(0, 0, width, height))):
        raise Refusal(f"the region {text} holds none of the {width} x {height} pixels")
    return box


def _size(text: str, region: Size, max_area: int) -> Size:
    (width, height), form, enlarges = region, text.removeprefix("^"), text.startswith("^")
    if form == "max":
        size = _fitted(region, (MAX_SIDE, MAX_SIDE) if enlarges else region, max_area)
    elif found := re.fullmatch(f"!{_WHOLE},{_WHOLE}", form):
        size = _fitted(region, (int(found[1]), int(found[2])), max_area)
    elif found := re.fullmatch(f"{_WHOLE},{_WHOLE}", form):
        size = int(found[1]), int(found[2])
    elif found := re.fullmatch(f"{_WHOLE},", form):
        size = _scaled(region, Fraction(int(found[1]), width))
    elif found := re.fullmatch(f",{_WHOLE}", form):
        size = _scaled(region, Fraction(int(found[1]), height))
    elif found := re.fullmatch(f"pct:{_DECIMAL}", form):
        size = _scaled(region, Fraction(found[1]) / 100)
    else:
        raise Refusal(
            f"the size must be max or like 9,6 or 9, or ,6 or !9,6 or pct:9, not {text!r}"
        )
    if 0 in size:
        raise Refusal(f"the size {text} is less than a pixel")
    if not enlarges and (size[0] > width or size[1] > height):
        raise Refusal(f"the size {text} exceeds the region's {width} x {height}: start it with ^")
    if max(size) > MAX_SIDE or math.prod(size) > max_area:
        raise Refusal(f"the size {text} is over {MAX_SIDE} pixels a side, or {max_area} in all")
    return size


def _scaled(size: Size, scale: Fraction) -> Size:
    """The short side of a thin picture keeps one pixel."""
    least = int(max(size) * scale >= 1)
    return max(least, _nearest(size[0] * scale)), max(least, _nearest(size[1] * scale))


def _fitted(size: Size, bounds: Size, max_area: int) -> Size:
    """The largest of its shape within the bounds and the limits."""
    scales = (Fraction(min(most, MAX_SIDE), side) for most, side in zip(bounds, size, strict=True))
    if math.prod(fitted := _scaled(size, min(scales))) <= max_area:
        return fitted
    width, height = size
    return math.isqrt(max_area * width // height), math.isqrt(max_area * height // width)
