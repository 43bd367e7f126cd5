"""A TIFF's directories with their exact bytes, read and written with no library."""

import math
import struct
from collections.abc import Iterable, Iterator
from typing import Any, Literal, NamedTuple, TypeAlias

from PIL.ExifTags import IFD, Base

from ..data import Data
from ..losses import counted

Order: TypeAlias = Literal["<", ">"]

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
UNREAD, BYTE, TEXT, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 0, 1, 2, 3, 4, 5, 7, 16
IMAGE_DEPTH = 32997
CLASSIC_BYTES = (1 << 32) - 1
NESTED = (IFD.Exif, IFD.GPSInfo, IFD.Interop)
# By TIFF's number for a type: `struct`'s letters for one value.
FORMATS = {
    **{BYTE: "B", TEXT: "B", SHORT: "H", LONG: "I", RATIONAL: "II", 6: "b", UNDEFINED: "B"},
    **{8: "h", 9: "i", 10: "ii", 11: "f", 12: "d", LONG8: "Q", 17: "q"},
}

_OFFSETS = {13: "I", 18: "Q"}  # the types that point to a directory
_INTEGERS = {kind: each for kind, each in FORMATS.items() if each in "BbHhIiQq"} | _OFFSETS
_SAMPLES = {1: "unsigned", 2: "signed", 3: "floating-point", 5: "complex", 6: "complex"}
_MOST_TAGS, _DEEPEST = 4096, 2
_SPARE_BYTES = 1 << 24


def recognises(data: Data) -> bool:
    return data.at(0, 4) in SIGNATURES


class Entry(NamedTuple):
    """A tag. `data` is little-endian, whatever the file's order.

    The type `UNREAD` stands for values that cannot be had or moved. EXIF and GPS have `inner` tags.
    """

    code: int
    type: int
    data: bytes = b""
    inner: "tuple[Entry, ...] | None" = None

    @classmethod
    def of(cls, code: int, kind: int, numbers: Any) -> "Entry":
        return cls(code, kind, struct.pack(f"<{len(numbers)}{FORMATS[kind][0]}", *numbers))

    @property
    def numbers(self) -> tuple[Any, ...]:
        """A fraction is two of them."""
        letter = FORMATS.get(self.type, "B")[0]
        return struct.unpack(f"<{len(self.data) // struct.calcsize(letter)}{letter}", self.data)

    def stored(self, order: Order) -> bytes:
        """The bytes in that order. Swapping is its own inverse."""
        width = struct.calcsize(FORMATS[self.type][0])
        if order == "<" or width == 1:
            return self.data
        swapped = bytearray(self.data)
        for place in range(width):
            swapped[place::width] = self.data[width - 1 - place :: width]
        return bytes(swapped)


class Field(NamedTuple):
    code: int
    type: int
    length: int
    place: bytes  # the values if they fit, and otherwise their offset


class Tiff:
    """A file, or a block of EXIF. It notes which stretches of it have been read."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.order: Order = ">" if data.at(0, 2) == b"MM" else "<"
        self.big = b"+" in data.at(2, 2)
        self.word = 8 if self.big else 4
        self.first = self.number(data.at(self.word, self.word))
        self.explained = [(0, 2 * self.word)]  # each an offset and a length
        self._entries: dict[tuple[Field, int], Entry] = {}
        self._room = 4 * data.size + _SPARE_BYTES  # or all tags could claim nearly the same bytes

    def number(self, field: bytes) -> int:
        return int.from_bytes(field, "big" if self.order == ">" else "little")

    def values(self, field: Field, size: int) -> bytes:
        """The `size` bytes of a field's values; fewer if the file ends."""
        if size <= self.word:
            return field.place[:size]
        return self.data.at(self.number(field.place), size)

    def explain(self, field: Field) -> int:
        """Notes where a field's values lie, and returns their size."""
        size = struct.calcsize((FORMATS | _OFFSETS).get(field.type, "")) * field.length
        if size > self.word and self.number(field.place) + size <= self.data.size:
            self.explained.append((self.number(field.place), size))
        return size

    def entry(self, field: Field, depth: int = 0) -> Entry:
        """Pages that share a tag's bytes share the object."""
        if (field, depth) not in self._entries:
            self._entries[field, depth] = self._read(field, depth)
        return self._entries[field, depth]

    def _read(self, field: Field, depth: int) -> Entry:
        code, kind, size = field.code, field.type, self.explain(field)
        if size > min(self._room, self.data.size) or len(data := self.values(field, size)) < size:
            return Entry(code, UNREAD)
        self._room -= size
        if code in NESTED:
            if not (kind in _INTEGERS and field.length == 1 and depth < _DEEPEST):
                return Entry(code, UNREAD)
            nested = Directory(self, self.number(data))
            self._room -= len(nested.fields) * (4 + 2 * self.word)
            inner = tuple(self.entry(each, depth + 1) for each in nested.fields)
            return Entry(code, LONG, inner=inner) if nested.exists else Entry(code, UNREAD)
        if kind not in FORMATS:
            return Entry(code, UNREAD)
        return Entry(code, kind, Entry(code, kind, data).stored(self.order))


