"""Drives the quantiser and the zerotree coder, one group at a time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.kernels import zerotree
from .._base.payload import Box, Holes, Samples
from .._lifting.canvas import Canvas
from .._lifting.level import Level
from .._lifting.steps import LH
from . import tables
from .groups import at_level, crop, window
from .header import Header
from .layers import GroupStreams, Piece

DeadZone: TypeAlias = tuple[float, float, float]

# Where ones are swapped: how likely the rarer sign is in plane 0, by the probability of a one.
_RARER = (40, 42, 44, 44, 48, 56, 66, 80, 94, 108, 120, 124, 126, 128, 128, 128)
_SIGN_CURVES = bytes(_RARER), bytes(256 - share for share in _RARER)


class GroupCoder:
    """Codes the groups of one header, on any number of threads. `holes` are a group's own."""

    def __init__(self, header: Header) -> None:
        self._header, own = header, header.step_map
        trained = _models(header), tables.trained(header.model, "estimates")
        streams = header.split, header.lanes, header.adaptation
        step_map = (own.centre, own.levels, own.channels, own.by_level) if own else None
        self._coding = zerotree.Coding(
            header.ranks, header.base or 0, *trained, *streams, step_map, _sign_curves(header)
        )

    def encode(
        self, levels: Sequence[Level], group: Box, holes: Holes | None, zone: DeadZone
    ) -> GroupStreams:
        if _is_whole(levels[0], 0, group):
            planes = [level.planes for level in levels]
        else:
            planes = [_part(level, index, group) for index, level in enumerate(levels)]
        return GroupStreams(*self._group(planes, group, holes).encode(zone))

    def preview(self, levels: Sequence[Level], canvas: Canvas, group: Box, zone: DeadZone) -> None:
        """Gives a canvas of the whole picture what `decode` would make of `encode`."""
        planes = [_part(canvas.levels[index], index, group) for index in range(len(levels))]
        for index, level in enumerate(levels):
            planes[index][...] = _part(level, index, group)
        self._group(planes, group).quantise(zone, dequantise=True)

    def integers(self, levels: Sequence[Level], group: Box, zone: DeadZone) -> list[Samples]:
        """What `encode` codes, by level."""
        planes = [_part(level, index, group).copy() for index, level in enumerate(levels)]
        self._group(planes, group).quantise(zone, dequantise=False)
        return planes

    def decode(
        self, canvas: Canvas, group: Box, streams: list[Sequence[Piece]], holes: Holes | None
    ) -> zerotree.Group:
        """Decodes straight into the canvas where it holds all of a level, else through a copy."""
        header = self._header
        finest = header.split + 1 - len(streams)
        planes: list[Samples | None] = [None] * finest
        copies = []
        for index in range(finest, header.depth):
            # In the level's planes, which have half its sides. This runs for every group of a box.
            shift, level = index + 1, canvas.levels.get(index)
            left, top = group.left >> shift, group.top >> shift
            rows, columns = -(-group.bottom >> shift) - top, -(-group.right >> shift) - left
            if level:
                held, y, x = (
                    level.planes,
                    top - (level.origin[0] >> 1),
                    left - (level.origin[1] >> 1),
                )
                below, beyond = (level.height + 1 >> 1) - y, (level.width + 1 >> 1) - x
                if min(y, x) >= 0 and below >= rows and beyond >= columns:
                    whole = not (y or x) and (below, beyond) == (rows, columns)
                    planes.append(held if whole else held[:, :, y : y + rows, x : x + columns])
                    continue
            dtype = "i2" if index < header.narrow else "i4"
            planes.append(own := np.empty((header.shape.channels, 4, rows, columns), dtype))
            if level and min(below, beyond, y + rows, x + columns) > 0:
                shared = own[:, :, -y if y < 0 else 0 : below, -x if x < 0 else 0 : beyond]
                target = held[:, :, y if y > 0 else 0 :, x if x > 0 else 0 :]
                copies.append((target[:, :, : shared.shape[2], : shared.shape[3]], shared))
        kernel = self._group(planes, group, holes)
        kernel.decode(streams)
        for target, source in copies:
            target[...] = source
        return kernel

    def _group(
        self, planes: Sequence[Samples | None], group: Box, holes: Holes | None = None
    ) -> zerotree.Group:
        absent = None if holes is None else holes.view(np.uint8).transpose(2, 0, 1)
        return zerotree.Group(self._coding, list(planes), group, absent)


def _is_whole(level: Level, index: int, group: Box) -> bool:
    """Whether a level holds a group and no more, as is usual for a small picture."""
    left, top, right, bottom = group
    own = (top >> index, left >> index), -(top - bottom >> index), -(left - right >> index)
    return (level.origin, level.height, level.width) == own


def _part(level: Level, index: int, group: Box) -> Samples:
    if _is_whole(level, index, group):
        return level.planes
    return crop(level.planes, window(level), at_level(group, index))


def _models(header: Header) -> NDArray[np.uint8]:
    models = tables.models(header.model, header.depth, header.shape.channels)
    if header.signs:
        models = models.copy()
        for band, weights in header.signs.items():
            models[band].view(np.int8)[tables.SIGN_BYTES] = weights * 2
    return models


def _sign_curves(header: Header) -> list[tuple[int, int, bytes]]:
    return [
        (index, plane, _SIGN_CURVES[plane & 3 == LH])
        for index, steps in enumerate(header.plan.levels)
        for plane in steps.swapped(header.shape.channels)
    ]
