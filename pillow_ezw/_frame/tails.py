"""The residue of samples on a grid: the bits below the grid, which are mostly noise.

A sample's multiple of the grid tells how many such bits it has, so just those are stored. Tiles
keep a box cheap. Within one, samples of equal width are brought together and written by bit plane,
so that deflate finds whatever is not noise.
"""

from __future__ import annotations

from dataclasses import dataclass

from .._base.kernels import tails
from .._base.payload import Array, Body, Box, Coded, Holes, Payload, Samples, Shape
from .._base.pieces import Pieces, seal
from .._base.threads import run_all
from .._base.wire import Reader, Writer
from .._container.deflate import deflate_noisy, inflate
from .._container.frames import Frame

_TILE = 256


def encode(
    samples: Array, multiples: Samples, frame: Frame, holes: Holes | None, threads: int
) -> Coded:
    def code(place: tuple[slice, slice]) -> bytes:
        planes = _tile(samples, multiples, frame, holes, place).pack()
        return planes and seal(deflate_noisy(planes))

    pieces = run_all(code, _places(*samples.shape[:2]), threads)
    header = Writer()
    for piece in pieces:
        header.unsigned(len(piece))
    return Coded(bytes(header.data), pieces, exact=True)


def parse(header: bytes, shape: Shape) -> Tails:
    across, down = -(-shape.width // _TILE), -(-shape.height // _TILE)
    return Tails(across, Pieces(Reader(header, "tails' header"), across * down, "tile"))


def whole_tiles(box: Box, shape: Shape) -> Box:
    """The least box around `box` that `Tails.restore` takes."""
    right, bottom = (-(-edge // _TILE) * _TILE for edge in (box.right, box.bottom))
    left, top = (edge // _TILE * _TILE for edge in (box.left, box.top))
    return Box(left, top, min(right, shape.width), min(bottom, shape.height))


@dataclass(frozen=True)
class Tails(Payload):
    tiles_across: int
    pieces: Pieces

    def verify(self, body: Body) -> None:
        self.pieces.verify(body)

    def restore(
        self,
        body: Body,
        box: Box,
        samples: Array,
        multiples: Samples,
        frame: Frame,
        holes: Holes | None,
    ) -> None:
        """Gives samples that lie on their multiples their low bits. The arrays cover `box`."""
        for place in _places(*samples.shape[:2]):
            row, column = (box.top + place[0].start) // _TILE, (box.left + place[1].start) // _TILE
            data, _ = self.pieces.read(body, row * self.tiles_across + column)
            if data:
                tile = _tile(samples, multiples, frame, holes, place)
                tile.unpack(inflate(data, tile.size, "tile of low bits"))


def _places(height: int, width: int) -> list[tuple[slice, slice]]:
    return [
        (slice(top, top + _TILE), slice(left, left + _TILE))
        for top in range(0, height, _TILE)
        for left in range(0, width, _TILE)
    ]


def _tile(
    samples: Array,
    multiples: Samples,
    frame: Frame,
    holes: Holes | None,
    place: tuple[slice, slice],
) -> tails.Tile:
    assert frame.grid is not None
    absent = None if holes is None else holes[place]
    return tails.Tile(samples[place], multiples[place], absent, frame.grid, frame.origin)
