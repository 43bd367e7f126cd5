"""What every format's check starts from: Pillow's image, and the file's own bytes beside it."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from PIL import Image, ImageMode

from ...data import Data
from ...losses import Loss, fewer, less, wrong
from ...model import Metadata

# A text chunk or a damaged tag can put a value of any type under these names.
_TYPES: dict[str, type | tuple[type, ...]] = {
    "icc_profile": bytes,
    "transparency": (int, tuple, bytes),
    "exif": bytes,
    "xmp": (bytes, str),
    "dpi": tuple,
    "comment": (bytes, str),
    "duration": (int, float),
    "loop": int,
}


class Reader:
    """One pass through a file's frames, for a format that holds no more than Pillow gives.

    Other formats override what differs. A reader never goes back, since several of Pillow's
    forget a palette or a canvas when they are rewound.
    """

    def __init__(self, image: Image.Image, data: Data) -> None:
        self.image: Any = image  # each format's class has attributes of its own
        self.data = data

    def count(self) -> int:
        """How many of the file's pictures are frames."""
        return int(getattr(self.image, "n_frames", 1))

    def check_file(self) -> Iterable[Loss]:
        """Where the file as a whole differs from what Pillow gives. No frame is loaded yet."""
        return ()

    def seek(self, frame: int) -> None:
        """Called for each frame in turn, from 0."""
        if frame:
            self.image.seek(frame)

    def check_frame(self) -> Iterable[Loss]:
        """The same for the current frame, before it is loaded."""
        return ()

    def load(self) -> Image.Image:
        picture: Image.Image = self.image
        picture.load()
        return picture

    def found(self) -> Metadata:
        """The loaded frame's metadata, under the names of `Image.save`. `loop` counts plays."""
        return {name: self.image.info.get(name) for name in _TYPES}

    def metadata(self) -> Metadata:
        """As much of `found` as makes sense."""
        found = self.found()
        kept: Metadata = {
            name: value
            for name, kind in _TYPES.items()
            if isinstance(value := found.get(name), kind) and value not in (b"", "")
        }
        if not all(0 < value < math.inf for value in kept.get("dpi", ())):
            del kept["dpi"]
        return kept

    def narrowed(self, stored: int) -> Iterator[Loss]:
        """For a file with `stored` bits in each sample."""
        return fewer(bits(self.image.mode), stored, "bits of each sample")

    def rescaled(self, peak: int, read: int) -> Iterator[Loss]:
        """For a reader that fits samples from 0 to `peak` into the whole range of `read` bits."""
        yield from fewer(read, peak.bit_length(), "bits of each sample")
        if peak < (1 << read) - 1:
            yield wrong(f"Pillow stretches samples of 0 to {peak} over the range of {read} bits")

    def other_sign(self, signed: bool) -> Loss:
        """For samples that Pillow takes to have the other sign, which spares the lower half."""
        samples = np.asarray(self.load())
        depth = 8 * samples.itemsize
        stored, read = ("signed", "unsigned") if signed else ("unsigned", "signed")
        clause = f"Pillow reads {stored} {depth}-bit samples as {read}"
        if samples.min() >= 0 and samples.max() < 1 << (depth - 1):
            return less(f"{clause}, which keeps these values but not their type")
        return wrong(clause)


def bits(mode: str) -> int:
    return 8 * int(ImageMode.getmode(mode).typestr[-1])


def raw_mode(image: Any) -> str:
    """How Pillow will unpack the samples of a frame that it has not loaded."""
    arguments = image.tile[0].args if getattr(image, "tile", None) else ""
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def label(name: bytes) -> str:
    """A name from a file, short enough for a message."""
    return name[:80].decode("latin-1").strip()
