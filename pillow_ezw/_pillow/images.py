"""Moves samples between Pillow's images and arrays, with no second copy of a large picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, _imaging

from .._base.bands import bands
from .._base.kernels import pixels
from .._base.threads import run_all
from .._container.kinds import MODES, Kind
from .._core.arrow import Memory

if TYPE_CHECKING:
    from PIL._imaging import ImagingCore

_core: Any = _imaging

_STRIP_PIXELS = 1 << 17
_STRIPS_A_THREAD = 4  # fewer do not pay for starting one
MOST_BLOCK_PIXELS = (1 << 29) - 1  # Pillow's single blocks hold under 2 GiB
# How Pillow keeps a mode's samples. A pixel of several has four bytes, of which alpha is the last.
_FORMS = {"I;16": "<u2", "I;16L": "<u2", "I;16B": ">u2", "I;16N": "=u2", "I": "=i4", "F": "=f4"}
_BY_PIXEL_SIZE = {1: "L", 2: "I;16", 4: "RGBX"}
_LAYOUTS = {
    mode: (np.dtype(_FORMS.get(mode or "", "u1")), 4 if kind.channels > 1 else 1)
    for mode, kind in MODES.items()
}


def _mapped(stored: NDArray[Any]) -> Any:
    """A core on an array. `paste` takes any mode of its pixels' size, and needs no GIL."""
    height, width, slots = stored.shape
    form = _BY_PIXEL_SIZE[slots * stored.itemsize], 0, 1
    return _core.map_buffer(stored, (width, height), "raw", 0, form)


def to_samples(image: Image.Image, kind: Kind, threads: int = 1) -> NDArray[Any]:
    """The pixels of a loaded image as (height, width, channels) of the kind's dtype."""
    (width, height), channels, mode = image.size, kind.channels, image.mode
    samples, (dtype, slots) = np.empty((height, width, channels), kind.dtype), _LAYOUTS[mode]

    def read(rows: slice) -> None:
        strip = samples[rows]
        stored = strip if channels == slots else np.empty((len(strip), width, slots), dtype)
        _mapped(stored).paste(image.im, (0, -rows.start, width, height - rows.start))
        if channels == 3:
            pixels.repack(stored, strip)
        elif channels == 2:
            strip[..., 0], strip[..., 1] = stored[..., 0], stored[..., 3]
        elif not dtype.isnative:
            strip.byteswap(inplace=True)

    if samples.size:
        strips = bands(height, width, _STRIP_PIXELS)
        run_all(read, strips, min(threads, len(strips) // _STRIPS_A_THREAD))
    return samples


def _borrowed(mode: str, width: int, height: int) -> "tuple[ImagingCore, NDArray[Any]] | None":
    """A new image and an array on its memory, if Pillow lends that through Arrow.

    Pillow promises neither the export nor that it is no copy, so a pixel is written and read back.
    """
    dtype, slots = _LAYOUTS[mode]
    try:
        core = _core.new_block(mode, (width, height))
        memory = Memory(core.__arrow_c_array__(), height * width * slots, dtype.itemsize)
    except (AttributeError, RuntimeError, TypeError, ValueError):
        return None
    stored: NDArray[Any] = np.ndarray((height, width, slots), dtype, memory)
    stored[0, 0] = 0
    zero = core.getpixel((0, 0))
    stored[0, 0] = 1
    return (core, stored) if core.getpixel((0, 0)) != zero else None


class Block:
    """A new image, and an array in the form of its memory. `samples` has the mode's channels."""

    def __init__(self, mode: str, width: int, height: int) -> None:
        (dtype, slots), self._mode = _LAYOUTS[mode], mode
        borrowed = _borrowed(mode, width, height)
        self._core = borrowed[0] if borrowed else None
        self._stored = borrowed[1] if borrowed else np.empty((height, width, slots), dtype)
        self.samples = self._stored[..., : MODES[mode].channels]

    def finish(self, samples: NDArray[Any]) -> "ImagingCore":
        """The image with these samples, which may be its own."""
        stored, channels = self._stored, samples.shape[2]
        if samples is self.samples:
            if channels == 3:
                stored[:, -1, 3] = 255  # the one byte of a row that the lifting kernel leaves
        elif channels == 3:
            pixels.repack(np.ascontiguousarray(samples), stored)
        elif channels == 2:
            for slot in range(4):
                stored[..., slot] = samples[..., slot // 3]
        elif self._mode == "1":
            np.multiply(samples, np.uint8(255), out=stored)
        else:
            stored[...] = samples
        if self._core is not None:
            return self._core
        size = stored.shape[1::-1]
        core: ImagingCore = _core.new(self._mode, size)
        core.paste(_mapped(stored), (0, 0, *size))
        return core


def to_core(samples: NDArray[Any], mode: str) -> "ImagingCore":
    height, width, _ = samples.shape
    if height * width <= MOST_BLOCK_PIXELS:
        return Block(mode, width, height).finish(samples)
    core: ImagingCore = _core.new(mode, (width, height))
    for rows in bands(height, width, _STRIP_PIXELS):
        core.paste(to_core(samples[rows], mode), (0, rows.start, width, rows.stop))
    return core
