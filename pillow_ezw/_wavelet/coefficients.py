"""Transforms a picture once, and codes it exactly or at any quantiser step."""

import os
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Box, Coded, Holes, Samples, Settings, Shape
from .._base.records import record
from .._base.threads import run_all
from .._host.custom import run_custom
from .._host.stage import StepType
from .._lifting.canvas import Canvas
from .._lifting.table import PackedPlan, Table
from .._lifting.work import VARIABLE, check_writable
from .coder import GroupCoder
from .effort import EFFORTS
from .groups import choose_grid, tile_grid
from .header import Header, base_for
from .layers import GroupStreams, Streams
from .masking import Masking
from .ranks import additive, weigh
from .signs import fit_signs
from .stepmap import StepMap
from .transform import transform

# The quantiser's threshold, what an isolated coefficient needs more, and its rounding, in steps.
# The eye would rather keep faint texture.
_DEAD_ZONE, VISUAL_DEAD_ZONE = (0.52, 0.34, 0.44), (0.515, 0.245, 0.46)
# What listing a feature takes. A file that overran its cap by these would be coded again.
_STEP_MAP_BYTES, _DIRECTIONAL_BYTES = 1 + len("stepmap"), 1 + len("directional")
_NETWORK_BYTES = 1 + len("network")
_UNIT_BASE = base_for(1)
_STRESS_BYTES = 600  # a smaller file cannot afford ranks of their own for each channel
_RESOLUTION_BYTES = 24_000  # a group needs this many for each further stream to cost about 0.3%
_LANE_BYTES = 16_000  # and this many for the speed of 32 lanes to cost as little
_FEW_SAMPLES = 1 << 16  # with no more, the layers of a second stream would take a tenth of the time


@record
class Attempt:
    """A finished coding, which may still be cut."""

    header: bytes
    streams: Streams
    exact: bool
    listed: int = 0  # what the file's header spends on naming its features
    step: float | None = None  # the quantiser's, in pixels
    mapped: bool = False  # whether some lifting steps follow a map
    halved: Samples | None = None

    @property
    def overhead(self) -> int:
        return len(self.header) + self.listed

    @property
    def size(self) -> int:
        return self.overhead + self.streams.size

    def coded(self, budget: int | None = None) -> Coded:
        streams = self.streams if budget is None else self.streams.within(budget - self.overhead)
        whole = streams is self.streams
        return Coded(
            self.header, streams.pieces(), self.exact and whole, self.halved if whole else None
        )


def _writable(packed: PackedPlan, shape: Shape, *_: object) -> Table:
    table = Table.of(packed, shape)
    check_writable(table, shape)
    return table


_remembered = lru_cache(maxsize=4)(_writable)  # an icon's plan is the same objects each time


