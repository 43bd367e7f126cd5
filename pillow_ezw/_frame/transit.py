"""What travels along the line of stages: a draft on the way to a file, and a request back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.options import Options
from .._base.payload import Body, Box, Coded, FindHoles, Holes
from .._base.records import record, replace
from .._container.frames import Frame, Part, Role
from .mappings import ValueMap

Array: TypeAlias = NDArray[Any]  # (height, width, channels)


class Way(Enum):
    """The candidate codings."""

    FLAT = auto()  # exact, with all channels in one dictionary payload
    EXACT = auto()  # exact, by an embedded coder
    TABLED = auto()  # the same for floats that have few values, which are numbered
    LISTED = auto()  # exact, all in the mask: for more 64-bit labels than a table can number
    LOSSY = auto()  # to a quality, a PSNR or a size
    ROUNDED = auto()  # within `max_error`, by rounding to a ladder
    CORRECTED = auto()  # within `max_error`, as a lossy picture and a residue


class Unsuited(Exception):
    """A stage cannot take these samples that way."""


class Background(NamedTuple):
    """Where a picture has one value that is worth a mask, and the payload of that mask."""

    holes: Holes
    coded: Coded


@record
class Draft:
    """Samples that are yet to become the part `role` of `frame`, which may grow to `room` bytes."""

    samples: Array
    frame: Frame
    options: Options
    way: Way = Way.EXACT
    room: int | None = None
    role: Role = Role.PICTURE
    key: Array | None = None  # the samples of the frame that this one refers to
    mosaic: bool = False  # the samples are to be split into the sites of a colour filter
    background: Background | None = None
    missing: Holes | None = None  # as `outliers.missing` finds in the frame's own samples
    holes: Holes | None = None
    hidden: Holes | None = None  # the samples of colour that lie under alpha 0
    mapping: ValueMap | None = None
    mse: float | None = None  # in place of the options' aim
    slack: int = 0  # the stages so far may add this much to the error of a sample

    @property
    def colour(self) -> bool:
        """Whether the first three channels of each plane are primaries."""
        return self.role is not Role.ALPHA and (self.frame.kind.colour or self.frame.mosaic)

    def channels(self, chosen: slice, **changes: Any) -> Draft:
        """The draft of some channels alone."""
        holes = None if self.holes is None else self.holes[..., chosen]
        samples = self.samples[..., chosen]
        return replace(self, samples=samples, holes=holes, background=None, missing=None, **changes)


@record
class Request:
    """`box` of the part `role`, halved `reduce` times, as `channels` channels of `dtype`."""

    frame: Frame
    parts: Mapping[Role, tuple[Part, Body]]
    reduce: int
    box: Box
    threads: int
    dtype: str
    channels: int
    role: Role = Role.PICTURE
    key: Array | None = None  # the same box of the frame that this one refers to
    holes: FindHoles | None = None
    out: Array | None = None

    def array(self) -> Array:
        """Where the samples are to go."""
        if self.out is not None:
            return self.out
        left, top, right, bottom = self.box
        if self.frame.planes == 1:
            return np.empty((bottom - top, right - left, self.channels), self.dtype)
        return np.empty((self.channels, bottom - top, right - left), self.dtype).transpose(1, 2, 0)

    def into(self, samples: Array, chosen: slice, **changes: Any) -> Request:
        """A request for some channels alone, which go to their place in `samples`."""
        out, find = samples[..., chosen], self.holes
        holes = find and (lambda reduce, box: find(reduce, box)[..., chosen])
        return replace(self, out=out, channels=out.shape[2], holes=holes, **changes)

    def of(self, dtype: str, **changes: Any) -> Request:
        """A request for other samples, which get an array of their own."""
        return replace(self, dtype=dtype, out=None, **changes)


Forward: TypeAlias = Callable[[Draft], Frame]
Inverse: TypeAlias = Callable[[Request], Array]
