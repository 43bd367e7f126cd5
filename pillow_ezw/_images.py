"""Moves samples between Pillow's images and arrays, with no second copy of a large picture."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ._bands import bands
from ._container.kinds import Kind
from ._threads import run_all

_PIXELS_AT_ONCE = 1 << 19
_BYTE_ORDERS = {"I;16": "<u2", "I;16L": "<u2", "I;16B": ">u2", "I": "=i4"}


def flip_chroma(lab: NDArray[Any]) -> None:
    """Turns LAB's signed a and b, as in `tobytes`, into the continuous values of its bands.

    It works in place and is its own inverse.
    """
    lab[..., 1] ^= 0x80
    lab[..., 2] ^= 0x80


def to_samples(image: Image.Image, kind: Kind, threads: int = 1) -> NDArray[Any]:
    """The pixels as (height, width, channels) of the kind's dtype."""
    width, height = image.size
    dtype = _BYTE_ORDERS.get(image.mode, kind.dtype)

    def read(piece: Image.Image) -> NDArray[Any]:
        data = piece.tobytes("raw", "L" if image.mode == "1" else image.mode)
        return np.frombuffer(data, dtype).reshape(piece.height, width, kind.channels)

    if width * height <= _PIXELS_AT_ONCE:
        samples = read(image).astype(kind.dtype, copy=image.mode == "LAB")
    else:
        samples = np.empty((height, width, kind.channels), kind.dtype)
        image.load()

        def copy(rows: slice) -> None:
            samples[rows] = read(image.crop((0, rows.start, width, rows.stop)))

        run_all(copy, list(bands(height, width, _PIXELS_AT_ONCE // 4)), threads)
    if image.mode == "LAB":
        flip_chroma(samples)
    return samples


def to_image(samples: NDArray[Any], mode: str, threads: int = 1) -> Image.Image:
    """An image of `mode` with these samples, which it may change."""
    height, width, _ = samples.shape
    if mode == "LAB":
        flip_chroma(samples)
    raw = np.ascontiguousarray(samples, _BYTE_ORDERS.get(mode))
    image, layout = Image.new(mode, (width, height), None), "1;8" if mode == "1" else mode

    def paste(rows: slice) -> None:
        band = Image.new(mode, (width, rows.stop - rows.start), None)
        band.frombytes(raw[rows].data.cast("B"), "raw", layout)
        image.paste(band, (0, rows.start))

    if threads > 1 and width * height > 2 * _PIXELS_AT_ONCE:
        run_all(paste, list(bands(height, width, _PIXELS_AT_ONCE // 4)), threads)
    else:
        image.frombytes(raw.data.cast("B"), "raw", layout)
    return image
