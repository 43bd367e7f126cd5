"""One level of the pyramid: four polyphase planes a channel, and running steps on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from .._base.kernels import lift, network
from .._base.payload import Holes, Samples
from .._base.threads import run_all
from .._core.grid import Planes
from .._core.table import Steps
from .checks import plane_shape
from .serial import unpack_step
from .steps import CustomStep

# Applies a custom step to a level, or undoes it if the flag is set. The plugin host supplies it.
RunCustom: TypeAlias = Callable[["Level", CustomStep, bool], None]

_THREAD_PIXELS = 1 << 18  # a strip with fewer is not worth a thread
_LOW_MEMORY_STRIPS = 6  # strips for each thread, where each frees the rows that it was split from
_LOW_MEMORY_PIXELS = 1 << 23  # a picture with fewer keeps its memory, which the next one can reuse


class Scale(NamedTuple):
    """How pixels become samples: `(pixel - centre) * 2**fraction`, with the channels in `order`.

    On the way back, pixels are held between `low` and `high`.
    """

    order: bytes
    low: int
    high: int
    fraction: int = 0

    @property
    def centre(self) -> int:
        return (self.low + self.high + 1) >> 1

    def arranged(self, holes: Holes) -> Holes:
        """(height, width, channels) holes of the pixels, as those of the samples."""
        return holes[..., list(self.order)] if self.order[0] else holes

    @staticmethod
    @lru_cache(maxsize=16)
    def identity(channels: int, wide: bool) -> Scale:
        top = 1 << (31 if wide else 15)
        return Scale(bytes(range(channels)), -top, top - 1)


# (height, width, channels) pixels, their scale, and the row and column of their corner in a level.
Picture: TypeAlias = tuple[Samples, Scale, int, int]


@lru_cache(maxsize=16)
def channel_order(channels: int, green_first: bool) -> bytes:
    """For a `Scale`. Colour steps expect green, red, blue."""
    order = bytes(range(channels))
    return b"\1\0" + order[2:] if green_first else order


class Level:
    """`height` x `width` samples a channel, of 32 bits if `wide` and otherwise of 16.

    `origin` places a window in the whole level; it is even. Forward work waits until the planes
    are read, so that it takes as few passes over them as possible.
    """

    _source: Picture | None = None
    _colour: tuple[Steps, ...] = ()
    _pending: tuple[Steps, ...] = ()
    _headroom_exceeded = False
    _consumed: Planes | None = None

    def __init__(
        self,
        height: int,
        width: int,
        channels: int,
        wide: bool,
        origin: tuple[int, int] = (0, 0),
        threads: int = 1,
    ) -> None:
        self.height, self.width, self.channels = height, width, channels
        self.wide, self.origin, self.threads = wide, origin, threads
        self._grid = Planes(height, width, channels, wide, *origin)

    @classmethod
    def split(cls, pixels: Samples, scale: Scale, wide: bool, threads: int = 1) -> Level:
        """The level that holds (height, width, channels) pixels."""
        height, width, channels = pixels.shape
        level = cls(height, width, channels, wide, (0, 0), threads)
        level._source = pixels, scale, 0, 0
        return level

    @property
    def is_large(self) -> bool:
        return self.height * self.width >= _LOW_MEMORY_PIXELS

    def consume(self, finer: Level) -> None:
        """Frees `finer`'s lowpass plane, strip by strip, as this level is split from it."""
        if self.height * self.width >= _THREAD_PIXELS:
            self._consumed = finer._grid
            self._grid.use_small_pages()

    def discard(self, top: int, bottom: int) -> None:
        """Frees these rows of samples, from an even one."""
        self._grid.discard(top >> 1, bottom + 1 >> 1, False)

    def sampled(self, pick: Callable[[Samples], Samples]) -> Level | None:
        """The level of some of the pixels, unless they are split already or steps are pending."""
        if not self._source or self._pending:
            return None
        level = Level.split(pick(self._source[0]), self._source[1], self.wide)
        level._colour = self._colour
        return level

    def flush(self) -> Planes:
        """Runs the pending steps."""
        if self._source or self._colour or self._pending:
            self._pass(self._pending, self._colour, False, False, None)
            self._colour = self._pending = ()
        return self._grid

    @property
    def planes(self) -> Samples:
        """(channels, 4, rows, columns), of which each plane uses a corner."""
        return self.flush().array

    @property
    def near_overflow(self) -> bool:
        """Whether a 16-bit result has used the top bit of its headroom."""
        self.flush()
        return self._headroom_exceeded and not self.wide

    def samples_to_fit(self) -> int:
        """Those of the smallest plane."""
        return (self.height // 2) * (self.width // 2)

    def phase(self, phase: int) -> Samples:
        """One plane of every channel, as (channels, rows, columns)."""
        rows, columns = plane_shape(self.height, self.width, phase)
        return self.planes[:, phase, :rows, :columns]

    def plane(self, channel: int, phase: int) -> Samples:
        rows, columns = plane_shape(self.height, self.width, phase)
        return self.planes[channel, phase, :rows, :columns]

    @property
    def lowpass(self) -> Samples:
        """The even-even planes as pixels: what the next level is made of."""
        return self.flush().array[:, 0, :, : self.width + 1 >> 1].transpose(1, 2, 0)

    def apply(self, steps: Steps, custom: RunCustom | None = None, uniform: bool = False) -> None:
        """A `uniform` step acts as in the middle of a picture, with its first set of weights."""
        if steps.customs or uniform:
            self._interleaved(steps, False, custom, uniform)
        else:
            self._pending += (steps,)

    def mix(self, colour: Steps) -> None:
        """Applies steps between the channels of each pixel. They come before any others."""
        self._colour += (colour,)

    def undo(
        self,
        tables: Sequence[Steps],
        colour: Sequence[Steps] = (),
        target: Picture | None = None,
        custom: RunCustom | None = None,
        uniform: bool = False,
    ) -> None:
        """Undoes `tables` and then `colour`, and merges the planes into `target`."""
        self.flush()
        if custom and any(steps.customs for steps in tables):
            for steps in reversed(tables):
                self._interleaved(steps, True, custom, uniform)
            tables = ()
        if target and self.origin != (0, 0):
            pixels, scale, top, left = target
            target = pixels, scale, top - self.origin[0], left - self.origin[1]
        self._pass(tables, colour, True, uniform, target)

    def _interleaved(
        self, steps: Steps, inverse: bool, custom: RunCustom | None, uniform: bool
    ) -> None:
        """Runs the custom steps by their plugins, and the stretches between them by the kernel."""
        pieces: list[range | int] = []
        start = 0
        for index in steps.customs:
            pieces += range(start, index), index
            start = index + 1
        pieces.append(range(start, len(steps)))
        for piece in reversed(pieces) if inverse else pieces:
            if isinstance(piece, int):
                step = unpack_step(steps, piece)
                assert custom is not None and isinstance(step, CustomStep)
                custom(self, step, inverse)
            elif piece:
                self.flush()
                self._pass((steps.pick(piece),), (), inverse, uniform, None)

    def _pass(
        self,
        tables: Sequence[Steps],
        colour: Sequence[Steps],
        inverse: bool,
        uniform: bool,
        target: Picture | None,
    ) -> None:
        program = lift.Program(
            self._grid, colour, tables, inverse, uniform, self._source, target, network.RUNNER
        )
        consumed, self._source, self._consumed = self._consumed, None, None
        pixels = self.height * self.width
        if not consumed and (self.threads == 1 or pixels < 2 * _THREAD_PIXELS):
            self._headroom_exceeded |= program.run()
            return

        def run(strip: tuple[int, int]) -> bool:
            exceeded = program.run(*strip)
            if consumed:
                consumed.discard(2 * strip[0], min(2 * strip[1], self.height), True)
            return exceeded

        rows, parts = self.height + 1 >> 1, min(self.threads, pixels // _THREAD_PIXELS)
        parts *= _LOW_MEMORY_STRIPS if consumed else 1
        parts = max(1, min(parts, rows // (2 * program.margin + 2)))
        strips = [(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]
        exceeded = run_all(run, strips, self.threads)
        exceeded += [program.run_seam(first) for first, _ in strips[1:]]
        self._headroom_exceeded |= any(exceeded)
