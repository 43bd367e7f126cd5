"""format.md: the header and the order of the bodies; format-features.md: a frame's extras."""

from dataclasses import dataclass, field

from .chunks import read_chunk
from .features import meet
from .fields import Reader, ceil_div, require
from .samples import TYPES, Float, Integer
from .stacks import read_stack

WAVELET, DICTIONARY, SPIHT, TAILS, MASK, TILES = range(6)
NAMED_FEATURES = {
    *("stack", "slabs", "mask", "nodata", "reference", "mosaic", "types", "attrs"),
    *("reduced", "stepmap", "directional", "network", "transposed", "tiles"),
}

# A kind's mode, type and channels.
MODES = (
    *(("1", "bool", 1), ("L", "uint8", 1), ("LA", "uint8", 2), ("RGB", "uint8", 3)),
    *(("RGBA", "uint8", 4), ("I;16", "uint16", 1), ("I", "int32", 1), ("F", "float32", 1)),
    *(("P", "uint8", 1), ("PA", "uint8", 2), ("La", "uint8", 2), ("RGBa", "uint8", 4)),
    *(("RGBX", "uint8", 4), ("CMYK", "uint8", 4), ("YCbCr", "uint8", 3), ("LAB", "uint8", 3)),
    *(("HSV", "uint8", 3), ("I;16L", "uint16", 1), ("I;16B", "uint16", 1), ("I;16N", "uint16", 1)),
)
ARRAYS = (
    *("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float32"),
    *("float16", "float64", "int64", "uint64"),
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
    transposed: bool = False


@dataclass
class Frame:
    kind: int
    mode: str | None
    type: Integer | Float
    shape: tuple
    features: frozenset  # those that the file lists
    flags: int
    planes: int = 1
    nodata: float | None = None
    mosaic: bool = False
    reference: int = 0
    grid: int | None = None
    origin: int = 0
    check: bytes | None = None  # of a lossless frame
    parts: dict = field(default_factory=dict)
    metadata: list = field(default_factory=list)  # for each plane

    @property
    def channels(self):
        return (*self.shape, 1)[2]

    @property
    def masked(self):
        return "specials" in self.parts and self.parts["specials"].coder == MASK

    @property
    def tiled(self):
        return self.parts["picture"].coder == TILES

    @property
    def whole(self):
        return all(len(part.body) == part.length for part in self.parts.values())

    def size_at(self, level):
        return tuple(ceil_div(side, 2**level) for side in self.shape[:2])

    @property
    def part_size(self):
        return self.size_at(1 if self.mosaic else 0)

    @property
    def part_channels(self):
        return self.channels * self.planes * (4 if self.mosaic else 1)


def read_file(data, partial):
    """The frames, with as much of each body as `data` holds, and their stack or None."""
    file = Reader(data)
    require(file.take(4) == b"\x8aEZW", "no signature")
    require(file.byte() == 1, "another version")
    header = Reader(file.blob())
    file.crc(file.data[: file.at])

    features = frozenset(header.text() for _ in range(header.unsigned()))
    require(features <= NAMED_FEATURES, f"unknown features: {sorted(features - NAMED_FEATURES)}")
    for name in features:
        meet(f"feature {name}")
    stack = read_stack(header) if "stack" in features else None
    frames = [read_frame(header, features) for _ in range(header.unsigned())]
    require(frames, "no frames")
    meet("several frames", len(frames) > 1)
    shared = {}
    while header.left:
        meet("shared chunks")
        shared |= read_chunk(header)
    for index, frame in enumerate(frames):
        frame.metadata = [shared | own for own in frame.metadata]
        check_frame(frame, frames[:index])
    if stack:
        stack.check(frames)

    parts = [part for frame in frames for part in frame.parts.values()]
    require(partial or file.left >= sum(part.length for part in parts), "the file ends early")
    for part, count in order_of_bodies(parts):
        part.body += file.take_up_to(count)
    return frames, stack


def read_frame(header, features):
    width, height, kind = header.unsigned(), header.unsigned(), header.byte()
    require(1 <= width <= 2**30 and 1 <= height <= 2**30, "a frame's size")
    meet(f"kind {kind}")
    if kind < len(MODES):
        mode, type_name, channels = MODES[kind]
        shape = (height, width, channels) if channels > 1 else (height, width)
    else:
        require(0 <= kind - 32 < len(ARRAYS), "an unknown kind")
        mode, type_name, channels = None, ARRAYS[kind - 32], header.byte()
        shape = (height, width, channels) if channels else (height, width)
    flags = header.byte()
    frame = Frame(kind, mode, TYPES[type_name], shape, features, flags)
    if flags & 0x80:
        read_extras(header, frame)
    if flags & 0x10:
        frame.grid = header.signed()
        require(frame.grid in frame.type.grids, "a grid")
        frame.origin = header.integer(8) if frame.type.bits == 64 else 0
    check = header.take(4) if flags & 0x40 else None
    frame.check = check if flags & 8 else None
    roles = {"picture": True, "alpha": flags & 1, "specials": flags & 2, "residue": flags & 4}
    frame.parts = {role: read_part(header, role) for role, present in roles.items() if present}
    frame.metadata = [{} for _ in range(frame.planes)]
    for plane, metadata in enumerate(frame.metadata):
        for _ in range(header.unsigned() if flags & 0x20 else 0):
            meet("a later plane's own chunks" if plane else "a frame's own chunks")
            metadata |= read_chunk(header)
    return frame


def read_extras(header, frame):
    extras = header.byte()
    require(0 < extras < 0x80, "a frame's extras")
    frame.planes, frame.mosaic = (extras & 15) + 1, bool(extras & 0x20)
    if extras & 0x10:
        frame.nodata = frame.type.read_nodata(header)
    if extras & 0x40:
        frame.reference = header.unsigned()
        require(1 <= frame.reference <= 65536, "a reference")


def check_frame(frame, earlier):
    type, parts = frame.type, frame.parts
    uses = {
        "slabs": frame.planes > 1,
        "mask": frame.masked,
        "nodata": frame.nodata is not None,
        "reference": frame.reference,
        "mosaic": frame.mosaic,
        "types": frame.kind >= 40,
        "transposed": any(part.transposed for part in parts.values()),
        "tiles": frame.tiled,
        "attrs": any("attrs" in metadata for metadata in frame.metadata),
    }
    for name, used in uses.items():
        require(not used or name in frame.features, f"{name} is not listed")
    require(frame.planes * frame.channels <= 64, "a frame's channels")
    if "alpha" in parts:
        alpha = type.name in ("uint8", "uint16") and frame.channels in (2, 4)
        require(alpha and frame.mode != "CMYK", "alpha of a kind that has none")
    if "specials" in parts and not frame.masked:
        require(type.name == "float32" and frame.planes == 1 and not frame.mosaic, "specials")
    if "residue" in parts:
        tails = parts["residue"].coder == TAILS
        require(tails == bool(type.grids) == (frame.grid is not None), "a residue")
    if frame.mosaic:
        require(frame.channels == 1 and min(frame.shape[:2]) >= 2, "a mosaic's shape")
        require(
            type.name not in ("bool", "int64", "uint64") and frame.mode != "P", "a mosaic's kind"
        )
    if frame.reference:
        require(frame.reference <= len(earlier), "a key before the first frame")
        key = earlier[-frame.reference]
        require(key.planes == 1 and not key.reference, "a key that is none")
        require((key.kind, key.shape) == (frame.kind, frame.shape), "an unlike key")
        require(frame.planes <= 15 and type.bits <= 16 and not type.grids, "a reference's samples")
        require(frame.masked and frame.nodata is None and not frame.mosaic, "a reference's extras")


def read_part(header, role):
    transposed, tag = divmod(header.byte(), 0x80)
    require(tag >> 1 <= TILES, "an unknown coder")
    require(not transposed or tag >> 1 == WAVELET, "a transposed part's coder")
    mapping = header.blob() if tag & 1 else b""
    size, payload_header = header.unsigned(), header.blob()
    require(size >= len(payload_header), "a payload is smaller than its header")
    length = size - len(payload_header)
    return Part(role, tag >> 1, mapping, payload_header, length, transposed=bool(transposed))


def order_of_bodies(parts):
    """Each run of bytes after the header, as its part and its length."""
    residues = [part for part in parts if part.role == "residue"]
    others = [part for part in parts if part.role != "residue"]
    embedded = [part for part in others if part.coder not in (DICTIONARY, MASK)]
    meet("interleaved bodies", sum(part.length >= 256 for part in embedded) > 1)
    yield from ((part, part.length) for part in others if part.coder in (DICTIONARY, MASK))
    yield from ((part, part.length % 256) for part in embedded)
    yield from ((part, n * (part.length // 256)) for n in ROUNDS for part in embedded)
    yield from ((part, part.length) for part in residues)
