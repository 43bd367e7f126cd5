"""format.md: the header, the order of the bodies, and the chunks."""

import struct
from dataclasses import dataclass

from .features import meet
from .fields import Reader, inflate, require

WAVELET, DICTIONARY, SPIHT, TAILS = range(4)

# A kind's mode, type and channels.
MODES = (
    *(("1", "bool", 1), ("L", "uint8", 1), ("LA", "uint8", 2), ("RGB", "uint8", 3)),
    *(("RGBA", "uint8", 4), ("I;16", "uint16", 1), ("I", "int32", 1), ("F", "float32", 1)),
    *(("P", "uint8", 1), ("PA", "uint8", 2), ("La", "uint8", 2), ("RGBa", "uint8", 4)),
    *(("RGBX", "uint8", 4), ("CMYK", "uint8", 4), ("YCbCr", "uint8", 3), ("LAB", "uint8", 3)),
    *(("HSV", "uint8", 3), ("I;16L", "uint16", 1), ("I;16B", "uint16", 1), ("I;16N", "uint16", 1)),
)
ARRAYS = ("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float32")
CHUNKS = (
    *("palette", "transparency", "icc_profile", "exif", "xmp", "dpi", "comment", "duration"),
    "loop",
)
ROUNDS = (1,) * 8 + (2,) * 4 + (4,) * 4 + (8,) * 4 + (16,) * 4 + (32,) * 4


@dataclass
class Part:
    role: str
    coder: int
    mapping: bytes
    header: bytes
    length: int
    body: bytes = b""


@dataclass
class Frame:
    mode: str | None
    type: str
    shape: tuple
    grid: int | None
    parts: dict
    metadata: dict
    check: bytes | None  # of a lossless frame


def read_file(data, partial):
    """The frames, with as much of each body as `data` holds."""
    file = Reader(data)
    require(file.take(4) == b"\x8aEZW", "no signature")
    require(file.byte() == 1, "another version")
    header = Reader(file.blob())
    file.crc(file.data[: file.at])

    require(header.unsigned() == 0, "an unknown feature")
    frames = [read_frame(header) for _ in range(header.unsigned())]
    require(frames, "no frames")
    meet("several frames", len(frames) > 1)
    shared = {}
    while header.left:
        meet("shared chunks")
        shared |= read_chunk(header)
    for frame in frames:
        frame.metadata = shared | frame.metadata

    parts = [part for frame in frames for part in frame.parts.values()]
    require(partial or file.left >= sum(part.length for part in parts), "the file ends early")
    for part, count in order_of_bodies(parts):
        part.body += file.take_up_to(count)
    return frames


def read_frame(header):
    width, height, kind = header.unsigned(), header.unsigned(), header.byte()
    require(1 <= width <= 2**30 and 1 <= height <= 2**30, "a frame's size")
    meet(f"kind {kind}")
    if kind < len(MODES):
        mode, type_name, channels = MODES[kind]
        shape = (height, width, channels) if channels > 1 else (height, width)
    else:
        require(32 <= kind < 40, "an unknown kind")
        mode, type_name, channels = None, ARRAYS[kind - 32], header.byte()
        shape = (height, width, channels) if channels else (height, width)
    flags = header.byte()
    require(flags < 0x80, "unknown flags")
    grid = header.signed() if flags & 0x10 else None
    check = header.take(4) if flags & 0x40 else None
    roles = {"picture": True, "alpha": flags & 1, "specials": flags & 2, "residue": flags & 4}
    parts = {role: read_part(header, role) for role, present in roles.items() if present}
    metadata = {}
    for _ in range(header.unsigned() if flags & 0x20 else 0):
        meet("a frame's own chunks")
        metadata |= read_chunk(header)
    return Frame(mode, type_name, shape, grid, parts, metadata, check if flags & 8 else None)


def read_part(header, role):
    tag = header.byte()
    require(tag < 8, "an unknown coder")
    mapping = header.blob() if tag & 1 else b""
    size, payload_header = header.unsigned(), header.blob()
    require(size >= len(payload_header), "a payload is smaller than its header")
    return Part(role, tag >> 1, mapping, payload_header, size - len(payload_header))


def order_of_bodies(parts):
    """Each run of bytes after the header, as its part and its length."""
    residues = [part for part in parts if part.role == "residue"]
    others = [part for part in parts if part.role != "residue"]
    embedded = [part for part in others if part.coder != DICTIONARY]
    meet("interleaved bodies", sum(part.length >= 256 for part in embedded) > 1)
    yield from ((part, part.length) for part in others if part.coder == DICTIONARY)
    yield from ((part, part.length % 256) for part in embedded)
    yield from ((part, n * (part.length // 256)) for n in ROUNDS for part in embedded)
    yield from ((part, part.length) for part in residues)


def read_chunk(header):
    tag = header.unsigned()
    size = header.unsigned() if tag & 1 else None
    data = header.blob()
    if tag >> 1 >= len(CHUNKS):
        return {}
    if size is not None:
        meet("deflated chunk")
        data = inflate(data)
        require(len(data) == size, "a chunk's inflated size")
    name, content = CHUNKS[tag >> 1], Reader(data)
    meet(f"chunk {name}")
    value = read_value(content)
    content.end()
    return {name: value}


def read_value(content):
    form = content.byte()
    require(form <= 4, "an unknown form of value")
    meet(f"value form {form}")
    if form == 1:
        return struct.unpack("<d", content.take(8))[0]
    if form == 4:
        return tuple(read_value(content) for _ in range(content.unsigned()))
    return {0: content.unsigned, 2: content.blob, 3: content.text}[form]()
