"""Puts a frame's samples together from its parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bands import bands
from .._container.header import Frame, Role
from .._payload import Body, Box, Samples
from . import floats
from .coders import parse, shape_of
from .mappings import index_dtype, read_mapping, to_values
from .picture import SIGN_BIT


def reduced_size(frame: Frame, reduce: int) -> tuple[int, int]:
    return -(-frame.width >> reduce), -(-frame.height >> reduce)


def verify_frame(frame: Frame, bodies: Sequence[Body]) -> None:
    for part, body in zip(frame.parts, bodies, strict=True):
        if part.mapping:
            read_mapping(part.mapping, np.dtype(_dtype(frame, part.role)))
        parse(frame, part).verify(body)


def decode_frame(
    frame: Frame, bodies: Sequence[Body], reduce: int, box: Box, threads: int
) -> NDArray[Any]:
    """`box` of the reduced frame, as (height, width, channels) of the kind's dtype."""
    size = (box.bottom - box.top, box.right - box.left)
    jobs = [
        (part, parse(frame, part), body)
        for part, body in zip(frame.parts, bodies, strict=True)
        # A residue corrects the full picture, and nothing less.
        if part.role is not Role.RESIDUE or (not reduce and body.available == body.length)
    ]
    samples: Samples = np.empty((*size, frame.kind.channels), frame.kind.stored_dtype)
    channels = shape_of(frame, Role.PICTURE).channels
    outs = {Role.PICTURE: samples[..., :channels], Role.ALPHA: samples[..., channels:]}
    for part, payload, body in jobs:
        if part.role not in outs:
            outs[part.role] = np.empty((*size, channels), _dtype(frame, part.role))
        out = outs[part.role]
        if part.mapping:
            mapping = read_mapping(part.mapping, out.dtype)
            indices = np.empty(out.shape, index_dtype(mapping))
            payload.decode(body, indices, reduce, box, threads)
            to_values(mapping, indices, out)
        else:
            payload.decode(body, out, reduce, box, threads)
    if frame.kind.dtype == "float32":
        return _to_floats(samples, frame.grid, outs.get(Role.RESIDUE), outs.get(Role.SPECIALS))
    if Role.RESIDUE in outs:
        _add_saturating(outs[Role.PICTURE], outs[Role.RESIDUE])
    if frame.kind.dtype == "uint32":
        return (samples ^ SIGN_BIT).view(np.uint32)
    return samples.astype(bool) if frame.kind.dtype == "bool" else samples


def _dtype(frame: Frame, role: Role) -> str:
    return frame.kind.stored_dtype if role in (Role.PICTURE, Role.ALPHA) else "int32"


def _add_saturating(samples: Samples, residue: Samples) -> None:
    bounds = np.iinfo(samples.dtype)
    for rows in bands(len(samples), samples[0].size):
        total = samples[rows] + residue[rows].astype(np.int64)
        samples[rows] = total.clip(bounds.min, bounds.max)


def _to_floats(
    samples: Samples, grid: int | None, residue: Samples | None, specials: Samples | None
) -> floats.Floats:
    bits: Samples
    if grid is None:
        bits = floats.reorder(samples)
    else:
        bits = floats.from_grid(samples, grid).view(np.int32)
    if residue is not None:
        bits ^= residue
    if specials is not None:
        np.copyto(bits, specials, where=specials != 0)
    return bits.view(np.float32)
