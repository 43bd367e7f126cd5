"""The header: every frame's description, checksummed, ahead of all the payloads' bodies."""

import zlib
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter

from .._base.errors import DamagedFileError, LimitError, TruncatedFileError, UnsupportedFileError
from .._base.limits import (
    MAX_CHUNKS,
    MAX_FRAMES,
    MAX_HEADER_BYTES,
    MAX_METADATA_BYTES,
    MAX_STACK_SAMPLES,
)
from .._base.records import record, replace
from .._base.signature import MAGIC, VERSION
from .._base.wire import Reader, Writer
from .coders import CoderId
from .frames import Frame, Part, read_frame, write_frame
from .metadata import ATTRS_TYPE, LABELS_TYPE, Chunk, read_chunk
from .source import Source
from .stack import Stack, read_stack

_CHECKSUM_BYTES = 4
_MAX_LENGTH_BYTES = 5


@record
class Header:
    frames: tuple[Frame, ...]
    shared: tuple[Chunk, ...] = ()  # metadata of every frame
    stack: Stack | None = None
    used: frozenset[str] = frozenset()  # the features, in a header that has been read

    def parts(self) -> list[Part]:
        return [part for frame in self.frames for part in frame.parts]

    def chunks(self) -> list[Chunk]:
        found = list(self.shared)
        for frame in self.frames:
            for own in frame.chunks:
                found += own
        return found

    def features(self) -> tuple[str, ...]:
        return tuple(sorted(set(_features(self))))


# The additions to the format. `_features` tells which of them a file uses.
FEATURES = (
    *("attrs", "directional", "mask", "mosaic", "network", "nodata", "reduced", "reference"),
    *("slabs", "stack", "stepmap", "tiles", "transposed", "types"),
)


def _features(header: Header) -> Iterator[str]:
    if header.stack:
        yield "stack"
    for chunk in header.chunks():
        if chunk.type == ATTRS_TYPE:
            yield "attrs"
    for frame in header.frames:
        yield from frame.features()


def write_header(header: Header) -> bytes:
    fields = Writer()
    fields.unsigned(len(features := header.features()))
    for name in features:
        fields.text(name)
    if header.stack:
        header.stack.write(fields)
    fields.unsigned(len(header.frames))
    for frame in header.frames:
        write_frame(fields, frame)
    for chunk in header.shared:
        chunk.write(fields)
    if len(fields.data) > MAX_HEADER_BYTES or _metadata_bytes(header) > MAX_METADATA_BYTES:
        raise ValueError(
            f"an EZW file holds at most {MAX_METADATA_BYTES} bytes of metadata, attrs included, "
            f"in a header of at most {MAX_HEADER_BYTES}"
        )
    out = Writer()
    out.raw(MAGIC)
    out.byte(VERSION)
    out.long_blob(bytes(fields.data))
    out.raw(zlib.crc32(out.data).to_bytes(_CHECKSUM_BYTES, "little"))
    return bytes(out.data)


def read_header(source: Source) -> tuple[Header, int]:
    """The header, and the offset at which the bodies start."""
    start, length = _read_preamble(source)
    end = start + length + _CHECKSUM_BYTES
    if source.size < end:
        raise TruncatedFileError(
            f"EZW file is truncated: it has {source.size} bytes and its header needs {end}"
        )
    data = bytes(source.read(0, end))
    checked, checksum = data[:-_CHECKSUM_BYTES], data[-_CHECKSUM_BYTES:]
    if zlib.crc32(checked) != int.from_bytes(checksum, "little"):
        raise DamagedFileError("damaged EZW file: the header fails its checksum")
    return _read_fields(Reader(checked[start:], "header")), end


