"""The header of a wavelet payload."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.errors import DamagedFileError, LimitError
from .._base.limits import MAX_SIDE as MAX_PICTURE_SIDE
from .._base.payload import Shape
from .._base.records import record
from .._base.wire import Reader, Writer
from .._core.runs import pack_ranks, read_ranks
from .._lifting.checks import MAX_DEPTH, halved
from .._lifting.level import Scale, channel_order
from .._lifting.table import Table, read_table
from .groups import MAX_SIDE, Grid
from .stepmap import StepMap, read_step_map

SignWeights: TypeAlias = Mapping[tuple[int, int, int], tuple[int, ...]]  # by level, channel, phase

# What the coder's sign weights apply to, as (dy, dx), each together with the place opposite.
SIGN_NEIGHBOURS = ((0, 1), (1, 0), (0, 2), (2, 0), (1, 1), (1, -1))
MAX_SIGN_WEIGHT = 63  # the sum of their sizes
UNIT = 64  # quantiser steps are in 64ths of a sample
MODELS = ("lossy", "exact", "quick", "lean")  # only the first is quantised
_GREEN_FIRST, _FEW_LANES, _HOLES = 4, 8, 16
STEP_MAP, REDUCED, DIRECTIONAL = 0x20, 0x40, 0x80
_NETWORK = 0x20  # beside the number of narrow levels
_FEATURES = {STEP_MAP: "stepmap", REDUCED: "reduced", DIRECTIONAL: "directional"}
_FEATURE_FLAGS = sum(_FEATURES)
STEP_SHIFT = 12


@record
class Header:
    """`ranks` is in eighths of an octave, by level, channel and phase. With a `base` step it gives
    each band's quantiser step, and without one what a unit of the band is worth."""

    shape: Shape
    scale: Scale
    plan: Table
    narrow: int
    grid: Grid
    split: int
    model: str
    lanes: int
    adaptation: int
    ranks: NDArray[np.uint8]
    base: int | None
    signs: SignWeights
    blank: int | None = None  # if the transform goes around holes, their value between channels
    dropped: int = 0  # the payload's picture is that of `shape`, halved so many times
    step_map: StepMap | None = None

    @property
    def depth(self) -> int:
        return len(self.plan.levels)

    @property
    def groups(self) -> int:
        return math.prod(self.grid.counts(self.shape))

    def to_bytes(self) -> bytes:
        writer, scale = Writer(), self.scale
        flags = _GREEN_FIRST * scale.order[0] | _FEW_LANES * (self.lanes == 16)
        flags |= REDUCED * bool(self.dropped) | STEP_MAP * bool(self.step_map)
        flags |= DIRECTIONAL * self.plan.directional
        writer.byte(MODELS.index(self.model) | flags | _HOLES * (self.blank is not None))
        if self.dropped:
            writer.byte(self.dropped)
            writer.unsigned(self.shape.height)
            writer.unsigned(self.shape.width)
        writer.byte(self.depth - 1 | self.split << 4)
        writer.byte(self.narrow | _NETWORK * self.plan.has_networks)
        writer.byte(self.adaptation)
        writer.signed(scale.low)
        writer.unsigned(scale.high - scale.low)
        if self.blank is not None:
            writer.signed(self.blank)
        if self.base is not None:
            writer.signed(scale.fraction)
            writer.unsigned(self.base)
        writer.unsigned(self.grid.height >> self.depth)
        writer.unsigned(self.grid.width >> self.depth)
        writer.raw(self.plan.data)
        writer.raw(pack_ranks(self.ranks.tobytes(), *self.ranks.shape[:2]))
        writer.unsigned(len(self.signs))
        for (level, channel, phase), weights in self.signs.items():
            writer.raw(bytes([level, 4 * channel + phase]))
            writer.raw(np.array(weights, np.int8).tobytes())
        if self.step_map:
            self.step_map.write(writer)
        return bytes(writer.data)


def features(data: bytes) -> list[str]:
    """Those that a stored header uses. It need not be sound."""
    if len(data) > 2 and not data[0] & _FEATURE_FLAGS and data[2] < _NETWORK:
        return []  # as most are
    reader, names = Reader(data, "wavelet header"), []
    with suppress(DamagedFileError):
        flags = reader.byte()
        names += [name for flag, name in _FEATURES.items() if flags & flag]
        for _ in range(3 if flags & REDUCED else 0):
            reader.unsigned()
        reader.byte()
        names += ["network"] * bool(reader.unsigned() & _NETWORK)
    return names


