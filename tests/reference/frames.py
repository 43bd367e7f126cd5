"""format.md, "Part": mappings, and the way from parts to samples."""

import math
import struct
from itertools import accumulate
from typing import NamedTuple

from . import container, dictionary, spiht, tails, wavelet
from .features import meet
from .fields import (
    INT8,
    INT16,
    INT32,
    UINT8,
    UINT16,
    Payload,
    Reader,
    ceil_div,
    clamp,
    inflate,
    require,
)

STORED = {"bool": UINT8, "uint8": UINT8, "int8": INT8, "uint16": UINT16, "int16": INT16}
CODERS = {container.WAVELET: wavelet, container.DICTIONARY: dictionary, container.SPIHT: spiht}


class Picture(NamedTuple):
    mode: str | None  # None for an array
    type: str
    shape: tuple
    samples: bytes  # by row, column and channel, each with its lowest byte first
    metadata: dict


def decode(data, partial=False):
    """Every frame of a file, or with `partial` of a prefix of one."""
    return [decode_frame(frame) for frame in container.read_file(data, partial)]


def decode_frame(frame):
    height, width, channels = (*frame.shape, 1)[:3]
    stored, parts = STORED.get(frame.type, INT32), frame.parts
    colours = channels - ("alpha" in parts)

    def part(role, count, type):
        return decode_part(parts[role], height, width, count, type)

    residue = parts.get("residue")
    if residue and len(residue.body) < residue.length:
        meet("residue left out")
        residue = None
    samples = part("picture", colours, stored)

    if frame.type == "float32":
        specials = part("specials", colours, INT32) if "specials" in parts else None
        meet("floats without a grid" if frame.grid is None else "floats with a grid")
        bits = each(lambda s: float_bits(s, frame.grid), samples)
        if residue:
            require(residue.coder == container.TAILS and frame.grid is not None, "a residue")
            bits = each(int.__xor__, bits, tails.decode(residue, samples, specials, frame.grid))
        samples = each(lambda b, special: special or b, bits, specials) if specials else bits
    else:
        if residue:
            more = part("residue", colours, INT32)
            samples = each(lambda s, r: clamp(s + r, stored.low, stored.high), samples, more)
        if "alpha" in parts:
            samples += part("alpha", 1, stored)
        if frame.type == "uint32":
            samples = each(lambda s: s + 2**31, samples)
        if frame.type == "bool":
            samples = each(lambda s: int(s != 0), samples)

    def packed():
        return b"".join(
            (channel[y][x] % 2**stored.bits).to_bytes(stored.bits // 8, "little")
            for y in range(height)
            for x in range(width)
            for channel in samples
        )

    if frame.check and all(len(part.body) == part.length for part in parts.values()):
        meet("check of the samples")
        Reader(frame.check).crc(packed())
    if frame.mode == "LAB":
        samples[1:] = each(lambda s: s - 128, samples[1:])
    return Picture(frame.mode, frame.type, frame.shape, packed(), frame.metadata)


def each(function, *arrays):
    """Applies `function` sample by sample."""
    return [
        [list(map(function, *rows)) for rows in zip(*channels, strict=True)]
        for channels in zip(*arrays, strict=True)
    ]


def decode_part(part, height, width, channels, type):
    require(part.coder in CODERS, "tails that are no residue of floats")
    coder = CODERS[part.coder]
    name = coder.__name__.rpartition(".")[2]
    meet(f"part {part.role}")
    meet(f"{name} payload")
    meet(f"{name} prefix", len(part.body) < part.length)
    if part.mapping:
        count, value = read_mapping(Reader(part.mapping))
        type = UINT8 if count <= 2**8 else UINT16 if count <= 2**16 else INT32
        meet(f"{type.bits}-bit indices")
    payload = Payload(height, width, channels, type, part.header, part.body, part.length)
    samples = coder.decode(payload)
    return each(lambda i: value(clamp(i, 0, count - 1)), samples) if part.mapping else samples


def read_mapping(mapping):
    """The number of values, and a function from index to value."""
    form, first = mapping.unsigned(), mapping.signed()
    require(form <= 1, "an unknown mapping")
    meet("table mapping" if form else "ladder mapping")
    if form == 0:
        step, span = mapping.unsigned(), mapping.unsigned()
        mapping.end()
        return ceil_div(span, step) + 1, lambda i: first + min(i * step, span)
    count = mapping.unsigned()
    data = inflate(mapping.take(mapping.left))
    require(len(data) == 4 * (count - 1), "the gaps of a mapping")
    gaps = [int.from_bytes(data[i :: count - 1], "little") for i in range(count - 1)]
    return count, list(accumulate((gap + 1 for gap in gaps), initial=first)).__getitem__


def float_bits(s, grid):
    if grid is None:
        return s if s >= 0 else s ^ 0x7FFFFFFF
    product = struct.unpack("<f", struct.pack("<f", s))[0] * 2.0**grid  # exact in float64
    if abs(product) >= 2.0**128:
        product = math.copysign(math.inf, product)
    return struct.unpack("<i", struct.pack("<f", product))[0]
