"""Pictures on their way into a file, alone or as the planes of a slab."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from .._base.limits import MAX_SIDE
from .._base.options import Options
from .._base.records import record, replace
from .._container.frames import Frame
from .._container.kinds import Kind
from .._container.metadata import LABELS_TYPE, Chunk
from . import line
from .choice import Choice
from .transit import Array, Draft


def checked_nodata(value: object, kind: Kind) -> float | None:
    """The option as a number of the kind's sort, whole or not."""
    if value is None:
        return None
    if isinstance(value, Real):
        number = int(value) if isinstance(value, Integral) else float(value)
        if kind.holds(number):
            return float(number) if kind.floating else int(number)
    raise ValueError(f"nodata must be a number that {kind.dtype} can hold, not {value!r:.80}")


@dataclass(frozen=True, eq=False)
class Picture:
    """`samples` is (height, width, channels), of the kind's dtype in native byte order."""

    samples: Array
    kind: Kind
    chunks: tuple[Chunk, ...] = ()
    options: Options | None = None  # its own, in place of the file's, whose cap they repeat
    nodata: float | None = None

    def __post_init__(self) -> None:
        height, width, _ = self.samples.shape
        if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
            raise ValueError(f"an EZW image's sides are 1 to {MAX_SIDE}, not {width} x {height}")

    @property
    def frame(self) -> Frame:
        """The frame, as yet without parts or chunks."""
        height, width, _ = self.samples.shape
        return Frame(width, height, self.kind, lossless=True, nodata=self.nodata)


@record
class Slab:
    """One frame of a file. `code` makes the best one of at most so many bytes, chunks aside."""

    frame: Frame  # without parts
    chunks: tuple[tuple[Chunk, ...], ...]  # for each plane
    code: Callable[[int | None], Frame]

    @classmethod
    def holding(
        cls,
        pictures: Sequence[Picture],
        options: Options,
        key: Array | None = None,
        reference: int = 0,
    ) -> Slab:
        """Of pictures that are alike. What does not depend on the room is done once.

        `key` is the samples of the frame that lies `reference` frames before this one.
        """
        frame = replace(pictures[0].frame, planes=len(pictures), reference=reference)
        samples, own = together([each.samples for each in pictures]), pictures[0].options
        chunks = tuple(each.chunks for each in pictures)
        return cls(frame, chunks, _choice(samples, frame, chunks, own or options, key).code)

    @classmethod
    def reading(
        cls,
        frame: Frame,
        chunks: Sequence[tuple[Chunk, ...]],
        read: Callable[[], Array],
        options: Options,
        key: Callable[[], Array | None] = lambda: None,
    ) -> Slab:
        """Of planes that are in memory only while they are being coded."""
        frame = replace(frame, planes=len(chunks))

        def code(room: int | None) -> Frame:
            return _choice(read(), frame, chunks, options, key()).code(room)

        return cls(frame, tuple(chunks), code)


def together(planes: list[Array]) -> Array:
    """Uses up the list, so that no plane is held twice."""
    if len(planes) == 1:
        return planes[0]
    height, width, channels = planes[0].shape
    samples = np.empty((channels, len(planes), height, width), planes[0].dtype)
    while planes:
        samples[:, len(planes)] = planes.pop().transpose(2, 0, 1)
    return samples.reshape(-1, height, width).transpose(1, 2, 0)


def _choice(
    samples: Array,
    frame: Frame,
    chunks: Sequence[tuple[Chunk, ...]],
    options: Options,
    key: Array | None = None,
) -> Choice:
    if any(chunk.type == LABELS_TYPE for own in chunks for chunk in own):
        frame = replace(frame, kind=replace(frame.kind, labels=True))
    if not options.alpha:
        frame = replace(frame, kind=replace(frame.kind, alpha=False))
    return Choice(Draft(samples, frame, options, key=key), line.forward)
