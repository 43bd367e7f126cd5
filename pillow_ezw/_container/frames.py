"""The header's record of a frame and of its parts."""

import struct
from collections.abc import Sequence
from enum import IntEnum

from .._base.errors import LimitError, UnsupportedFileError
from .._base.limits import (
    MAX_CHANNELS,
    MAX_CHUNKS,
    MAX_FRAMES,
    MAX_SIDE,
    MAX_SLAB_PLANES,
    MAX_SLAB_SAMPLES,
)
from .._base.payload import Box, Piece, Samples
from .._base.records import record, replace
from .._base.wire import Reader, Writer, varint_size
from .coders import CoderId, decoder_of
from .kinds import GRIDS, LATER_DTYPES, Kind, read_kind
from .metadata import Chunk, read_chunk

_MAX_PART_BYTES = 1 << 48

# A frame's flags. Below these, bit `role - 1` announces the part with that role.
_LOSSLESS, _GRID, _CHUNKS, _CHECK, _EXTRAS = 0x08, 0x10, 0x20, 0x40, 0x80
# The byte of extras.
_PLANES, _NODATA, _MOSAIC, _REFERENCE = 0x0F, 0x10, 0x20, 0x40
_TRANSPOSED = 0x80  # in a part's tag


class Role(IntEnum):
    PICTURE = 0  # every channel that no other part holds
    ALPHA = 1  # the last channel of each plane
    SPECIALS = 2  # samples that are set apart, such as missing ones
    RESIDUE = 3  # a correction to the complete picture


_ROLES = [[role for role in Role if (flags << 1 | 1) >> role & 1] for flags in range(8)]


@record
class Part:
    """One payload of a frame. `body` is filled only on the way to a file."""

    role: Role
    coder: CoderId
    header: bytes
    length: int
    mapping: bytes = b""
    body: Sequence[Piece] = ()
    transposed: bool = False  # the payload's rows are the array's columns
    halved: Samples | None = None  # as in `Coded`, on the way to a file

    @property
    def size(self) -> int:
        """All that the part adds to a file."""
        return part_size(len(self.header) + self.length, self.mapping)

    def features(self) -> list[str]:
        if self.coder is CoderId.TILES:
            return ["tiles", *read_names(Reader(self.header, "tiles' header"))]
        own = decoder_of(self.coder).features(self.header) if self.coder.has_transform else []
        return own + ["mask"] * (self.coder is CoderId.MASK) + ["transposed"] * self.transposed


@record
class Frame:
    """One picture, or a *slab* of several `planes` that are coded together.

    A slab's channels are each of the kind's channels in turn, for every plane.
    """

    width: int
    height: int
    kind: Kind
    parts: tuple[Part, ...] = ()  # in order of role
    lossless: bool = False
    grid: int | None = None  # a sample is its integer, plus `origin`, times 2 ** grid
    chunks: tuple[tuple[Chunk, ...], ...] = ()  # for each plane, or else none at all
    check: int | None = None  # the checksum of the samples that were saved
    planes: int = 1
    origin: int = 0
    nodata: float | None = None
    mosaic: bool = False  # the parts hold the four sites of each 2 x 2 pixels as channels
    reference: int = 0  # how many frames back the one lies whose pixels fill the mask
    in_tile: bool = False  # it is a tile of a large picture, which is not stored

    @property
    def tiled(self) -> bool:
        return bool(self.parts) and self.parts[0].coder is CoderId.TILES

    def box(self, reduce: int = 0) -> Box:
        """All of its picture, halved so many times."""
        return Box(0, 0, -(-self.width >> reduce), -(-self.height >> reduce))

    def features(self) -> list[str]:
        own = {
            "mosaic": self.mosaic,
            "nodata": self.nodata is not None,
            "reference": self.reference,
            "slabs": self.planes > 1,
            "types": self.kind.dtype in LATER_DTYPES,
        }
        names = [name for name, used in own.items() if used]
        return names + [name for part in self.parts for name in part.features()]

    @property
    def may_refer(self) -> bool:
        """Its one mask must be free for that, and its key has to count among a slab's planes."""
        narrow = self.kind.dtype in ("bool", "uint8", "int8", "uint16", "int16")
        return narrow and self.nodata is None and not self.mosaic and self.planes < MAX_SLAB_PLANES

    @property
    def size(self) -> int:
        """All that the frame adds to a file."""
        record = Writer()
        write_frame(record, self)
        return len(record.data) + sum(part.length for part in self.parts)


def part_size(payload: int, mapping: bytes = b"") -> int:
    """The bytes that a payload takes in a file, if its header is under 16 KiB."""
    mapped = varint_size(len(mapping)) + len(mapping) if mapping else 0
    return 3 + mapped + varint_size(payload) + payload


def payload_room(size: int) -> int:
    """The largest payload, without a mapping, for which `part_size` is at most `size`."""
    room = max(0, size - part_size(0))
    while room and part_size(room) > size:
        room -= 1
    return room


def _integer_form(kind: Kind) -> str:
    return "<Q" if kind.dtype == "uint64" else "<q"


def _nodata_form(kind: Kind) -> str:
    return "<d" if kind.floating else _integer_form(kind)