class Directory:
    """What one directory, by default the first, says of its samples, with TIFF's defaults."""

    def __init__(self, tiff: Tiff, offset: int | None = None) -> None:
        self.tiff, self.offset = tiff, tiff.first if offset is None else offset
        head, size = 8 if tiff.big else 2, 4 + 2 * tiff.word
        count = tiff.number(tiff.data.at(self.offset, head))
        table = tiff.data.at(self.offset + head, min(count, _MOST_TAGS) * size)
        self.exists = 0 < self.offset < tiff.data.size and len(table) == count * size
        layout = tiff.order + ("HHQ8s" if tiff.big else "HHI4s")
        whole = table[: len(table) // size * size] if self.offset else b""
        self.fields = [Field(*each) for each in struct.iter_unpack(layout, whole)]
        self.listed = {field.code: field for field in reversed(self.fields) if field.length}
        self.next = tiff.number(tiff.data.at(self.offset + head + count * size, tiff.word))
        if self.exists:
            tiff.explained.append((self.offset, head + len(table) + tiff.word))

        self.bands = self.first(Base.SamplesPerPixel, 1)
        self.bits = self.first(Base.BitsPerSample, 1)
        self.format = self.first(Base.SampleFormat, 1)
        self.photometric = self.first(Base.PhotometricInterpretation, 0)
        self.compression = self.first(Base.Compression, 1)
        self.planar = self.first(Base.PlanarConfiguration, 1) == 2
        self.depth = self.first(IMAGE_DEPTH, 1)
        self.pixels = self.first(Base.ImageWidth, 0) * self.first(Base.ImageLength, 0)

    def all(self, code: int, most: float = math.inf) -> tuple[int, ...]:
        """The values of a tag of integers; none for any other."""
        field = self.listed.get(code)
        if not field or not (letter := _INTEGERS.get(field.type)):
            return ()
        size, tiff = struct.calcsize(letter), self.tiff
        wanted = size * int(min(field.length, most))
        if size * field.length > tiff.word:
            values = tiff.data.at(tiff.number(field.place), wanted)
        else:
            values = field.place[:wanted]
        return struct.unpack_from(f"{tiff.order}{len(values) // size}{letter}", values)

    def first(self, code: int, default: int) -> int:
        return (*self.all(code, 1), default)[0]

    def segments(self) -> Iterator[tuple[int, int]]:
        """The offset and the length of each stretch of samples, or of free space."""
        for offsets, lengths in (
            (Base.StripOffsets, Base.StripByteCounts),
            (Base.TileOffsets, Base.TileByteCounts),
            (Base.JpegIFOffset, Base.JpegIFByteCount),
            (Base.FreeOffsets, Base.FreeByteCounts),
        ):
            yield from zip(self.all(offsets), self.all(lengths), strict=False)

    def __str__(self) -> str:
        order = "big" if self.tiff.order == ">" else "little"
        kind = f"{order}-endian {_SAMPLES.get(self.format, 'untyped')} {self.bits}-bit"
        return f"{counted(self.bands, 'band')} of {kind} samples"


def header(order: Order, big: bool) -> bytes:
    """For a file whose first directory follows at once."""
    rest = struct.pack(f"{order}HHHQ", 43, 8, 0, 16) if big else struct.pack(f"{order}HI", 42, 8)
    return (b"II" if order == "<" else b"MM") + rest


def directory(
    entries: Iterable[Entry], order: Order, big: bool, offset: int, following: int = 0
) -> bytes:
    """A directory and its values, to lie at an even `offset` and to point to the `following`."""
    listed = sorted((each for each in entries if each.type != UNREAD), key=lambda each: each.code)
    letter, word = ("Q", 8) if big else ("I", 4)
    table = [struct.pack(order + ("Q" if big else "H"), len(listed))]
    values, start = bytearray(), offset + len(table[0]) + len(listed) * (4 + 2 * word) + word
    for entry in listed:
        place = struct.pack(order + letter, start + len(values))
        if entry.inner is not None:
            kind, length = LONG8 if big else LONG, 1
            values += directory(entry.inner, order, big, start + len(values))
        else:
            kind, data = entry.type, entry.stored(order)
            length = len(data) // struct.calcsize(FORMATS[kind])
            if len(data) <= word:
                place = data.ljust(word, b"\0")
            else:
                values += data + bytes(len(data) % 2)
        table.append(struct.pack(f"{order}HH{letter}", entry.code, kind, length) + place)
    return b"".join([*table, struct.pack(order + letter, following), values])
