"""Images of any mode as something to look at or to measure."""

import math

import numpy as np
from PIL import Image

_ROWS_AT_ONCE = 256
_STRAIGHT = {"La": "LA", "RGBa": "RGBA"}


def deep(image: Image.Image) -> bool:
    return image.mode.startswith(("I", "F"))


def span(image: Image.Image) -> tuple[float, float]:
    """Full scale, as the library counts it: 8 bits, or else the range of the finite values."""
    if not deep(image):
        return 0, 255
    samples = np.asarray(image)
    finite = samples[np.isfinite(samples)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0, 0)
    return low, high if high > low else low + max(1, abs(low))


def plain(image: Image.Image, scale: tuple[float, float] | None = None) -> Image.Image:
    """As L or RGB. Deep samples are stretched from `scale`, by default their own span."""
    if deep(image):
        low, high = scale or span(image)
        stretched = (np.asarray(image, np.float64) - low) * (255 / (high - low))
        return Image.fromarray(np.nan_to_num(stretched).clip(0, 255).round().astype(np.uint8))
    straight = image.convert(_STRAIGHT.get(image.mode, image.mode))
    straight.info.pop("transparency", None)
    return straight.convert("L" if image.mode in ("1", "L", "LA", "La") else "RGB")


def comparable(image: Image.Image) -> Image.Image:
    """The pixels alone, in a mode that several formats share: no metadata, alpha or palette."""
    pixels = image if deep(image) else plain(image)
    if pixels.mode.startswith("I;16"):
        pixels = Image.fromarray(np.asarray(image).astype("<u2"))
    pixels.info = {}
    return pixels


class Fidelity:
    """Measures copies of one image, over all its samples."""

    def __init__(self, original: Image.Image) -> None:
        low, high = span(original)
        self._samples, self._peak = np.asarray(original), high - low

    def psnr(self, copy: Image.Image) -> float:
        samples, error = np.asarray(copy), 0.0
        for top in range(0, len(samples), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            with np.errstate(invalid="ignore"):  # infinities and NaNs are always kept
                error += np.nansum(
                    np.subtract(samples[rows], self._samples[rows], dtype=float) ** 2
                )
        return 10 * math.log10(self._peak**2 * samples.size / error) if error else math.inf
