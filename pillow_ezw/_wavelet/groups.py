"""The rectangles of the picture whose coefficients are coded independently."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from .._base.payload import Box, Samples, Shape
from .._lifting.checks import halved
from .._lifting.level import Level

MAX_SIDE = 1 << 16
_MAX_GROUPS = 1 << 16
_PADDING = 128  # the most pixels that the coder adds to a row
_AREA = 768 * 768
_WIDTH = 1536  # wide groups keep the rows of coarse bands long, and short rows are slow
_THIN_SIDE = 8192
_LEAST_BYTES = 2048  # a group with fewer would spend over 1% on starting its streams


class Grid(NamedTuple):
    """Groups of `height` x `width` pixels. The sides are multiples of 2**levels."""

    height: int
    width: int

    def counts(self, shape: Shape) -> tuple[int, int]:
        return -(-shape.height // self.height), -(-shape.width // self.width)

    def excess(self, shape: Shape) -> str | None:
        """What makes these groups cost far more time or memory than their samples, if anything."""
        most = min(_MAX_GROUPS, 1 + shape.height * shape.width // 2048)
        if (groups := math.prod(self.counts(shape))) > most:
            return f"{groups} groups; the limit for its size is {most}"
        height, width = min(self.height, shape.height), min(self.width, shape.width)
        if height * (_PADDING - width) * shape.channels > 1 << 26:
            return f"groups of {width} x {height} pixels, which is too thin for its channels"
        return None

    def boxes(self, shape: Shape, within: Box | None = None) -> Iterator[Box]:
        """In raster order. `within` is made of whole groups."""
        whole = within or Box(0, 0, shape.width, shape.height)
        for top in range(whole.top, whole.bottom, self.height):
            for left in range(whole.left, whole.right, self.width):
                right, bottom = left + self.width, top + self.height
                yield Box(left, top, min(right, shape.width), min(bottom, shape.height))

    def covering(self, shape: Shape, box: Box, level: int) -> Box:
        """The pixels of all the groups that have a part in `box` of a level's samples."""
        left, top, right, bottom = (side << level for side in box)
        right, bottom = right + -right % self.width, bottom + -bottom % self.height
        left, top = left - left % self.width, top - top % self.height
        return Box(left, top, min(right, shape.width), min(bottom, shape.height))


@lru_cache(maxsize=16)
def choose_grid(shape: Shape, depth: int, expected_bytes: int, tile: int | None = None) -> Grid:
    """Groups of near-equal size, larger ones where the picture is thin or bytes are few."""
    if tile and (squares := _square_grid(shape, depth, tile)):
        return squares
    affordable = min(_MAX_GROUPS, max(1, expected_bytes // _LEAST_BYTES))
    grid = _even_grid(shape, depth, 1)
    for doublings in range(1, 9):
        larger = _even_grid(shape, depth, 1 << doublings)
        if not grid.excess(shape) and (
            math.prod(grid.counts(shape)) <= affordable or larger.excess(shape)
        ):
            break
        grid = larger
    if excess := grid.excess(shape):
        raise ValueError(f"with levels={depth} the file would have {excess}; use fewer levels")
    return grid


def tile_grid(shape: Shape, depth: int, expected_bytes: int, group: tuple[int, int]) -> Grid:
    """For a tile of a large picture: even groups of about that size, or larger if bytes are few."""
    for doublings in range(8):
        counts = [
            max(1, round(size / (side << doublings)))
            for size, side in zip(shape, group, strict=False)
        ]
        grid = Grid(
            *(
                halved(-(-size // count), depth) << depth
                for size, count in zip(shape, counts, strict=False)
            )
        )
        if (
            math.prod(counts) * _LEAST_BYTES <= expected_bytes
            and max(grid) <= MAX_SIDE
            and not grid.excess(shape)
        ):
            return grid
    return choose_grid(shape, depth, expected_bytes)


def _square_grid(shape: Shape, depth: int, tile: int) -> Grid | None:
    """The least squares from `tile` up that a reader takes. A very thin picture may have none."""
    side = halved(tile, depth) << depth
    while side <= MAX_SIDE:
        if not Grid(side, side).excess(shape):
            return Grid(side, side)
        side *= 2
    return None


def _even_grid(shape: Shape, depth: int, scale: int) -> Grid:
    def side(size: int, most: int) -> int:
        parts = math.ceil(size / min(MAX_SIDE, scale * min(most, _THIN_SIDE)))
        return halved(math.ceil(size / parts), depth) << depth

    width = side(shape.width, max(_WIDTH, _AREA // shape.height))
    pixels = scale * _AREA * 4 // max(4, shape.channels)
    return Grid(side(shape.height, max(64, pixels // width)), width)


def at_level(box: Box, level: int) -> Box:
    """A group's box among the samples of a level."""
    return Box(
        box.left >> level, box.top >> level, halved(box.right, level), halved(box.bottom, level)
    )


def window(level: Level) -> Box:
    top, left = level.origin
    return Box(left, top, left + level.width, top + level.height)


def crop(planes: Samples, held: Box, box: Box) -> Samples:
    """The part `box` of planes that hold the samples `held`. Both begin at even positions."""
    top, left = (box.top - held.top) >> 1, (box.left - held.left) >> 1
    bottom, right = (box.bottom - held.top + 1) >> 1, (box.right - held.left + 1) >> 1
    return planes[:, :, top:bottom, left:right]
