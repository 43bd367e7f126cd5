"""Planes as Pillow's images, and the other way."""

from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image, ImageMode

from ..model import Metadata, Samples

_PIXELS_AT_ONCE = 1 << 20


def is_deep(image: Image.Image) -> bool:
    return image.mode.startswith(("I", "F"))


def window(image: Image.Image, rows: slice, columns: slice) -> Samples:
    """Copies a few rows at a time, since Pillow holds two copies of what it hands to NumPy."""
    pixel = np.asarray(Image.new(image.mode, (1, 1)))
    height, width = rows.stop - rows.start, columns.stop - columns.start
    samples = np.empty((height, width, *pixel.shape[2:]), pixel.dtype)
    step = max(1, _PIXELS_AT_ONCE // width)
    for top in range(rows.start, rows.stop, step):
        box = columns.start, top, columns.stop, min(top + step, rows.stop)
        part = np.asarray(image.crop(box))
        if image.mode == "1":  # Pillow's True is 255
            part = part.view(np.uint8) != 0
        samples[top - rows.start :][:step] = part
    return samples


def image_of(plane: Samples, mode: str, metadata: Metadata) -> Image.Image:
    samples = np.ascontiguousarray(plane, ImageMode.getmode(mode).typestr)
    raw = "1;8" if mode == "1" else mode
    image = Image.frombytes(mode, plane.shape[1::-1], samples.data, "raw", raw)
    if mode in ("P", "PA") and "palette" in metadata:
        image.putpalette(metadata["palette"][1], metadata["palette"][0])
    image.info = {n: metadata[n] for n in ("icc_profile", "transparency") if n in metadata}
    return image


class Frames(Image.Image):
    """What a writer should see: frames, of which one is held at a time, and nothing else."""

    def __init__(self, load: Callable[[int], Image.Image], metadata: Sequence[Metadata]) -> None:
        super().__init__()
        self._load, self._frame, self.metadata = load, -1, metadata
        self.n_frames, self.is_animated = len(metadata), len(metadata) > 1
        self.seek(0)

    def tell(self) -> int:
        return self._frame

    def seek(self, frame: int) -> None:
        if not 0 <= frame < self.n_frames:
            raise EOFError("no more frames")
        if frame != self._frame:
            picture = self._load(frame)
            picture.load()  # which gives the palette to the pixels
            self.im, self._mode, self._size = picture.im, picture.mode, picture.size
            self.palette, self.info, self._frame = picture.palette, picture.info, frame
