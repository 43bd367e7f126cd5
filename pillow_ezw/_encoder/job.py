"""The samples and settings that each stage of the encoder hands to the next."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

from .._base.options import Options
from .._base.payload import Array, Coded, Holes
from .._base.records import record, replace
from .._container.frames import Frame, Role
from .._frame.mappings import ValueMap


class CodingMode(Enum):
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
class Job:
    """Samples that are yet to become the part `role` of `frame`, which may grow to `room` bytes."""

    samples: Array
    frame: Frame
    options: Options
    mode: CodingMode = CodingMode.EXACT
    room: int | None = None
    role: Role = Role.PICTURE
    key: Array | None = None  # the samples of the frame that this one refers to
    mosaic: bool = False  # the samples are to be split into the sites of a colour filter
    background: Background | None = None
    missing: Holes | None = None  # as `outliers.missing` finds in the frame's own samples
    holes: Holes | None = None
    hidden: Holes | None = None  # the samples of colour that lie under alpha 0
    shows_hidden: bool = False  # that colour is to be coded like any other
    dense: bool = False  # the samples are known to have no gaps worth a mapping
    mapping: ValueMap | None = None
    mse: float | None = None  # in place of the options' aim
    slack: int = 0  # the stages so far may add this much to the error of a sample

    @property
    def colour(self) -> bool:
        """Whether the first three channels of each plane are primaries."""
        return self.role is not Role.ALPHA and (self.frame.kind.colour or self.frame.mosaic)

    def channels(self, chosen: slice, **changes: Any) -> Job:
        """The job of some channels alone."""
        holes = None if self.holes is None else self.holes[..., chosen]
        samples = self.samples[..., chosen]
        return replace(self, samples=samples, holes=holes, background=None, missing=None, **changes)


Forward: TypeAlias = Callable[[Job], Frame]
