"""A frame on its way into a file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.limits import MAX_SIDE
from .._base.payload import Samples
from .._container.header import Frame
from .._container.kinds import Kind
from .._container.metadata import Chunk
from .floats import reorder

SIGN_BIT = np.int32(-(1 << 31))


@dataclass(frozen=True, eq=False)
class Picture:
    """`samples` is (height, width, channels), of the kind's dtype in native byte order."""

    samples: NDArray[Any]
    kind: Kind
    chunks: tuple[Chunk, ...] = ()

    def __post_init__(self) -> None:
        height, width, _ = self.samples.shape
        if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
            raise ValueError(f"an EZW image's sides are 1 to {MAX_SIDE}, not {width} x {height}")

    @property
    def frame(self) -> Frame:
        """The frame, as yet without parts or chunks."""
        height, width, _ = self.samples.shape
        return Frame(width, height, self.kind)

    def integers(self) -> Samples:
        """The samples in the kind's stored dtype, in the same order as their values."""
        match self.kind.dtype:
            case "bool":  # Pillow's arrays hold True as 255
                return np.minimum(self.samples.view(np.uint8), 1)
            case "uint32":
                return self.samples.view(np.int32) ^ SIGN_BIT
            case "float32":
                return reorder(self.samples.view(np.int32))
        return self.samples

    def split(self, samples: Samples) -> tuple[Samples, Samples | None]:
        """The picture's channels, and alpha if the kind has it."""
        return (samples[..., :-1], samples[..., -1:]) if self.kind.alpha else (samples, None)
