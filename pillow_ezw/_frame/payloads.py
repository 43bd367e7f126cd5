"""Parses a frame's parts, each by its coder."""

from .. import _dictionary
from .._base.payload import Array, KnownBody, Payload, Shape
from .._container.coders import CoderId, decoder_of
from .._container.frames import Frame, Part, Role
from .._container.tiles import Tiles
from . import tails, transposed
from .mask import Mask
from .request import Request


def inverse(request: Request) -> Array:
    part, body = request.parts[request.role]
    payload = parse(request.frame, part)  # first, since a forged header must not cost memory
    out = request.array()
    if isinstance(body, KnownBody) and body.reduce == request.reduce:
        left, top, right, bottom = request.box
        out[...] = body.samples[top:bottom, left:right]
        return out
    payload.decode(body, out, request.reduce, request.box, request.threads, request.holes)
    return out


def _averaging(frame: Frame, part: Part) -> _dictionary.Averaging | None:
    """How a dictionary part is reduced. None takes the first pixel of each block."""
    kind = frame.kind
    if _dictionary.is_smooth(part.header):
        return _dictionary.Averaging(centred=frame.in_tile)
    exact = any(each.role is Role.SPECIALS for each in frame.parts) or frame.nodata is not None
    if exact or not (kind.alpha and kind.continuous) or part.role > Role.ALPHA:
        return None
    return _dictionary.Averaging(
        part.role is Role.PICTURE, frame.in_tile or part.role is Role.ALPHA
    )


def shape_of(frame: Frame, role: Role) -> Shape:
    """A mask covers all channels, or with a reference whole pixels; a residue, the picture's."""
    if role is Role.SPECIALS and frame.reference:
        return Shape(frame.height, frame.width, frame.planes)
    apart = role is not Role.SPECIALS and any(part.role is Role.ALPHA for part in frame.parts)
    channels = frame.planes * (1 if role is Role.ALPHA else frame.kind.channels - apart)
    if frame.mosaic:
        return Shape((frame.height + 1) >> 1, (frame.width + 1) >> 1, 4 * channels)
    return Shape(frame.height, frame.width, channels)


def stored_shape(frame: Frame, part: Part) -> Shape:
    shape = shape_of(frame, part.role)
    return transposed.turned_shape(shape) if part.transposed else shape


def parse_mask(frame: Frame, part: Part) -> Mask:
    dtype = "bool" if frame.reference else frame.kind.dtype
    return Mask(part.header, shape_of(frame, part.role), dtype)


def parse(frame: Frame, part: Part) -> Payload:
    shape = stored_shape(frame, part)
    if frame.tiled:
        return Tiles(frame)
    if part.coder is CoderId.MASK:
        return parse_mask(frame, part)
    if part.coder is CoderId.TAILS:
        return tails.parse(part.header, shape)
    if part.coder is CoderId.DICTIONARY:
        return _dictionary.parse(part.header, shape, frame.planes, _averaging(frame, part))
    payload: Payload = decoder_of(part.coder).parse(part.header, shape)
    return transposed.Transposed(payload) if part.transposed else payload
