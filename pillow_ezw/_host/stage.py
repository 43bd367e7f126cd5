"""What a step type is, and what it is shown."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from .._base.payload import Samples
from .._core.table import Steps
from .._lifting.checks import extent, plane_shape
from .._lifting.level import Level
from .._lifting.serial import unpack
from .._lifting.steps import MAX_REACH, PAIRS, Axis, Edge, Step, Tap, check_edge

ACROSS_CHANNELS = (
    "stack",
    "colour",
)  # the kinds that run before any level, by default in this order
_NAME = re.compile(r"[a-z][a-z0-9_.-]{0,63}")


@dataclass(frozen=True)
class StepType:
    """A name that recipes can use.

    `design(stage, parameters)` returns the steps; `parameters` are the words after the name. It
    raises `ValueError` for words that it does not accept. If it is a generator, each step has run
    on the stage's planes by the time that it resumes.

    `kind` says when it is called. Neighbouring "separable" terms of a recipe run along the rows
    and then along the columns of each level, a "planar" term once a level, and a "colour" term
    once, on the whole picture. So is a "stack" term, which mixes the frames of a slab.

    A type that returns custom steps also has `predict(sources)`, which returns the integers to
    subtract from the target. Raise `version` when their meaning changes: files record it. With a
    `reach`, `predict` promises to read only so many rows and columns away in each plane, and to
    treat all places alike. A box of the picture is then decoded without the rest.
    """

    name: str
    design: Callable[[Stage, tuple[str, ...]], Iterable[Step]]
    _: KW_ONLY
    kind: Literal["separable", "planar", "colour", "stack"] = "separable"
    predict: Callable[[Sources], ArrayLike] | None = None
    version: int = 1
    reach: int | None = None

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.name):
            raise ValueError(f"{self.name!r} is no step name: use one lower-case word")
        if self.kind not in ("separable", "planar", *ACROSS_CHANNELS):
            raise ValueError(
                f"kind is 'separable', 'planar', 'colour' or 'stack', not {self.kind!r}"
            )
        if not (isinstance(self.version, int) and 0 <= self.version < 1 << 31):
            raise ValueError(f"version is an integer from 0 to 2**31 - 1, not {self.version!r}")
        if not (
            self.reach is None or (isinstance(self.reach, int) and 0 <= self.reach <= MAX_REACH)
        ):
            raise ValueError(f"reach is an integer from 0 to {MAX_REACH}, not {self.reach!r}")


class NativeType(StepType):
    """A built-in type, which makes its steps `packed` and not as objects.

    Each piece counts as applied by the time that the next is asked for.
    """

    packed: Callable[[Stage, tuple[str, ...]], Iterable[Steps]]

    def __init__(
        self,
        name: str,
        packed: Callable[[Stage, tuple[str, ...]], Iterable[Steps]],
        kind: Literal["separable", "planar", "colour", "stack"],
    ) -> None:
        def design(stage: Stage, parameters: tuple[str, ...]) -> Iterable[Step]:
            return (step for piece in packed(stage, parameters) for step in unpack(piece))

        super().__init__(name, design, kind=kind)
        vars(self)["packed"] = packed


class _Planes:
    def __init__(self, level: Level) -> None:
        self._level = level

    @property
    def channels(self) -> int:
        return self._level.channels

    def plane(self, channel: int, phase: int) -> Samples:
        """One polyphase plane, read-only. Convert it before any arithmetic: it may be 16-bit."""
        if not (0 <= channel < self.channels and 0 <= phase < 4):
            raise ValueError(f"there is no plane {phase} of channel {channel}")
        view = self._level.plane(channel, phase)
        view.flags.writeable = False
        return view

    def _shifted(self, target: int, tap: Tap, every: int = 1) -> NDArray[np.int64]:
        height, width = self._level.height, self._level.width
        shape = plane_shape(height, width, target)
        rows, columns = np.arange(0, shape[0], every), np.arange(shape[1])
        plane = self.plane(tap.channel, tap.phase)
        if not plane.size:
            return np.zeros((len(rows), len(columns)), np.int64)
        rows = _mirrored(rows + tap.dy, tap.phase >> 1, height)
        columns = _mirrored(columns + tap.dx, tap.phase & 1, width)
        return plane[rows].take(columns, 1).astype(np.int64)


def _mirrored(indices: NDArray[np.intp], parity: int, size: int) -> NDArray[np.intp]:
    period = max(1, 2 * (size - 1))
    positions = (2 * indices + parity) % period
    folded: NDArray[np.intp] = np.minimum(positions, period - positions) >> 1
    return folded


class Stage(_Planes):
    """What a designer sees: one level's planes, after the steps so far.

    `level` counts from the finest, 0. `axis` is the direction for a separable type, else None.
    `steps` are those before this term: along this axis for a separable type, else all the level's.
    `exact` is whether the file is lossless, and `effort` is the option of that name.

    `frames` is how many frames of a stack or an animation are coded together. Channel `c` of frame
    `k` is then the stage's channel `c * frames + k`.
    """

    def __init__(
        self,
        planes: Level,
        level: int,
        axis: Axis | None,
        steps: Iterable[Step],
        exact: bool,
        effort: int,
        frames: int = 1,
        step: float | None = None,
        colour: bool = False,
    ) -> None:
        self._level = planes
        self.level = level
        self.axis = axis
        self._steps = steps
        self.exact = exact
        self.effort = effort
        self.frames = frames
        self._step = step  # the quantiser's, in samples of level 0, if it is known
        self._colour = colour  # whether a colour term has mixed the channels

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple(self._steps)

    @property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        """The (even, odd) phases that face each other along `axis`."""
        if self.axis is None:
            raise ValueError("only a separable step type works along lines")
        return PAIRS[self.axis]

    @cached_property
    def even(self) -> NDArray[np.float64]:
        """The even samples of every line along `axis`, as (channels, lines, samples)."""
        return self._lines(0)

    @cached_property
    def odd(self) -> NDArray[np.float64]:
        """The odd samples, likewise. Lines of one sample have none."""
        return self._lines(1)

    def neighbours(
        self, count: int, *, first: int | None = None, edge: Edge = "mirror"
    ) -> NDArray[np.float64]:
        """What `predict` with `count` factors reads for each sample of `odd`.

        The result is a read-only view of shape (channels, lines, samples, count).
        """
        check_edge(edge)
        first = -((count - 1) // 2) if first is None else first
        evens, odds = self.even.shape[2], self.odd.shape[2]
        indices = np.arange(first, first + odds + count)
        inside = _mirrored(indices, 0, evens + odds) if edge == "mirror" else indices % evens
        padded = self.even.take(inside, 2)
        if edge == "zero":
            padded[..., inside != indices] = 0
        return sliding_window_view(padded, count, axis=2)[:, :, :odds]

    def shifted(
        self, target: int, channel: int, phase: int, dy: int, dx: int, *, every: int = 1
    ) -> NDArray[np.int64]:
        """What the tap (channel, phase, dy, dx) reads for each sample of the phase `target`.

        Edges are mirrored. With `every`, only for the target's rows `[::every]`.
        """
        return self._shifted(target, Tap(channel, phase, dy, dx), every)

    def _forget(self) -> None:
        """Drops what was read from the planes before they changed."""
        for name in ("even", "odd"):
            self.__dict__.pop(name, None)

    def _lines(self, parity: int) -> NDArray[np.float64]:
        sides = self._level.height, self._level.width
        count, length = sides if self.axis == "x" else sides[::-1]
        lines = np.empty((self.channels, count, extent(length, parity)))
        for start, pair in enumerate(self.pairs):
            planes = self._level.phase(pair[parity])
            lines[:, start::2] = planes if self.axis == "x" else planes.transpose(0, 2, 1)
        return lines


class Sources(_Planes):
    """What a custom step sees: every plane but its target, and what the file stores for it.

    The target is plane `phase` of `channel`, and has `shape`. `version` is the type's version when
    the file was saved.
    """

    def __init__(self, planes: Level, channel: int, phase: int, data: bytes, version: int) -> None:
        super().__init__(planes)
        self.channel = channel
        self.phase = phase
        self.shape = plane_shape(planes.height, planes.width, phase)
        self.data = data
        self.version = version

    def plane(self, channel: int, phase: int) -> Samples:
        if (channel, phase) == (self.channel, self.phase):
            raise ValueError("a step that reads its own target cannot be undone")
        return super().plane(channel, phase)

    def shifted(self, channel: int, phase: int, dy: int, dx: int) -> NDArray[np.int64]:
        """What the tap (channel, phase, dy, dx) reads for each sample of the target."""
        return self._shifted(self.phase, Tap(channel, phase, dy, dx))
