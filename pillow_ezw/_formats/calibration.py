"""The distances between samples that a converted TIFF's tags give."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from PIL.ExifTags import Base

from .tiff import descriptions, tags
from .tiff.series import layout_of

_MODEL_PIXEL_SCALE = 33550
_MICROMETRES = {"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6}  # in each of OME's other usual units


def pixel_sizes(metadata: Mapping[str, Any]) -> dict[str, float]:
    """By axis, in the source's own unit. A print's resolution is no calibration."""
    series = layout_of(dict(metadata))
    found = series[0].tags if series else tags.of_exif(metadata.get("exif", b""))
    sizes = {}
    with suppress(ValueError, ZeroDivisionError):
        for axis, size in _stated(found, (*descriptions.of(found), "")[0]):
            if 0 < size < math.inf:
                sizes[axis] = size
    return sizes


def _stated(found: tags.Tags, description: str) -> Iterator[tuple[str, float]]:
    if scale := tags.find(found, _MODEL_PIXEL_SCALE):
        yield from zip("XY", scale.numbers, strict=False)
    elif description.startswith("ImageJ="):
        for axis, code in ("X", Base.XResolution), ("Y", Base.YResolution):
            if entry := tags.find(found, code):
                pixels, units = entry.numbers
                yield axis, units / pixels
        if spacing := re.search(r"^spacing=(.{1,40})$", description, re.MULTILINE):
            yield "Z", abs(float(spacing[1]))
    elif "<OME" in description:
        values = dict(reversed(re.findall(r'\bPhysicalSize(\w+)="([^"]{1,40})"', description)))
        for axis in values.keys() & set("XYZ"):
            yield axis, float(values[axis]) * _MICROMETRES.get(values.get(f"{axis}Unit", ""), 1)
