"""The contract between the container and the coders.

A payload is one (height, width, channels) array of integers, coded as a header and a body. The
container stores both lengths and checksums the header; a body carries its own checksums, so that
a part of it can be read and trusted alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .errors import CapTooSmallError
from .records import record

Array: TypeAlias = NDArray[Any]  # (height, width, channels) of any type
# uint8, int8, uint16, int16 or int32 in native byte order, with any strides.
Samples: TypeAlias = NDArray[np.integer[Any]]
# Of the same shape: true where a mask has the sample's value, so that the payload need not.
Holes: TypeAlias = NDArray[np.bool_]
Span: TypeAlias = tuple[int, int]  # of bytes: the first, and the one after the last
Position: TypeAlias = tuple[float, float]  # down and across, from the centre of the first pixel


@runtime_checkable
class Designing(Protocol):
    """A `StepType`, to the layers below the plugin host."""

    @property
    def design(self) -> object: ...


# A recipe, a step type, a list of those and of steps, or a list of (levels, any of these).
Lifting: TypeAlias = str | Designing | Sequence[object]


class Piece(Protocol):
    """Bytes of a body on its way to a file: `bytes`, a `memoryview`, or some that wait on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> bytes | memoryview: ...


class Shape(NamedTuple):
    height: int
    width: int
    channels: int


class Box(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)

    def overlap(self, other: Box) -> Box | None:
        left, top = max(self.left, other.left), max(self.top, other.top)
        right, bottom = min(self.right, other.right), min(self.bottom, other.bottom)
        return Box(left, top, right, bottom) if left < right and top < bottom else None

    def within(self, outer: Box) -> tuple[slice, slice]:
        """The rows and columns that it has in an array of the box `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def moved(self, outer: Box) -> Box:
        """Counted from the corner of `outer`."""
        left, top = outer[:2]
        return Box(self.left - left, self.top - top, self.right - left, self.bottom - top)

    def grown(self, margin: int) -> Box:
        return Box(self.left - margin, self.top - margin, self.right + margin, self.bottom + margin)

    def halved(self, times: int) -> Box:
        """The samples of the reduced picture that lie on its pixels."""
        return Box(*(-(-edge >> times) for edge in self))

    def squares(self, side: int, whole: Box) -> list[Box]:
        """Those that it touches of the squares that `whole` is cut into, in raster order."""
        return [
            Box(left, top, min(left + side, whole.right), min(top + side, whole.bottom))
            for top in range(self.top - self.top % side, self.bottom, side)
            for left in range(self.left - self.left % side, self.right, side)
        ]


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
    also_halved: int = 0  # an exact coding is to give the picture that is halved so often too
    overview: bool = False  # it is a tile of a coarser tier, which is coded nearly without loss
    group: tuple[int, int] | None = None  # for a tile of a large picture: its groups' usual size
    folded: bool = False  # the picture is the planes of a small volume, one after the other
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
    halved: Samples | None = None  # see `Settings.also_halved`

    @property
    def size(self) -> int:
        return len(self.header) + sum(map(len, self.body))


class Body(Protocol):
    """A payload's body in a file that may end early."""

    @property
    def length(self) -> int:
        """The bytes that the container declares."""

    @property
    def available(self) -> int:
        """The bytes that are there: `length`, or fewer if the caller accepts a partial picture."""

    def read(self, offset: int, count: int) -> bytes | memoryview:
        """The bytes from `offset`; fewer than `count` only past `available`."""

    def expect(self, spans: Iterable[Span], ahead: int = 0) -> None:
        """Tells what is about to be read, so that slow reads can be joined.

        The `ahead` bytes after the last span are likely to be read too.
        """


class HeldBody:
    """A body, or as much as there is of it, in memory."""

    def __init__(self, data: bytes | memoryview, length: int | None = None) -> None:
        self._data, self.available = memoryview(data), len(data)
        self.length = self.available if length is None else length

    def read(self, offset: int, count: int) -> memoryview:
        return self._data[offset : offset + count]

    def expect(self, spans: Iterable[Span], ahead: int = 0) -> None:
        pass


class KnownBody(HeldBody):
    """One that has just been coded, whose picture at one `reduce` need not be decoded."""

    def __init__(self, data: bytes, reduce: int, samples: Samples) -> None:
        super().__init__(data)
        self.reduce, self.samples = reduce, samples


class TalliedBody(HeldBody):
    """Asks the wavelet decoder for each group's bytes, by level, channel and phase."""

    def __init__(self, body: Body) -> None:
        super().__init__(body.read(0, body.length), body.length)
        self.groups: list[Sequence[int]] = []


class Payload:
    """A parsed, validated header. The defaults suit one that is exact and has no transform."""

    @property
    def depth(self) -> int:
        """The levels of its transform."""
        return 0

    @property
    def plan(self) -> Any:
        """Its lifting steps as a `Plan`, if it has any."""
        return None

    @property
    def cut_overhead(self) -> int | None:
        """About what a short cut spends beside detail, header aside. None if it cannot be cut."""
        return None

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

        `box` is in the reduced picture's pixels, and `out` has the dtype that was encoded. A
        payload that does not hold integers has a stage of its own to read it.
        """
        raise NotImplementedError

    def footprint(self, reduce: int, box: Box) -> int:
        """The pixels that `decode` goes through for that box."""
        return 0

    def verify(self, body: Body) -> None:
        """Checks every checksum of a complete body without decoding it."""
        raise NotImplementedError

    def cut(self, body: Body, budget: int) -> Sequence[bytes | memoryview]:
        """The best complete body of at most `budget` bytes for the same header.

        Raises `CapTooSmallError` with the least body size.
        """
        if budget < body.length:
            raise CapTooSmallError(body.length)
        return [body.read(0, body.length)]

    def was_cut(self, body: Body) -> bool:
        """Whether a complete body is what `cut` left of a longer one."""
        return False

    def reduced(self, body: Body, reduce: int) -> Coded | None:
        """The complete payload of the reduced picture, if there is one without coding it again."""
        return None

    def is_padded(self, reduce: int) -> bool:
        """Whether what `reduced` gives also holds finer levels, which share its streams."""
        return False

    def position(self, reduce: int) -> Position:
        """Where the first sample of the reduced picture lies in the full one."""
        return 0, 0