def write_frame(out: Writer, frame: Frame) -> None:
    extras = frame.planes - 1 | _NODATA * (frame.nodata is not None) | _MOSAIC * frame.mosaic
    extras |= _REFERENCE * bool(frame.reference)
    out.unsigned(frame.width)
    out.unsigned(frame.height)
    frame.kind.write(out)
    out.byte(
        sum(1 << part.role >> 1 for part in frame.parts)
        | _LOSSLESS * frame.lossless
        | _GRID * (frame.grid is not None)
        | _CHUNKS * bool(frame.chunks)
        | _CHECK * (frame.check is not None)
        | _EXTRAS * bool(extras)
    )
    if extras:
        out.byte(extras)
    if frame.nodata is not None:
        out.raw(struct.pack(_nodata_form(frame.kind), frame.nodata))
    if frame.reference:
        out.unsigned(frame.reference)
    if frame.grid is not None:
        out.signed(frame.grid)
        if frame.kind.wide:
            out.raw(struct.pack(_integer_form(frame.kind), frame.origin))
    if frame.check is not None:
        out.raw(struct.pack("<I", frame.check))
    for part in frame.parts:
        out.byte(2 * part.coder + bool(part.mapping) | _TRANSPOSED * part.transposed)
        if part.mapping:
            out.blob(part.mapping)
        out.unsigned(len(part.header) + part.length)
        out.long_blob(part.header)
    for chunks in frame.chunks:
        out.unsigned(len(chunks))
        for chunk in chunks:
            chunk.write(out)


def read_names(fields: Reader) -> list[str]:
    """Of the features that a large picture's tiles may use."""
    return [fields.text() for _ in range(fields.count(64, "features of tiles"))]


def read_frame(fields: Reader, tile: bool = False) -> Frame:
    width = fields.within(1, MAX_SIDE, "a width")
    height = fields.within(1, MAX_SIDE, "a height")
    kind, flags = read_kind(fields), fields.byte()
    if (flags & 1 << Role.ALPHA >> 1 and not kind.alpha) or (
        flags & _GRID and kind.dtype not in GRIDS
    ):
        raise fields.damaged(f"gives a frame of {kind.dtype} samples the flags {flags:#04x}")
    frame = Frame(width, height, kind, lossless=bool(flags & _LOSSLESS), in_tile=tile)
    if flags & _EXTRAS:
        frame = _read_extras(fields, frame)
    if flags & _GRID:
        if (grid := fields.signed()) not in GRIDS[kind.dtype]:
            raise fields.damaged(f"puts {kind.dtype} samples on a grid of 2 ** {grid}")
        origin = fields.packed(_integer_form(kind)) if kind.wide else 0
        frame = replace(frame, grid=grid, origin=origin)
    check = fields.packed("<I") if flags & _CHECK else None
    parts = tuple([_read_part(fields, role) for role in _ROLES[flags & 7]])
    for part in parts:
        alone = not (
            flags & (7 | _GRID | _CHECK) or frame.mosaic or frame.reference or part.mapping
        )
        if part.coder not in _coders(frame, part) and not (alone and part.coder is CoderId.TILES):
            raise fields.damaged(f"gives the {part.role.name.lower()} a coder that it cannot have")
    chunks = tuple(map(_read_chunks, [fields] * frame.planes)) if flags & _CHUNKS else ()
    return replace(frame, parts=parts, chunks=chunks, check=check)


def _read_chunks(fields: Reader) -> tuple[Chunk, ...]:
    return tuple(read_chunk(fields) for _ in range(fields.count(MAX_CHUNKS, "chunks in a frame")))


def _read_extras(fields: Reader, frame: Frame) -> Frame:
    kind, extras = frame.kind, fields.byte()
    planes, mosaic = (extras & _PLANES) + 1, bool(extras & _MOSAIC)
    if (
        not 0 < extras <= _PLANES | _NODATA | _MOSAIC | _REFERENCE
        or planes * kind.channels > MAX_CHANNELS
        or (mosaic and not (kind.may_be_mosaic and min(frame.width, frame.height) > 1))
    ):
        raise fields.damaged(f"gives a frame the extras {extras:#04x}, which do not suit it")
    samples = planes * frame.width * frame.height * kind.channels
    if planes > 1 and samples > MAX_SLAB_SAMPLES:
        message = f"EZW file has a slab of {samples} samples; the limit is {MAX_SLAB_SAMPLES}"
        raise LimitError(message)
    nodata = fields.packed(_nodata_form(kind)) if extras & _NODATA else None
    if nodata is not None and not kind.holds(nodata):
        raise fields.damaged(f"gives nodata as {nodata}, which {kind.dtype} cannot hold")
    reference = fields.within(1, MAX_FRAMES, "a reference") if extras & _REFERENCE else 0
    return replace(frame, planes=planes, nodata=nodata, mosaic=mosaic, reference=reference)


def _coders(frame: Frame, part: Part) -> tuple[CoderId, ...]:
    """Those that a part may have. Samples of 64 bits reach one only by a grid or a table."""
    kind, general = frame.kind, (CoderId.WAVELET, CoderId.DICTIONARY, CoderId.SPIHT)
    if part.role is Role.SPECIALS:
        released = kind.dtype == "float32" and frame.planes == 1 and not frame.mosaic
        return (CoderId.MASK, *general) if released else (CoderId.MASK,)
    if part.role is Role.RESIDUE and kind.dtype in GRIDS:
        return () if frame.grid is None else (CoderId.TAILS,)
    return () if kind.wide and frame.grid is None and not part.mapping else general


def _read_part(fields: Reader, role: Role) -> Part:
    tag = fields.byte()
    transposed = tag & ~1 == _TRANSPOSED  # which only the wavelet coder, number 0, may be
    coder, mapped = divmod(tag - _TRANSPOSED * transposed, 2)
    if coder >= len(CoderId):
        raise UnsupportedFileError(f"EZW file uses coder {coder}: upgrade pillow-ezw")
    mapping = fields.blob() if mapped else b""
    size = fields.within(0, _MAX_PART_BYTES, "a payload's size")
    header = fields.blob()
    if len(header) > size:
        raise fields.damaged("has a payload that is shorter than its own header")
    return Part(role, CoderId(coder), header, size - len(header), mapping, (), transposed)
