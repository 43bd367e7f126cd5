"""The contract between the container and the coders.

A payload is one (height, width, channels) array of integers, coded as a header and a body. The
container stores both lengths and checksums the header; a body carries its own checksums, so that
a part of it can be read and trusted alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .records import record

# uint8, int8, uint16, int16 or int32 in native byte order, with any strides.
Samples: TypeAlias = NDArray[np.integer[Any]]
# Of the same shape: true where a mask has the sample's value, so that the payload need not.
Holes: TypeAlias = NDArray[np.bool_]
Span: TypeAlias = tuple[int, int]  # of bytes: the first, and the one after the last
Position: TypeAlias = tuple[float, float]  # down and across, from the centre of the first pixel

REDUCED = 0x40  # in the first byte of a wavelet header; the container lists it as a feature
STEP_MAP, DIRECTIONAL = 0x20, 0x80  # likewise
SPIHT_DIRECTIONAL = 2  # in the third field of a SPIHT header


@runtime_checkable
class Designing(Protocol):
    """A `StepType`, to the layers below the plugin host."""

    @property
    def design(self) -> object: ...


# A recipe, a step type, a list of those and of steps, or a list of (levels, any of these).
Lifting: TypeAlias = str | Designing | Sequence[object]


class Shape(NamedTuple):
    height: int
    width: int
    channels: int


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int


# The holes in a box of the picture that has been halved so many times.
FindHoles: TypeAlias = Callable[[int, Box], Holes]


def finder(holes: Holes | None) -> FindHoles | None:
    """For holes that are all at hand."""
    if holes is None:
        return None
    return lambda reduce, box: holes[:: 1 << reduce, :: 1 << reduce][
        box.top : box.bottom, box.left : box.right
    ]


@record
class Settings:
    """How to code. `colour` says that the first three channels are red, green and blue.

    With several `planes`, each of those channels is repeated for every plane.
    """

    effort: int = 3
    lifting: Lifting | None = None
    levels: int | None = None
    threads: int = 1
    colour: bool = False
    planes: int = 1
    visual: bool = False  # errors are weighed as the eye does, and not as squares
    tile: int | None = None
    step: float | None = None  # the quantiser's, in pixels, if an earlier coding has found it


@record
class Target:
    """What may be lost. With no field set, nothing.

    `budget` caps header plus body and wins over the others. `quality` is relative to `peak`, the
    span of sample values that counts as full scale. `mse` bounds the decoded samples' mean squared
    error in each plane. The samples in `holes` all have one value, and may come back as any.
    """

    budget: int | None = None
    quality: float | None = None
    mse: float | None = None
    peak: float = 255.0
    holes: Holes | None = None


@record
class Coded:
    """A payload as written. The body is in pieces, to be joined once."""

    header: bytes
    body: Sequence[bytes | memoryview]
    exact: bool

    @property
    def size(self) -> int:
        return len(self.header) + sum(map(len, self.body))


class Body(Protocol):
    """A payload's body in a file that may end early. Use it from one thread.

    One whose reads are dear also has `expect(spans, ahead)`, to be told what is about to be read
    so that it can join them. The `ahead` bytes after the last span are likely to be read too.
    """

    @property
    def length(self) -> int:
        """The bytes that the container declares."""

    @property
    def available(self) -> int:
        """The bytes that are there: `length`, or fewer if the caller accepts a partial picture."""

    def read(self, offset: int, count: int) -> bytes | memoryview:
        """The bytes from `offset`; fewer than `count` only past `available`."""


class HeldBody:
    """A body, or as much as there is of it, in memory."""

    def __init__(self, data: bytes | memoryview, length: int | None = None) -> None:
        self._data, self.available = memoryview(data), len(data)
        self.length = self.available if length is None else length

    def read(self, offset: int, count: int) -> memoryview:
        return self._data[offset : offset + count]


class Payload(Protocol):
    """A parsed, validated header. Each coder has `encode(samples, settings, target) -> Coded` and
    `parse(header, shape) -> Payload`."""

    def decode(
        self,
        body: Body,
        out: Samples,
        reduce: int,
        box: Box,
        threads: int,
        holes: FindHoles | None = None,
    ) -> None:
        """Fills `out` with `box` of the picture whose sides are halved `reduce` times, rounding up.

        `box` is in the reduced picture's pixels, and `out` has the dtype that was encoded.
        """

    def footprint(self, reduce: int, box: Box) -> int:
        """The pixels that `decode` goes through for that box."""

    def verify(self, body: Body) -> None:
        """Checks every checksum of a complete body without decoding it."""

    def cut(self, body: Body, budget: int) -> Sequence[bytes | memoryview]:
        """The best complete body of at most `budget` bytes for the same header.

        Raises `CapTooSmallError` with the least body size.
        """

    def was_cut(self, body: Body) -> bool:
        """Whether a complete body is what `cut` left of a longer one."""

    def reduced(self, body: Body, reduce: int) -> Coded | None:
        """The complete payload of the reduced picture, if there is one without coding it again."""

    def is_padded(self, reduce: int) -> bool:
        """Whether what `reduced` gives also holds finer levels, which share its streams."""

    def position(self, reduce: int) -> Position:
        """Where the first sample of the reduced picture lies in the full one."""
