"""Puts a frame's samples together from its parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.bands import bands
from .._base.errors import DamagedFileError
from .._base.payload import Body, Box, Samples
from .._container.header import Coder, Frame, Part, Role
from . import floats, tails
from .coders import parse, shape_of
from .mappings import index_dtype, read_mapping, to_values
from .picture import SIGN_BIT, checksum


def reduced_size(frame: Frame, reduce: int) -> tuple[int, int]:
    return -(-frame.width >> reduce), -(-frame.height >> reduce)


def verify_frame(frame: Frame, bodies: Sequence[Body]) -> None:
    for part, body in zip(frame.parts, bodies, strict=True):
        if part.mapping:
            read_mapping(part.mapping, np.dtype(_dtype(frame, part.role)))
        if part.coder is Coder.TAILS:
            tails.parse(part.header, shape_of(frame, part.role)).pieces.verify(body)
        else:
            parse(frame, part).verify(body)


def decode_frame(
    frame: Frame, bodies: Sequence[Body], reduce: int, box: Box, threads: int
) -> NDArray[Any]:
    """`box` of the reduced frame, as (height, width, channels) of the kind's dtype."""
    samples = _decode_samples(frame, bodies, reduce, box, threads)
    if (
        frame.check is not None
        and frame.lossless
        and (reduce, box) == (0, (0, 0, frame.width, frame.height))
        and all(body.available == body.length for body in bodies)
        and checksum(samples) != frame.check
    ):
        raise DamagedFileError(
            "this EZW file does not decode to the samples that were saved: the plugin of a custom "
            "lifting step predicts differently here and now"
        )
    return samples


def _decode_samples(
    frame: Frame, bodies: Sequence[Body], reduce: int, box: Box, threads: int
) -> NDArray[Any]:
    parts = {
        part.role: (part, body)
        for part, body in zip(frame.parts, bodies, strict=True)
        # A residue corrects the full picture, and nothing less.
        if part.role is not Role.RESIDUE or (not reduce and body.available == body.length)
    }
    if frame.kind.dtype == "float32":
        return _decode_floats(frame, parts, reduce, box, threads)
    samples, others = _decode_parts(frame, parts, reduce, box, threads)
    if Role.RESIDUE in others:
        _add_saturating(others[Role.PICTURE], others[Role.RESIDUE])
    if frame.kind.dtype == "uint32":
        return (samples ^ SIGN_BIT).view(np.uint32)
    return samples.astype(bool) if frame.kind.dtype == "bool" else samples


def _dtype(frame: Frame, role: Role) -> str:
    return frame.kind.stored_dtype if role in (Role.PICTURE, Role.ALPHA) else "int32"


def _decode_parts(
    frame: Frame, parts: dict[Role, tuple[Part, Body]], reduce: int, box: Box, threads: int
) -> tuple[Samples, dict[Role, Samples]]:
    """All channels together, and each part's array: for picture and alpha, views of the first."""
    payloads = {role: parse(frame, part) for role, (part, _) in parts.items()}
    size = (box.bottom - box.top, box.right - box.left)
    samples: Samples = np.empty((*size, frame.kind.channels), frame.kind.stored_dtype)
    channels = shape_of(frame, Role.PICTURE).channels
    outs = {Role.PICTURE: samples[..., :channels], Role.ALPHA: samples[..., channels:]}
    for role, (part, body) in parts.items():
        if role not in outs:
            outs[role] = np.empty((*size, channels), _dtype(frame, role))
        if part.mapping:
            mapping = read_mapping(part.mapping, outs[role].dtype)
            indices = np.empty(outs[role].shape, index_dtype(mapping))
            payloads[role].decode(body, indices, reduce, box, threads)
            to_values(mapping, indices, outs[role])
        else:
            payloads[role].decode(body, outs[role], reduce, box, threads)
    return samples, outs


def _add_saturating(samples: Samples, residue: Samples) -> None:
    bounds = np.iinfo(samples.dtype)
    for rows in bands(len(samples), samples[0].size):
        total = samples[rows] + residue[rows].astype(np.int64)
        samples[rows] = total.clip(bounds.min, bounds.max)


def _decode_floats(
    frame: Frame, parts: dict[Role, tuple[Part, Body]], reduce: int, box: Box, threads: int
) -> floats.Floats:
    residue = parts.pop(Role.RESIDUE, None)
    area = tails.whole_tiles(box, frame.width, frame.height) if residue else box
    samples, others = _decode_parts(frame, parts, reduce, area, threads)
    specials = others.get(Role.SPECIALS)
    if frame.grid is None:
        bits = floats.reorder(samples)
    else:
        bits = floats.from_grid(samples, frame.grid).view(np.int32)
        if residue:
            part, body = residue
            stored = tails.parse(part.header, shape_of(frame, part.role))
            bits ^= stored.decode(body, area, samples, frame.grid, specials)
    if specials is not None:
        np.copyto(bits, specials, where=specials != 0)
    left, top = box.left - area.left, box.top - area.top
    crop = bits[top : top + box.bottom - box.top, left : left + box.right - box.left]
    return np.ascontiguousarray(crop).view(np.float32)
