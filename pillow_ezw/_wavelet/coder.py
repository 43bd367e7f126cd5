"""Drives the quantiser and the zerotree coder, one group at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.blockmap import MAX_SHIFT
from .._base.kernels import quantise, zerotree
from .._base.payload import Box, Holes, Samples
from .._lifting.canvas import Canvas
from .._lifting.level import Level
from . import tables
from .groups import at_level, crop, overlap, window
from .header import MAX_STEP, STEP_SHIFT, UNIT, Header
from .layers import GroupStreams, Piece

DeadZone: TypeAlias = tuple[float, float, float]
LevelSteps: TypeAlias = tuple[NDArray[np.int32], NDArray[np.uint8], tuple[int, int, int]]

_EIGHTHS = np.array([256, 279, 304, 332, 362, 395, 431, 470])  # 256 * 2**(k / 8)
_ONE_BLOCK = np.zeros((1, 1), np.uint8), MAX_SHIFT


class Coder:
    """Codes the groups of one header, on any number of threads. `holes` are a group's own."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self.worths = header.ranks if header.base is None else np.zeros_like(header.ranks)
        self.steps, self._models = _steps(header), _models(header)

    def encode(
        self, levels: Sequence[Level], group: Box, holes: Holes | None, zone: DeadZone
    ) -> GroupStreams:
        return GroupStreams(*self._group(self.integers(levels, group, zone), group, holes).encode())

    def preview(self, levels: Sequence[Level], canvas: Canvas, group: Box, zone: DeadZone) -> None:
        """Gives a canvas of the whole picture what `decode` would make of `encode`."""
        complete = np.zeros((*self.worths.shape, 2), np.int32)
        complete[..., 1] = self._header.shape.height
        planes = self.integers(levels, group, zone)
        self._dequantise(planes, group, complete)
        for index, level in canvas.levels.items():
            crop(level.planes, window(level), at_level(group, index))[...] = planes[index]

    def integers(self, levels: Sequence[Level], group: Box, zone: DeadZone) -> list[Samples]:
        """What `encode` codes, by level."""
        integers = []
        for index, level in enumerate(levels):
            box = at_level(group, index)
            planes = crop(level.planes, window(level), box)
            if self._header.base is not None:
                source, planes = planes, np.empty(planes.shape, planes.dtype)
                height, width = box.bottom - box.top, box.right - box.left
                lowpass, steps = index == len(levels) - 1, self._steps_at(index, box)
                quantise.quantise(source, planes, height, width, lowpass, *steps, zone)
            integers.append(planes)
        return integers

    def decode(
        self, canvas: Canvas, group: Box, streams: list[Sequence[Piece]], holes: Holes | None
    ) -> zerotree.Group:
        """Decodes straight into the canvas where it holds all of a level, else through a copy."""
        header = self._header
        finest = header.split + 1 - len(streams)
        planes: list[Samples | None] = [None] * finest
        copies = []
        for index in range(finest, header.depth):
            box, level = at_level(group, index), canvas.levels.get(index)
            shared = overlap(box, window(level)) if level else None
            if level and shared == box:
                planes.append(crop(level.planes, window(level), box))
                continue
            size = (box.bottom - box.top + 1) >> 1, (box.right - box.left + 1) >> 1
            dtype = "i2" if index < header.narrow else "i4"
            own = np.empty((header.shape.channels, 4, *size), dtype)
            planes.append(own)
            if level and shared:
                copies.append((crop(level.planes, window(level), shared), crop(own, box, shared)))
        progress = np.zeros((*header.ranks.shape, 2), np.int32)
        finished = (kernel := self._group(planes, group, holes)).decode(streams, progress)
        if not finished or header.base is not None:
            self._dequantise(planes, group, progress)
        for target, source in copies:
            target[...] = source
        return kernel

    def _group(
        self, planes: Sequence[Samples | None], group: Box, holes: Holes | None
    ) -> zerotree.Group:
        header = self._header
        absent = None if holes is None else holes.view(np.uint8).transpose(2, 0, 1)
        height, width = group.bottom - group.top, group.right - group.left
        coding = header.split, header.lanes, header.adaptation, self.worths, self._models
        return zerotree.Group(list(planes), height, width, *coding, absent)

    def _steps_at(self, level: int, box: Box) -> LevelSteps:
        """What the quantiser needs for this box of a level's samples."""
        step_map = self._header.step_map
        blocks, shift = step_map.by_level[level] if step_map else _ONE_BLOCK
        return self.steps[level], blocks, (box.top >> 1, box.left >> 1, shift)

    def _dequantise(
        self, planes: Sequence[Samples | None], group: Box, progress: NDArray[np.int32]
    ) -> None:
        """Turns a group's integers into the coefficients that they most likely stand for."""
        rules = tables.trained(self._header.model, "estimates")
        for index, level in enumerate(planes):
            if level is not None:
                left, top, right, bottom = box = at_level(group, index)
                lowpass = index == len(planes) - 1
                known = *self._steps_at(index, box), progress[index], rules
                quantise.dequantise(level, bottom - top, right - left, lowpass, *known)


def _steps(header: Header) -> NDArray[np.int32]:
    """By level, channel, phase and value in the step map, which without one is 0."""
    ranks = header.ranks[..., None].astype(np.int32)
    if header.base is None:
        return np.full(ranks.shape, UNIT, np.int32)
    if header.step_map:
        ranks = (ranks + header.step_map.offsets()[:, :, None]).clip(-255, 255)
    # Exact: the product has under 53 bits, and the rest only moves the binary point.
    steps = np.ldexp(float(header.base) * _EIGHTHS[ranks & 7], (ranks >> 3) - STEP_SHIFT)
    clipped: NDArray[np.int32] = steps.clip(UNIT, MAX_STEP).astype(np.int32, order="C")
    return clipped


def _models(header: Header) -> NDArray[np.uint8]:
    models = tables.models(header.model, header.depth, header.shape.channels)
    if header.signs:
        models = models.copy()
        for band, weights in header.signs.items():
            models[band].view(np.int8)[tables.SIGN_BYTES] = weights * 2
    return models
