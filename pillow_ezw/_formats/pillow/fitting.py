"""Turns planes into images that a writer takes and that look right, and says what that costs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PIL import Image, ImageMode

from ..losses import Loss, counted, less, note
from ..model import MOST_COLOURS, Array, Metadata, Samples
from ..tiff.series import MASK, Series, layout_of
from .images import image_of
from .scaling import to_eight_bits

_EIGHT_BITS = ("JPEG", "MPO", "WEBP", "AVIF", "GIF", "BMP", "DIB")
_DEPTHS = (8, 10, 12, 14, 16)  # that instruments have
_BY_BANDS = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_STRAIGHT = {"La": "LA", "RGBa": "RGBA", "RGBX": "RGB"}
_KEEPING_ANY_MODE = ("IM",)


def fit(arrays: Sequence[Array], target: str, exact: bool) -> tuple[list["Fitting"], list[Loss]]:
    """A TIFF's mask is a frame, but none to show."""
    layouts: Sequence[Series | None] = layout_of(arrays[0].metadata(0))
    if len(layouts) != len(arrays):
        alike = len({(each.photometric, each.extra) for each in layouts if each}) == 1
        layouts = [layouts[0] if alike else None] * len(arrays)
    fittings, losses = list[Fitting](), []
    for array, layout in zip(arrays, layouts, strict=True):
        if fittings and layout and layout.photometric == MASK and not exact:
            losses.append(less(f"the {target} file does not hold the mask"))
        else:
            fitting = layout and layout.bands in (array.kind.channels, 1)
            fittings.append(Fitting(array, target, exact, layout if fitting else None))
    shown = fittings if target in Image.SAVE_ALL else fittings[:1]
    return fittings, losses + [loss for each in shown for loss in each.losses()]


@dataclass(frozen=True)
class Fitting:
    """How the planes of one array become images for a `target`."""

    array: Array
    target: str
    exact: bool  # the samples must stay as they are, however they look
    layout: Series | None  # what a TIFF said of the bands, which no mode may tell

    @cached_property
    def mode(self) -> str:
        """Of the first bands, once they have the depth that the target takes."""
        kind, layout = self.array.kind, self.layout
        if kind.mode == "LA" and layout and not (layout.has_alpha or self.exact):
            return "L"
        if kind.mode in ("I", "F") and self.target == "PNG":
            low, high, _, missing = self._extremes
            ends = (
                low,
                high,
                self.array.metadata(0)["nodata"] if missing and kind.mode == "I" else 0,
            )
            return "I;16" if kind.mode == "I" and all(0 <= end < 1 << 16 for end in ends) else "L"
        if kind.mode and (kind.dtype in ("bool", "uint8") or self.target not in _EIGHT_BITS):
            return kind.mode
        if layout and layout.bands == kind.channels and layout.colours:
            return layout.colours
        if kind.channels > MOST_COLOURS:
            raise OSError(
                f"Pillow has no mode for {counted(kind.channels, 'channel')} of {kind.dtype}: "
                "convert it to .npy or TIFF"
            )
        return _BY_BANDS[kind.channels]

    @cached_property
    def _bands(self) -> int:
        return Image.getmodebands(self.mode)

    @cached_property
    def _scales(self) -> bool:
        return self.array.dtype.name != "uint8" and ImageMode.getmode(self.mode).typestr == "|u1"

    @cached_property
    def _inverts(self) -> bool:
        negative = self.layout and self.layout.negative
        return bool(negative) and self.mode in ("1", "L", "I;16") and not self.exact

    def _valid(self, plane: Samples) -> Samples:
        nodata = self.array.metadata(0).get("nodata")
        with np.errstate(all="ignore"):
            valid: Samples = np.isfinite(plane)
            return valid if nodata is None else valid & (plane != plane.dtype.type(nodata))

    @cached_property
    def _extremes(self) -> tuple[float, float, bool, bool]:
        """Of the valid samples of all planes; whether they are whole; whether any is missing."""
        bands = self._bands if self.array.kind.channels > 1 else 1
        low, high, whole, missing = math.inf, -math.inf, True, False
        for index in range(self.array.planes):
            plane = np.atleast_3d(self.array.plane(index))[..., :bands]
            values = plane[self._valid(plane)]
            missing |= values.size < plane.size
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                whole = whole and (values.dtype.kind != "f" or bool((values % 1 == 0).all()))
        return low, high, whole, missing

    @cached_property
    def _range(self) -> tuple[float, float, bool]:
        """What becomes 0 and 255, and whether that changes no sample."""
        low, high, whole, missing = self._extremes
        if low >= 0 and high <= 1 and self.array.dtype.kind in "fb":
            return 0, 1, False
        if low >= 0 and whole and (self.array.dtype.kind == "u" or high < 256):
            for depth in _DEPTHS:
                if high < 1 << depth:
                    return 0, (1 << depth) - 1, depth == 8 and not missing
        return low, max(high, math.nextafter(low, math.inf)), False

    def _scaled(self, plane: Samples) -> Samples:
        """Missing samples become 0."""
        low, high, _ = self._range
        return to_eight_bits(plane, low, high) * (self._valid(plane) | np.isinf(plane))

    def metadata(self, plane: int) -> Metadata:
        own = {
            **self.array.metadata(plane),
            **({"axes": self.array.axes} if self.array.axes else {}),
        }
        if self._scales and isinstance(clear := own.get("transparency"), int | tuple):
            scaled = self._scaled(np.array(clear, np.float64, ndmin=1)).tolist()
            own["transparency"] = tuple(scaled) if isinstance(clear, tuple) else scaled[0]
        return own

    def image(self, plane: int) -> Image.Image:
        samples = np.atleast_3d(self.array.plane(plane))[..., : self._bands]
        samples = self._scaled(samples) if self._scales else samples
        image = image_of(~samples if self._inverts else samples, self.mode, self.metadata(plane))
        if image.mode == "P" and self.target in ("JPEG", "MPO") and not image.has_transparency_data:
            return image.convert("RGB")
        return image.convert(_STRAIGHT[self.mode]) if self._straightens else image

    @property
    def _straightens(self) -> bool:
        return self.mode in _STRAIGHT and self.target not in _KEEPING_ANY_MODE

    def losses(self) -> Iterator[Loss]:
        file, kind = f"the {self.target} file", self.array.kind
        bands = self._bands - (self._straightens and self.mode == "RGBX")
        if bands < kind.channels:
            yield less(f"{file} holds {bands} of the {kind.channels} bands")
        if self._straightens and self.mode.endswith("a"):
            alphas = (self.image(plane).getextrema()[-1] for plane in range(self.array.planes))
            if any(each != (255, 255) for each in alphas):
                yield less(f"{file} holds premultiplied colours divided by their alpha")
        if self._scales and not self._range[2]:
            span = "from {:.8g} to {:.8g}".format(*self._range)
            yield less(f"{file} holds 8 bits: samples of {kind.dtype} {span} are scaled to fit")
        if self._inverts:
            yield note(f"zero is white in the source, so {file} holds the samples inverted")
        elif self.layout and self.layout.negative:
            yield note(f"zero is white, and the samples are kept: {file} shows a negative")
