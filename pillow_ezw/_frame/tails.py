"""The residue of samples on a grid: the bits below the grid, which are mostly noise.

A sample's multiple of the grid tells how many such bits it has, so just those are stored. Tiles
keep a box cheap. Within one, samples of equal width are brought together and written by bit plane,
so that deflate finds whatever is not noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Array, Body, Box, Coded, Holes, Payload, Samples, Shape
from .._base.pieces import Pieces, seal
from .._base.threads import run_all
from .._base.wire import Reader, Writer
from .._container.deflate import deflate, inflate
from .._container.frames import Frame
from .._container.kinds import GRIDS

_TILE = 256


def bits(samples: Array) -> Array:
    return samples.view(f"u{samples.itemsize}")


def counted_from_zero(multiples: Samples, frame: Frame) -> Array:
    if not frame.kind.wide:
        return multiples
    wide: Array = multiples.astype(np.uint64 if frame.kind.dtype == "uint64" else np.int64)
    wide += wide.dtype.type(frame.origin)
    return wide


def encode(
    residue: Array, multiples: Samples, frame: Frame, holes: Holes | None, threads: int
) -> Coded:

    def code(tile: tuple[slice, slice]) -> bytes:
        values = residue[tile].ravel()
        if not values.any():
            return b""
        planes = [
            (values[members] >> bit & 1).astype(np.uint8)
            for width, members in _groups(_widths(multiples, frame, holes, tile))
            for bit in range(width)
        ]
        return seal(deflate(np.packbits(np.concatenate(planes)).tobytes()))

    pieces = run_all(code, _tiles(*residue.shape[:2]), threads)
    header = Writer()
    for piece in pieces:
        header.unsigned(len(piece))
    return Coded(bytes(header.data), pieces, exact=True)


def parse(header: bytes, shape: Shape) -> Tails:
    across, down = -(-shape.width // _TILE), -(-shape.height // _TILE)
    return Tails(across, Pieces(Reader(header, "tails' header"), across * down, "tile"))


def whole_tiles(box: Box, shape: Shape) -> Box:
    """The least box around `box` that `Tails.residue` takes."""
    right, bottom = (-(-edge // _TILE) * _TILE for edge in (box.right, box.bottom))
    left, top = (edge // _TILE * _TILE for edge in (box.left, box.top))
    return Box(left, top, min(right, shape.width), min(bottom, shape.height))


@dataclass(frozen=True)
class Tails(Payload):
    tiles_across: int
    pieces: Pieces

    def verify(self, body: Body) -> None:
        self.pieces.verify(body)

    def residue(
        self, body: Body, box: Box, multiples: Samples, frame: Frame, holes: Holes | None
    ) -> Array:
        """The residue in `box`, which the two arrays cover."""
        residue = bits(np.zeros_like(multiples, frame.kind.dtype))
        for tile in _tiles(*multiples.shape[:2]):
            row, column = (box.top + tile[0].start) // _TILE, (box.left + tile[1].start) // _TILE
            data, _ = self.pieces.read(body, row * self.tiles_across + column)
            if data:
                residue[tile] = _unpack(data, _widths(multiples, frame, holes, tile), residue.dtype)
        return residue


def _tiles(height: int, width: int) -> list[tuple[slice, slice]]:
    return [
        (slice(top, top + _TILE), slice(left, left + _TILE))
        for top in range(0, height, _TILE)
        for left in range(0, width, _TILE)
    ]


def _widths(
    multiples: Samples, frame: Frame, holes: Holes | None, tile: tuple[slice, slice]
) -> NDArray[np.uint8]:
    """The bits of each sample that its multiple leaves open: next to 0, all those of a float."""
    assert frame.grid is not None
    multiples, dtype = counted_from_zero(multiples[tile], frame), frame.kind.dtype
    most = min(frame.grid - GRIDS[dtype][0], 64)
    widths: NDArray[np.uint8] = np.full(multiples.shape, most, np.uint8)
    if frame.kind.floating:
        form = np.finfo(dtype)
        widths[...] = (form.nmant + 1 - np.frexp(multiples.astype(np.float64))[1]).clip(0, most)
        widths[multiples == 0] = form.bits
    if holes is not None:
        widths[holes[tile]] = 0
    return widths


def _groups(widths: NDArray[np.uint8]) -> list[tuple[int, NDArray[np.intp]]]:
    """Each width that occurs, rising, with the positions of its samples in raster order."""
    flat = widths.ravel()
    groups = np.split(np.argsort(flat, kind="stable"), np.bincount(flat).cumsum()[:-1])
    return [(width, members) for width, members in enumerate(groups) if len(members)]


def _unpack(data: bytes, widths: NDArray[np.uint8], dtype: np.dtype[Any]) -> Array:
    packed = inflate(data, -(-int(widths.sum()) // 8), "tile of low bits")
    rest = np.unpackbits(np.frombuffer(packed, np.uint8))
    values = np.zeros(widths.size, dtype)
    for width, members in _groups(widths):
        planes, rest = np.split(rest, [width * len(members)])
        weights = np.arange(width, dtype=dtype)[:, None]
        values[members] = np.bitwise_or.reduce(planes.reshape(width, len(members)) << weights)
    return values.reshape(widths.shape)
