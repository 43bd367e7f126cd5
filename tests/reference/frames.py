"""format.md, "From parts to samples"; format-features.md, "The extras of a frame"."""

from typing import NamedTuple

from . import container, joining, mask, tails
from .features import meet
from .fields import INT32, INT64, UINT64, Reader, clamp, each
from .parts import decode_part


class Picture(NamedTuple):
    mode: str | None  # None for an array
    type: str
    shape: tuple
    samples: bytes  # by row, column and channel, each with its lowest byte first
    metadata: dict


def decode(data, partial=False, cut_tiles=True):
    """Every picture of a file, or with `partial` of a prefix of one. A stack's are in C order.

    A reader is free to decode a tile that ends early or to take it for absent: `cut_tiles` chooses.
    """

    def decode_tile(tile):
        meet("tile that ends early", not tile.whole)
        return decode_frame(tile, None) if tile.whole or cut_tiles else None

    frames, stack = container.read_file(data, partial)
    decoded, pictures = [], []
    for frame in frames:
        if frame.tiled:
            meet("tiles of a slab", frame.planes > 1)
            decoded.append(joining.full_picture(frame, decode_tile))
        else:
            key = decoded[-frame.reference] if frame.reference else None
            decoded.append(decode_frame(frame, key))
        for k, metadata in enumerate(frame.metadata):
            samples = decoded[-1][k :: frame.planes]
            if frame.mode == "LAB":
                samples[1:] = each(lambda s: s ^ 128, samples[1:])
            if frame.nodata is not None:
                metadata["nodata"] = frame.nodata
            if stack:
                metadata |= {"axes": stack.axes, "shape": (*stack.sides, *frame.shape)}
            data = packed(samples, frame.type)
            pictures.append(Picture(frame.mode, frame.type.name, frame.shape, data, metadata))
    return stack.in_c_order(pictures) if stack else pictures


def packed(samples, type):
    return b"".join(
        sample.to_bytes(type.bits // 8, "little")
        for rows in zip(*samples, strict=True)
        for pixel in zip(*rows, strict=True)
        for sample in pixel
    )


def decode_frame(frame, key):
    """The bits of the samples, by channel, row and column."""
    values = hole_values(frame, key)
    samples = from_parts(frame, values and each(lambda value: value is not None, values))
    if frame.nodata is not None:
        samples = moved_off_nodata(frame, samples)
    if values:
        samples = each(lambda s, value: s if value is None else value, samples, values)
    if frame.mosaic:
        samples = interleaved(frame, samples)
    if frame.check and frame.whole:
        meet("check of the samples")
        meet("check of a slab", frame.planes > 1)
        Reader(frame.check).crc(packed(samples, frame.type))
    return samples


def hole_values(frame, key):
    """For each sample, its value if it is a hole and otherwise None; or None without a mask."""
    if not frame.masked:
        return None
    part = frame.parts["specials"]
    if key:
        meet("slab with a key" if frame.planes > 1 else "single plane with a key")
        meet("key of several channels", len(key) > 1)
        planes = mask.decode(part, *frame.part_size, frame.planes, 1)
        pixels = [channel for channel in key for _ in planes]
        return each(lambda s, hole: None if hole is None else s, pixels, planes * len(key))
    values = mask.decode(part, *frame.part_size, frame.part_channels, frame.type.bits // 8)
    if frame.type.name == "bool":
        return each(lambda value: value and 1, values)
    return values


def from_parts(frame, holes):
    type, parts = frame.type, frame.parts
    stored = type.stored if frame.grid is None else INT32
    alphas = frame.planes if "alpha" in parts else 0
    colours = frame.part_channels - alphas

    def part(role, part_type):
        first, count = (colours, alphas) if role == "alpha" else (0, colours)
        own = holes[first : first + count] if holes and role != "residue" else None
        return decode_part(frame, role, count, part_type, own)

    residue = parts.get("residue")
    if residue and len(residue.body) < residue.length:
        meet("residue left out")
        residue = None
    samples = part("picture", stored)
    specials = part("specials", INT32) if "specials" in parts and not frame.masked else None
    if type.grids:
        meet(f"{type.name} {'without' if frame.grid is None else 'with'} a grid")

    if frame.grid is not None:
        samples = from_grid(frame, samples, residue, specials or holes)
    else:
        if residue:
            more = part("residue", INT32)
            samples = each(lambda s, r: clamp(s + r, stored.low, stored.high), samples, more)
        if alphas:
            meet("alpha of a slab", alphas > 1)
            meet("alpha with a mask", holes)
            samples += part("alpha", stored)
        samples = each(type.from_stored, samples)
    if specials:
        return each(lambda bits, special: special % 2**32 or bits, samples, specials)
    return samples


def from_grid(frame, samples, residue, replaced):
    type, grid = frame.type, frame.grid
    multiple = UINT64 if type.name == "uint64" else INT64
    multiples = each(lambda s: multiple.wrap(s + frame.origin), samples)
    bits = each(lambda m: type.from_multiple(m, grid), multiples)
    if not residue:
        return bits
    meet(f"tails of {type.name}")
    widths = each(lambda m: type.tail_width(m, grid), multiples)
    if replaced:
        meet("tails around holes", frame.masked)
        widths = each(lambda width, gone: 0 if gone else width, widths, replaced)
    return each(int.__xor__, bits, tails.decode(residue, widths))


def moved_off_nodata(frame, samples):
    exempt = frame.type.name == "bool" or frame.mode in ("P", "PA")
    if exempt or frame.parts["picture"].coder == container.DICTIONARY:
        meet("nodata of indices" if exempt else "nodata in a dictionary")
        return samples
    moves, top = frame.type.moved_off(frame.nodata)
    moved = each(lambda s: moves.get(s, s), samples)
    sort = "float" if frame.type.name.startswith("float") else "integer"
    meet(f"{sort} moved {'down' if top else 'up'} from nodata", moved != samples)
    return moved


def interleaved(frame, sites):
    (height, width), n = frame.shape[:2], frame.planes
    meet("mosaic with an odd side", height & 1 or width & 1)
    meet("mosaic of several planes", n > 1)
    meet("mosaic with a mask", frame.masked)
    return [
        [
            [sites[(2 * (y & 1) + (x & 1)) * n + k][y >> 1][x >> 1] for x in range(width)]
            for y in range(height)
        ]
        for k in range(n)
    ]