class Pyramid:
    """A picture's coefficients. Steps are in units of its pixels."""

    def __init__(
        self,
        samples: Samples,
        settings: Settings,
        exact: bool,
        colour: str = "colour",
        holes: Holes | None = None,
        wavelet: StepType | None = None,
        ranked: bool = True,
    ) -> None:
        """One that is not `ranked` serves only to be coded whole."""
        self.shape = Shape(*samples.shape)
        self.settings, self.exact, self.colour = settings, exact, colour
        self.dead_zone = VISUAL_DEAD_ZONE if settings.visual else _DEAD_ZONE
        self.scale, self.narrow, self.packed, self.levels, self._blank = transform(
            samples, settings, exact, colour, holes, wavelet
        )
        self._holes = None if holes is None or self._blank is None else self.scale.arranged(holes)
        table = _remembered if settings.lifting is None else _writable
        self.plan = table(self.packed, self.shape, os.environ.get(VARIABLE))
        self.ranks, finest, brightness = weigh(self.packed, self.shape, settings, exact, ranked)
        self._masking = None
        if brightness is not None and not exact and Masking.suits(samples, settings):
            self._masking = Masking(samples, settings, brightness, len(self.levels))
        self._effort = EFFORTS[settings.effort]
        # For a volume this is 9% faster and 2% larger. A colour animation would lose far more.
        if exact and settings.planes > 1 and not settings.colour and self._effort.model == "quick":
            self._effort = EFFORTS[1]
        self._signs = fit_signs(self.levels, self.plan) if exact and self._effort.signs else {}
        self._first_step = 2.0 ** (self.scale.fraction - finest)

    def header(self, expected_bytes: int, step: float | None = None) -> Header:
        """`expected_bytes` decides how many streams the picture can afford."""
        depth = len(self.levels)
        if group := self.settings.group:
            grid = tile_grid(self.shape, depth, expected_bytes, group)
        else:
            grid = choose_grid(self.shape, depth, expected_bytes, self.settings.tile)
        rows, columns = grid.counts(self.shape)
        share = expected_bytes // (rows * columns)
        # Tiles are for those who read boxes, which need only the coarse streams of the neighbours.
        # A large picture is mostly seen small, and pays a little more for that.
        least = _RESOLUTION_BYTES >> self.levels[0].is_large
        split = min(3, depth - 1, 3 if self.settings.tile else share // least)
        # One group is soon decoded whole, and every stream makes a cut file a little worse.
        if group:  # an overview serves the smaller sizes
            split = min(2, depth - 1)
        elif rows * columns > 1:
            split = max(split, min(1, depth - 1))
        else:
            split = min(split, 2 if self.settings.tile or prod(self.shape) > _FEW_SAMPLES else 0)
        plain = self.settings.visual and not self.exact and expected_bytes < _STRESS_BYTES
        base = None if step is None else base_for(step * self._first_step)
        return Header(
            self.shape,
            self.scale,
            self.plan,
            self.narrow,
            grid,
            split,
            self._effort.model if self.exact else "lossy",
            32 if share >= _LANE_BYTES and not 0 < (self.settings.tile or 0) <= 256 else 16,
            self._effort.adaptation,
            additive(self.ranks / 8, np.zeros(self.ranks.shape)) if plain else self.ranks,
            base,
            self._signs,
            self._blank,
            step_map=self.step_map(expected_bytes),
        )

    def step_map(self, expected_bytes: int) -> StepMap | None:
        return self._masking.step_map(expected_bytes) if self._masking else None

    def coarseness(self, expected_bytes: int) -> float:
        """The factor for the step that stands in for a step map, where the file is to have none."""
        unmapped = self._masking and not self.step_map(expected_bytes)
        return self._masking.coarseness() if self._masking and unmapped else 1.0

    def scales(self) -> NDArray[np.float32]:
        """From coefficients to pixels' units, by level, channel and phase."""
        return np.asarray(2.0 ** (self.ranks / -8) / self._first_step, np.float32)

    def code(self, header: Header, last: bool = False) -> Attempt:
        """The `last` coding of a large picture frees its finest level as the streams grow."""

        def run(group: Box) -> GroupStreams:
            inside = np.s_[group.top : group.bottom, group.left : group.right]
            holes = None if self._holes is None else self._holes[inside]
            streams = coder.encode(self.levels, group, holes, self.dead_zone)
            if frugal:
                (row := done.setdefault(group.top, [])).append(group)
                if len(row) == header.grid.counts(self.shape)[1]:
                    self.levels[0].discard(group.top, group.bottom)
            return streams

        coder, frugal = GroupCoder(header), last and self.levels[0].is_large
        done: dict[int, list[Box]] = {}
        coded = run_all(run, list(header.grid.boxes(self.shape)), self.settings.threads)
        listed = _STEP_MAP_BYTES * bool(header.step_map)
        listed += _DIRECTIONAL_BYTES * self.plan.directional
        listed += _NETWORK_BYTES * self.plan.has_networks
        step = header.base and header.base / (_UNIT_BASE * self._first_step)
        mapped = self.plan.map_bytes > 0
        streams = Streams.gather(coded, layered=not self.settings.group)
        return Attempt(header.to_bytes(), streams, self.exact, listed, step, mapped)

    def halved(self, times: int, dtype: np.dtype[Any]) -> Samples | None:
        """What a decoder would make of an exact coding at that `reduce`, if it is quick to tell."""
        if self._blank is not None or not 0 < times < len(self.levels):
            return None
        box = Box(0, 0, self.shape.width, self.shape.height).halved(times)
        canvas = Canvas(self.plan, self.shape, self.narrow, times, box)
        for index, level in canvas.levels.items():
            level.planes[...] = self.levels[index].planes
        out: Samples = np.empty((*box.shape, self.shape.channels), dtype)
        canvas.render(self.scale, out, 1, run_custom)
        return out

    def preview(self, header: Header, out: Samples) -> None:
        """Fills `out` with what a decoder would make of `code(header)`."""
        whole = Box(0, 0, self.shape.width, self.shape.height)
        canvas = Canvas(self.plan, self.shape, self.narrow, 0, whole)
        coder = GroupCoder(header)

        def run(group: Box) -> None:
            coder.preview(self.levels, canvas, group, self.dead_zone)

        run_all(run, list(header.grid.boxes(self.shape)), self.settings.threads)
        canvas.render(self.scale, out, self.settings.threads, run_custom)
