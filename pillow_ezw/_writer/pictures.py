"""Pictures on their way into a file, alone or as the planes of a slab."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real

import numpy as np

from .._base.limits import MAX_SIDE, counted_pixels
from .._base.options import Options
from .._base.payload import Array, Box
from .._base.records import lazy, record, replace
from .._container.frames import Frame
from .._container.kinds import Kind
from .._container.metadata import LABELS_TYPE, Chunk
from .._encoder.frame import frame_coder
from .large import code_large
from .spool import Progress
from .tiling import Read, is_tiled

_MOST_UNTILED = 180_000_000  # the pixels that a streamed save may hold to meet a tight cap


def checked_nodata(value: object, kind: Kind) -> float | None:
    """The option as a number of the kind's sort, whole or not."""
    if value is None:
        return None
    if isinstance(value, Real):
        number = int(value) if isinstance(value, Integral) else float(value)
        if kind.holds(number):
            return float(number) if kind.floating else int(number)
    raise ValueError(f"nodata must be a number that {kind.dtype} can hold, not {value!r:.80}")


def bare_frame(shape: Sequence[int], kind: Kind, nodata: float | None) -> Frame:
    """One that is as yet without parts or chunks. `shape` starts with its height and width."""
    height, width = shape[:2]
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
        raise ValueError(f"an EZW image's sides are 1 to {MAX_SIDE}, not {width} x {height}")
    return Frame(width, height, kind, lossless=True, nodata=nodata)


@dataclass(frozen=True, eq=False)
class Picture:
    frame: Frame
    read: Read
    chunks: tuple[Chunk, ...] = ()
    options: Options | None = None  # its own, in place of the file's, whose cap they repeat

    @classmethod
    def of(
        cls,
        samples: Array,
        kind: Kind,
        chunks: tuple[Chunk, ...] = (),
        options: Options | None = None,
        nodata: float | None = None,
    ) -> Picture:
        """For samples that are in memory."""
        frame = bare_frame(samples.shape, kind, nodata)
        return cls(frame, lambda box: samples[box.within(frame.box())], chunks, options)

    def is_like(self, other: Picture) -> bool:
        """Frames are compared as text, since a `nodata` of NaN does not equal itself."""
        alike = self.frame == other.frame or repr(self.frame) == repr(other.frame)
        return alike and self.options == other.options

    @lazy
    def samples(self) -> Array:
        """All of them, which it then keeps."""
        return self.read(self.frame.box())


@record
class Slab:
    """One frame of a file. `code` makes the best one of at most so many bytes, chunks aside."""

    frame: Frame  # without parts
    chunks: tuple[tuple[Chunk, ...], ...]  # for each plane
    code: Callable[[int | None], Frame]

    @classmethod
    def of(
        cls,
        pictures: Sequence[Picture],
        options: Options,
        progress: Progress,
        key: Picture | None = None,
        reference: int = 0,
        held: bool = True,
    ) -> Slab:
        """Of pictures that are alike. `key` lies `reference` frames before them.

        Unless they are `held`, their samples are in memory only while they are being coded.
        """
        frame = replace(pictures[0].frame, planes=len(pictures), reference=reference)
        chunks, options = tuple(each.chunks for each in pictures), pictures[0].options or options
        if any(chunk.type == LABELS_TYPE for own in chunks for chunk in own):
            options = replace(options, labels=True)

        key_samples = None if key is None else key.samples

        def read(box: Box) -> Array:
            return _together([each.read(box) for each in pictures])

        def coder() -> Callable[[int | None], Frame]:
            return frame_coder(read(frame.box()), frame, options, key_samples)

        in_one_piece = progress.of_frame(frame, lambda room: coder()(room))
        if is_tiled(frame, options):
            pixels = frame.planes * counted_pixels(frame.box().area, frame.kind.channels)
            fits = progress.spool is None or pixels <= _MOST_UNTILED
            untiled = in_one_piece if fits else None
            code = partial(code_large, read, frame, options, progress, untiled=untiled)
            return cls(frame, chunks, code)
        if held:
            samples = _together([each.samples for each in pictures])
            held_code = frame_coder(samples, frame, options, key_samples)
            return cls(frame, chunks, progress.of_frame(frame, held_code))
        return cls(frame, chunks, in_one_piece)


def _together(planes: list[Array]) -> Array:
    """Uses up the list, so that no plane is held twice."""
    if len(planes) == 1:
        return planes[0]
    height, width, channels = planes[0].shape
    samples = np.empty((channels, len(planes), height, width), planes[0].dtype)
    while planes:
        samples[:, len(planes)] = planes.pop().transpose(2, 0, 1)
    return samples.reshape(-1, height, width).transpose(1, 2, 0)