def _read_preamble(source: Source) -> tuple[int, int]:
    """Where the header's fields start, and their length."""
    data = bytes(source.read(0, len(MAGIC) + 1 + _MAX_LENGTH_BYTES))
    if not MAGIC.startswith(data[: len(MAGIC)]):
        raise DamagedFileError("not an EZW file: it does not start with the signature")
    if len(data) <= len(MAGIC) + _MAX_LENGTH_BYTES:
        raise TruncatedFileError(
            f"EZW file is truncated: it has only {len(data)} bytes, and needs "
            f"{len(MAGIC) + 1 + _MAX_LENGTH_BYTES} to tell the length of its header"
        )
    fields = Reader(data, "header's length")
    fields.raw(len(MAGIC))
    version = fields.byte()
    if version > VERSION:
        raise UnsupportedFileError(
            f"EZW file is of format version {version} and this reader knows version {VERSION}: "
            "upgrade pillow-ezw"
        )
    if version < VERSION:
        raise DamagedFileError(f"damaged EZW file: there is no format version {version}")
    length = fields.count(MAX_HEADER_BYTES, "bytes of header")
    return fields.position, length


def _read_fields(fields: Reader) -> Header:
    listed = set()
    for _ in range(fields.unsigned()):
        listed.add(name := fields.text())
        if name not in FEATURES:
            message = f"EZW file requires the feature {name[:64]!a}: upgrade pillow-ezw"
            raise UnsupportedFileError(message)
    stack = read_stack(fields) if "stack" in listed else None
    frames = tuple(map(read_frame, [fields] * fields.count(MAX_FRAMES, "frames")))
    if not frames:
        raise fields.damaged("has no frame")
    shared: list[Chunk] = []
    while fields.remaining:
        if len(shared) == MAX_CHUNKS:
            raise LimitError(f"EZW file has more shared chunks than the limit of {MAX_CHUNKS}")
        shared.append(read_chunk(fields))
    header = Header(frames, tuple(shared), stack)
    header = replace(header, used=frozenset(_features(header)))
    if unlisted := header.used - listed:
        raise fields.damaged(f"does not list the feature {min(unlisted)!r}, which the file uses")
    if (total := _metadata_bytes(header)) > MAX_METADATA_BYTES:
        raise LimitError(
            f"EZW file has {total} bytes of metadata; the limit is {MAX_METADATA_BYTES}"
        )
    if stack:
        _check_stack(fields, stack, frames)
    for number, frame in enumerate(frames):
        if frame.reference and (stack or not _may_refer(frames, number)):
            raise fields.damaged(f"gives frame {number} a reference that it cannot have")
    if "tiles" in listed:
        return replace(header, frames=tuple(_with_labels(frame, shared) for frame in frames))
    return header


def _with_labels(frame: Frame, shared: list[Chunk]) -> Frame:
    """Whoever joins tiles has to know whether their samples may be mixed."""
    if frame.tiled and any(chunk.type == LABELS_TYPE for chunk in chain(shared, *frame.chunks)):
        return replace(frame, kind=replace(frame.kind, labels=True))
    return frame


def _may_refer(frames: tuple[Frame, ...], number: int) -> bool:
    """A key is one earlier picture that refers to no other, so no plane needs more than 16."""
    frame = frames[number]
    key = frames[max(0, number - frame.reference)]
    return (
        frame.reference <= number
        and frame.may_refer
        and any(part.coder is CoderId.MASK for part in frame.parts)
        and (key.width, key.height, key.kind) == (frame.width, frame.height, frame.kind)
        and (key.planes, key.reference) == (1, 0)
    )


def _check_stack(fields: Reader, stack: Stack, frames: tuple[Frame, ...]) -> None:
    width, height, kind = frames[0].width, frames[0].height, frames[0].kind
    if (
        any((frame.width, frame.height, frame.kind) != (width, height, kind) for frame in frames)
        or sum(frame.planes for frame in frames) != stack.planes
        or stack.axes.endswith("S") != kind.channel_axis
    ):
        raise fields.damaged("has frames that do not make up its stack")
    if (samples := stack.planes * width * height * kind.channels) > MAX_STACK_SAMPLES:
        raise LimitError(f"EZW file has {samples} samples; a stack's limit is {MAX_STACK_SAMPLES}")


def _metadata_bytes(header: Header) -> int:
    return sum(map(attrgetter("inflated"), header.chunks()))