def base_for(step: float) -> int:
    """The `base` that gives a band of rank 0 this step, in samples."""
    return min(max(1, round(step * UNIT * (1 << STEP_SHIFT) / 256)), 1 << 40)


def read_header(data: bytes, shape: Shape) -> Header:
    reader = Reader(data, "wavelet header")
    flags = reader.byte()
    dropped, shape = _read_original(reader, shape) if flags & REDUCED else (0, shape)
    model, green_first = MODELS[flags & 3], bool(flags & _GREEN_FIRST)
    lanes = 16 if flags & _FEW_LANES else 32
    split, depth = divmod(reader.byte(), MAX_DEPTH)
    depth += 1
    marked = reader.unsigned()
    if (narrow := marked & ~_NETWORK) > depth:
        raise reader.damaged(f"gives its 16-bit levels as {narrow}, outside 0 to {depth}")
    adaptation = reader.byte()
    low = reader.signed()
    high = low + reader.unsigned()
    fraction, base, blank = 0, None, reader.signed() if flags & _HOLES else None
    if model == "lossy":
        fraction, base = reader.signed(), reader.within(1, 1 << 40, "its step")
    most_dropped = depth if blank is None else split  # finer streams would need a finer mask
    if split >= depth or dropped > most_dropped or (green_first and shape.channels < 3):
        raise reader.damaged("has fields that contradict each other")
    if low < -(1 << 31) or high >= 1 << 31 or abs(fraction) > 16:
        raise reader.damaged("gives an impossible range of samples")
    if blank is not None and not -(1 << 31) <= blank < 1 << 31:
        raise reader.damaged("gives its holes an impossible value")
    height = reader.within(1, MAX_SIDE >> depth, "a group's side")
    width = reader.within(1, MAX_SIDE >> depth, "a group's side")
    grid = _checked_grid(height << depth, width << depth, shape)
    plan = read_table(reader, shape, depth, bool(flags & DIRECTIONAL), bool(marked & _NETWORK))
    stored = reader.parsed(read_ranks, depth, shape.channels)
    ranks = np.ndarray((depth, shape.channels, 4), np.uint8, stored)
    signs = _read_signs(reader, depth, shape.channels)
    if flags & STEP_MAP and base is None:
        raise reader.damaged("has a step map, but no steps")
    step_map = read_step_map(reader, shape, depth) if flags & STEP_MAP else None
    reader.finish()
    scale = Scale(channel_order(shape.channels, green_first), low, high, fraction)
    coding = grid, split, model, lanes, adaptation, ranks, base, signs, blank
    return Header(shape, scale, plan, narrow, *coding, dropped, step_map)


@lru_cache(maxsize=16)
def _checked_grid(height: int, width: int, shape: Shape) -> Grid:
    if excess := Grid(height, width).excess(shape):
        raise LimitError(f"EZW file has {excess}")
    return Grid(height, width)


def _read_original(reader: Reader, shape: Shape) -> tuple[int, Shape]:
    """How often a reduced picture was halved, and its shape before that."""
    dropped = reader.within(1, MAX_DEPTH, "its dropped levels")
    height, width = (reader.within(1, MAX_PICTURE_SIDE, "an original side") for _ in "hw")
    if (halved(height, dropped), halved(width, dropped)) != shape[:2]:
        raise reader.damaged("gives an original size that does not reduce to the picture's")
    return dropped, Shape(height, width, shape.channels)


def _read_signs(reader: Reader, depth: int, channels: int) -> SignWeights:
    signs = {}
    for _ in range(reader.within(0, 4 * depth * channels, "its bands with sign weights")):
        level, (channel, phase) = reader.byte(), divmod(reader.byte(), 4)
        if level >= depth or channel >= channels:
            raise reader.damaged("has sign weights for a band that is not there")
        weights = np.frombuffer(reader.raw(len(SIGN_NEIGHBOURS)), np.int8)
        signs[level, channel, phase] = tuple(weights.tolist())
        if sum(map(abs, signs[level, channel, phase])) > MAX_SIGN_WEIGHT:
            raise reader.damaged(f"has sign weights whose sizes sum to over {MAX_SIGN_WEIGHT}")
    return signs
