"""Turns samples of any kind into the image that a screen should show: L, LA, RGB or RGBA."""

from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from PIL import Image

from .._base.payload import Array, Holes
from .._container.kinds import Kind
from .._formats.pillow.images import image_of
from .._formats.pillow.scaling import to_eight_bits
from .._formats.profiles import to_srgb
from .._formats.tiff.series import layout_of
from .._frame.missing import missing

Range = tuple[float, float]  # the samples that become black and white

_CLIPPED = 0.0025  # the share of the samples that a first range leaves out at each end
_BINS = 64
_SHORT_PROFILE = 8 << 10  # bytes; it goes with each picture, which is quicker than to convert
_STRAIGHT = {"La": "LA", "RGBa": "RGBA", "PA": "RGBA", "YCbCr": "RGB", "HSV": "RGB"}
_BY_BANDS = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


class Look:
    """How one plane, or one band of it, is shown. `survey` gives some of the file's pixels."""

    def __init__(
        self, kind: Kind, metadata: Mapping[str, Any], band: int | None, survey: Callable[[], Array]
    ) -> None:
        self._kind, self._metadata, self._survey = kind, dict(metadata), survey
        layouts = [each for each in layout_of(self._metadata)[:1] if each.bands == kind.channels]
        self._layout, self._band = layouts[0] if layouts else None, band
        self._negative = bool(self._layout and self._layout.negative)
        self.labels = bool(metadata.get("labels")) or kind.indexed  # never to be averaged
        self.deep = kind.dtype not in ("bool", "uint8") and not self.labels

    @cached_property
    def mode(self) -> str:
        """Of the bands that are shown, once they have 8 bits."""
        kind, layout = self._kind, self._layout
        plain = "RGB" if kind.channels >= 3 and (kind.dtype == "uint8" or self.deep) else "L"
        if self._band is not None:
            return "L"
        if kind.dtype == "uint8" and kind.mode not in (None, "LA", "RGBA", "RGBX"):
            return kind.mode or plain
        if layout:
            return layout.colours or plain
        if not kind.alpha or kind.mode == "RGBX" or (self.labels and kind.dtype != "uint8"):
            return plain
        # A deep last band that is nowhere half opaque is more likely a measurement.
        return plain if self.deep and self._survey()[..., -1].max() < 1 << 15 else plain + "A"

    @cached_property
    def _shown(self) -> slice:
        first = self._band or 0
        return slice(first, first + Image.getmodebands(self.mode))

    @property
    def _has_alpha(self) -> bool:
        return self.mode[-1] in "Aa"

    @property
    def transparent(self) -> bool:
        """Whether a pixel may be."""
        told = {"nodata", "transparency"} & self._metadata.keys() or self._kind.indexed
        return bool(told) or self._has_alpha or self._kind.floating

    @cached_property
    def _values(self) -> Array:
        """Sorted, and without those that are missing."""
        samples = self._survey()[..., self._shown][..., : -1 if self._has_alpha else None]
        with np.errstate(all="ignore"):
            holes = missing(samples, self._metadata.get("nodata"))
        values = np.sort(samples if holes is None else samples[~holes], axis=None)
        picks = np.linspace(0, len(values) - 1, min(len(values), 10_001)).astype(int)
        return values[picks].astype(np.float64) if len(values) else np.zeros(1)

    @cached_property
    def range(self) -> Range:
        """A photograph keeps its tones. A measurement is stretched over most of its values."""
        if not self.deep:
            return 0, 1 if self._kind.dtype == "bool" else 255
        values, white = self._values, self._white
        clipped = int(_CLIPPED * len(values))
        low, high = float(values[clipped]), float(values[-1 - clipped])
        fills = self.mode[:3] == "RGB" and low > -white / 20 and white / 2 < high < 1.05 * white
        described = self._profile and low > -white / 20 and high < 1.05 * white
        if fills or described or self.mode == "CMYK":
            return 0, white
        if low == high:
            low, high = float(values[0]), float(values[-1])
        return (low, high) if low < high else (min(low, 0), max(low, 0) if low else 1)

    @property
    def _white(self) -> float:
        return 1 if self._kind.floating else np.iinfo(self._kind.dtype).max

    def histogram(self) -> dict[str, Any]:
        """Its ends are those of the contrast's sliders, so stray values do not move them far."""
        (low, high), values = self.range, self._values
        least = min(low, max(float(values[0]), low - (high - low)))
        most = max(high, min(float(values[-1]), high + (high - low)))
        bins = to_eight_bits(values, least, most) // (256 // _BINS)
        return {"ends": [least, most], "counts": np.bincount(bins, minlength=_BINS).tolist()}

    @cached_property
    def _profile(self) -> Callable[[Image.Image], Image.Image] | None:
        profile, mode = self._metadata.get("icc_profile"), self.mode
        space = mode if mode in ("CMYK", "LAB") else "L" if mode[0] in "L1" else "RGB"
        return to_srgb(profile, space) if profile and self._band is None else None

    @cached_property
    def embedded_profile(self) -> bytes | None:
        """The file's profile, if a picture in colour may carry it."""
        profile: bytes = self._metadata.get("icc_profile", b"")
        usual = self.mode in ("RGB", "RGBA") and len(profile) <= _SHORT_PROFILE
        return profile if usual and self._profile else None

    def image(self, samples: Array, span: Range | None, in_srgb: bool) -> Image.Image:
        """Unless `in_srgb`, its colours are those of `embedded_profile`."""
        samples, mode = samples[..., self._shown], self.mode
        holes = self._holes(samples)
        if self.labels and mode == "L":
            image = Image.fromarray(_label_colours(samples[..., 0]))
        else:
            image = self._in_colour(self._eight_bits(samples, span), in_srgb)
        if holes is not None and holes.any():
            alpha = np.asarray(image.getchannel("A")) if "A" in image.mode else np.uint8(255)
            image.putalpha(Image.fromarray(alpha * ~holes))
        return image

    def _holes(self, samples: Array) -> Holes | None:
        """The pixels whose bands are all missing, or have the transparent colour."""
        found = [np.isnan(samples)] if self._kind.floating else []
        if (nodata := self._metadata.get("nodata")) is not None:
            found.append(samples == samples.dtype.type(nodata))
        key = self._metadata.get("transparency")
        if isinstance(key, int | tuple) and np.size(key) == samples.shape[2] and self.mode != "P":
            found.append(samples == np.array(key, bool if samples.dtype == bool else None))
        holes: Holes | None = np.logical_or.reduce(found).all(axis=2) if found else None
        return holes

    def _eight_bits(self, samples: Array, span: Range | None) -> Array:
        if self.labels and samples.dtype == np.uint8:
            return samples
        low, high = (span or self.range)[:: -1 if self._negative else 1]
        if (low, high) == (0, 255) and samples.dtype == np.uint8:
            return samples
        scaled = _scaled(samples, low, high)
        if self._has_alpha:
            scaled[..., -1] = _scaled(samples[..., -1], 0, self._white)
        return scaled

    def _in_colour(self, samples: Array, in_srgb: bool) -> Image.Image:
        indexed = self._kind.indexed and self._band is None
        image = image_of(samples, self.mode, self._metadata if indexed else {})
        if self.mode == "P":
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
        elif self.mode in _STRAIGHT:
            image = image.convert(_STRAIGHT[self.mode])
        if self._profile and (in_srgb or not self.embedded_profile):
            alpha = image.getchannel("A") if image.mode in ("LA", "RGBA") else None
            image = self._profile(image.convert(image.mode[:-1]) if alpha else image)
            if alpha:
                image.putalpha(alpha)
        return image if image.mode in _BY_BANDS.values() else image.convert("RGB")


@lru_cache(16)
def _table(dtype: np.dtype[Any], low: float, high: float) -> Array:
    every = np.arange(1 << 8 * dtype.itemsize, dtype=f"u{dtype.itemsize}")
    return to_eight_bits(every if dtype.kind == "b" else every.view(dtype), low, high)


def _scaled(samples: Array, low: float, high: float) -> Array:
    if samples.itemsize > 2:
        return to_eight_bits(samples, low, high)
    return _table(samples.dtype, low, high).take(samples.view(f"u{samples.itemsize}"))


def _label_colours(labels: Array) -> Array:
    """Black for 0, and for each other label a light colour unlike those of its neighbours."""
    mixed = labels.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(40)
    colours = mixed.astype("<u4")[..., None].view(np.uint8)[..., :3]
    light: Array = (colours - (colours >> 2) + 63) * (labels != 0)[..., None]
    return light
