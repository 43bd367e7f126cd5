"""ICC profiles: which samples they describe, and one that stands for PNG's colour chunks.

Most formats have a place for a profile, and none for sRGB, gAMA and cHRM. The profile describes
the same colours to any program. It also holds the chunks in a private tag, so that a PNG gets them
back as they were.
"""

import io
import struct
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from PIL import Image

_Vector: TypeAlias = Sequence[Fraction]

CHUNK_LENGTHS = {b"sRGB": 1, b"gAMA": 4, b"cHRM": 32}
INKS_AND_LAB = ("CMYK", "LAB")

_PNG_ONE = 100_000
_SRGB_POINTS = (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)  # white, red, green, blue
_SRGB_CURVE = (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
_D50 = [Fraction(each, 10_000) for each in (9642, 10_000, 8249)]
_BRADFORD = [  # the cone responses to X, to Y and to Z
    [Fraction(each, 10_000) for each in column]
    for column in ((8951, -7502, 389), (2664, 17135, -685), (-1614, 367, 10296))
]
_CHUNKS_START = b"data\0\0\0\0\0\0\0\1PNG "
_HEADER_BYTES = 128
_SPACES = {b"GRAY": ("1", "L", "I", "F"), b"CMYK": ("CMYK",), b"Lab ": ("LAB",)}


def misfits(profile: bytes | None, mode: str) -> bool:
    """Whether a profile is of another colour space than the mode's samples are."""
    space = (profile or b"")[16:20]
    if not profile or profile[36:40] != b"acsp" or (space, mode) == (b"YCbr", "YCbCr"):
        return False
    base = "L" if mode in ("LA", "La") else mode.partition(";")[0]
    return space != next((each for each in _SPACES if base in _SPACES[each]), b"RGB ")


def to_srgb(profile: bytes, mode: str) -> Callable[[Image.Image], Image.Image] | None:
    """None if the profile is of no use for the mode."""
    if misfits(profile, mode):
        return None
    try:
        from PIL import ImageCms

        screen = ImageCms.createProfile("sRGB")
        return ImageCms.buildTransform(io.BytesIO(profile), screen, mode, "RGB").apply
    except Exception:  # of a class that is missing if Pillow lacks LittleCMS
        return None


def name_of(profile: bytes) -> str:
    return ", ".join(name.decode() for name in to_chunks(profile)) or "icc_profile"


def from_chunks(chunks: Mapping[bytes, bytes], grey: bool) -> bytes | None:
    """None if there are no chunks, or if their numbers describe no colour space."""
    if not chunks or any(len(chunks[name]) != CHUNK_LENGTHS[name] for name in chunks):
        return None
    meant = {} if b"sRGB" in chunks else chunks  # which overrides the other two
    try:
        tags = _grey_tags(meant) if grey else _colour_tags(meant)
    except (ZeroDivisionError, struct.error):
        return None
    names = [name for name in CHUNK_LENGTHS if name in chunks]
    tags[b"desc"] = _text("sRGB" if b"sRGB" in chunks else "PNG")
    tags[b"cprt"] = _text("CC0")
    tags[b"wtpt"] = _numbers(b"XYZ ", _D50)
    tags[b"PNGc"] = _CHUNKS_START + b"".join(name + chunks[name] for name in names)
    return _assemble(tags, b"GRAY" if grey else b"RGB ")


def to_chunks(profile: bytes) -> dict[bytes, bytes]:
    """The chunks that `from_chunks` made this profile of; none for any other profile."""
    rest, chunks = profile.partition(_CHUNKS_START)[2], {}
    for name, length in CHUNK_LENGTHS.items():
        if rest.startswith(name):
            chunks[name], rest = rest[4 : 4 + length], rest[4 + length :]
    return chunks if from_chunks(chunks, profile[16:20] == b"GRAY") == profile else {}


def _grey_tags(chunks: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    return {b"kTRC": _curve(chunks)}


def _colour_tags(chunks: Mapping[bytes, bytes]) -> dict[bytes, bytes]:
    points = struct.unpack(">8I", chunks[b"cHRM"]) if b"cHRM" in chunks else _SRGB_POINTS
    white, *primaries = (
        [Fraction(each) for each in (x, y, _PNG_ONE - x - y)]
        for x, y in zip(points[::2], points[1::2], strict=True)
    )
    white = [each / white[1] for each in white]
    tags = dict.fromkeys((b"rTRC", b"gTRC", b"bTRC"), _curve(chunks))
    weights = _solve(primaries, white)
    for name, primary, weight in zip((b"rXYZ", b"gXYZ", b"bXYZ"), primaries, weights, strict=True):
        tags[name] = _numbers(b"XYZ ", _adapt([weight * each for each in primary], white))
    columns = [_adapt([Fraction(i == j) for i in range(3)], white) for j in range(3)]
    tags[b"chad"] = _numbers(b"sf32", [column[i] for i in range(3) for column in columns])
    return tags


def _curve(chunks: Mapping[bytes, bytes]) -> bytes:
    if b"gAMA" in chunks:
        return b"para" + bytes(8) + _fixed([_PNG_ONE / int.from_bytes(chunks[b"gAMA"])])
    return b"para" + struct.pack(">4xH2x", 3) + _fixed(_SRGB_CURVE)


def _adapt(colour: _Vector, white: _Vector) -> _Vector:
    """The colour that looks under D50 as this one does under `white`."""
    cones = zip(_cones(colour), _cones(_D50), _cones(white), strict=True)
    return _solve(_BRADFORD, [response * new / old for response, new, old in cones])


def _cones(colour: _Vector) -> _Vector:
    return [sum((_BRADFORD[j][i] * colour[j] for j in range(3)), Fraction()) for i in range(3)]


def _solve(columns: Sequence[_Vector], total: _Vector) -> _Vector:
    """Cramer's rule. Exact arithmetic gives every machine the same profile to recognise."""
    whole = _determinant(*columns)
    return [_determinant(*columns[:i], total, *columns[i + 1 :]) / whole for i in range(3)]


def _determinant(*columns: _Vector) -> Fraction:
    a, b, c = columns
    return sum((a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3)), Fraction())


def _fixed(values: Sequence[float | Fraction]) -> bytes:
    return b"".join(struct.pack(">i", round(value * 65536)) for value in values)


def _numbers(kind: bytes, values: _Vector) -> bytes:
    return kind + bytes(4) + _fixed(values)


def _text(words: str) -> bytes:
    encoded = words.encode("utf-16-be")
    return struct.pack(">4s4xII4sII", b"mluc", 1, 12, b"enUS", len(encoded), 28) + encoded


def _assemble(tags: Mapping[bytes, bytes], space: bytes) -> bytes:
    """A version 4 display profile, in which equal tags share their bytes."""
    start = _HEADER_BYTES + 4 + 12 * len(tags)
    body, offsets = b"", {}
    for contents in dict.fromkeys(tags.values()):
        offsets[contents] = start + len(body)
        body += contents + bytes(-len(contents) % 4)
    table = b"".join(
        struct.pack(">4sII", name, offsets[contents], len(contents))
        for name, contents in tags.items()
    )
    header = struct.pack(">I4xI4s4s4s", start + len(body), 0x04200000, b"mntr", space, b"XYZ ")
    header += struct.pack(">3H6x4s28x", 2000, 1, 1, b"acsp") + _fixed(_D50)
    return header.ljust(_HEADER_BYTES, b"\0") + struct.pack(">I", len(tags)) + table + body
