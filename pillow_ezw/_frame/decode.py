"""A frame on its way out of a file."""

from collections.abc import Sequence

import numpy as np

from .._base.limits import counted_pixels
from .._base.payload import Array, Body, Box
from .._container.frames import Frame, Part, Role
from .._container.kinds import STORED_DTYPES
from . import stages, tails
from .mappings import read_mapping
from .payloads import parse, shape_of
from .request import Request
from .stages import of_sites


def verify_frame(frame: Frame, bodies: Sequence[Body]) -> None:
    stored = STORED_DTYPES.get(frame.kind.dtype, frame.kind.dtype)
    for part, body in zip(frame.parts, bodies, strict=True):
        if part.mapping and part.coder.holds_integers:
            own = part.role <= Role.ALPHA and frame.grid is None
            read_mapping(part.mapping, np.dtype(stored if own else "int32"))
        parse(frame, part).verify(body)


def decode_frame(
    frame: Frame,
    bodies: Sequence[Body],
    reduce: int,
    box: Box,
    threads: int,
    key: Array | None = None,
    out: Array | None = None,
) -> Array:
    """`box` of the reduced frame, as (height, width, channels) of the kind's dtype.

    `key` is the same of the frame that it refers to. The samples may come in `out`.
    """
    parts, kind = _needed(frame, bodies, reduce), frame.kind
    samples = kind.dtype, kind.channels * frame.planes
    return stages.inverse(Request(frame, parts, reduce, box, threads, *samples, key=key, out=out))


def footprint(frame: Frame, bodies: Sequence[Body], reduce: int, box: Box) -> int:
    """The pixels of each plane that `decode_frame` will go through, as Pillow's limit counts."""
    parts, shape = _needed(frame, bodies, reduce), shape_of(frame, Role.PICTURE)
    if frame.mosaic:
        reduce, box = of_sites(reduce, box)
    if frame.grid is not None and Role.RESIDUE in parts:
        box = tails.whole_tiles(box, shape)
    pixels = max(parse(frame, part).footprint(reduce, box) for part, _ in parts.values())
    return counted_pixels(pixels << 2 * frame.mosaic, frame.kind.channels)


def _needed(frame: Frame, bodies: Sequence[Body], reduce: int) -> dict[Role, tuple[Part, Body]]:
    """A residue corrects the full picture, and nothing less."""
    return {
        part.role: (part, body)
        for part, body in zip(frame.parts, bodies, strict=True)
        if part.role is not Role.RESIDUE or (not reduce and body.available == body.length)
    }
