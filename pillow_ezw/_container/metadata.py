"""Metadata as typed chunks. A reader skips the types that it does not know."""

import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias

from PIL import Image

from .._base.errors import DamagedFileError
from .._base.wire import Reader, Writer, varint_size
from .attrs import from_json, to_json
from .deflate import deflate, inflate
from .exif import exif_bytes, only_orientation

Value: TypeAlias = "int | float | bytes | str | tuple[Value, ...]"  # as stored

_INTEGER, _REAL, _BYTES, _TEXT, _TUPLE = range(5)
_LONGEST_TUPLE = 4
_LEAST_TO_DEFLATE = 64
_PALETTE_MODES = ("RGB", "RGBA", "CMYK")


@dataclass(frozen=True)
class Chunk:
    """As stored: `data` is deflated unless its length is `inflated`."""

    type: int
    data: bytes
    inflated: int

    def write(self, out: Writer) -> None:
        deflated = len(self.data) != self.inflated
        out.unsigned(2 * self.type + deflated)
        if deflated:
            out.unsigned(self.inflated)
        out.blob(self.data)


def read_chunk(fields: Reader) -> Chunk:
    number, deflated = divmod(fields.unsigned(), 2)
    inflated = fields.unsigned() if deflated else None
    data = fields.blob()
    if inflated is not None and inflated <= len(data):
        raise fields.damaged("has a deflated chunk that is no shorter for it")
    return Chunk(number, data, inflated or len(data))


def _is_bytes(value: object) -> bool:
    return isinstance(value, bytes)


def _is_string(value: object) -> bool:
    return isinstance(value, (bytes, str))


def _is_count(value: object) -> bool:
    return isinstance(value, int) and 0 <= value < 1 << 32


def _is_amount(value: object) -> bool:
    return _is_count(value) or (isinstance(value, float) and 0 <= value < math.inf)


def _is_resolution(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and all(map(_is_amount, value))


def _is_transparency(value: object) -> bool:
    if isinstance(value, tuple):
        return 0 < len(value) <= _LONGEST_TUPLE and all(map(_is_count, value))
    return _is_count(value) or (isinstance(value, bytes) and len(value) <= 256)


def _is_palette(value: object) -> bool:
    match value:
        case (str(mode), bytes(entries)) if mode in _PALETTE_MODES:
            return len(entries) % len(mode) == 0 and len(entries) <= 256 * len(mode)
    return False


def _plain(value: object) -> object:
    """`value` in built-in types, where it has such a form."""
    if isinstance(value, (list, tuple)):
        return tuple(map(_plain, value))
    if isinstance(value, Image.Exif):
        return exif_bytes(value)
    if isinstance(value, (bytearray, memoryview)):
        return bytes(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return value


class _Field(NamedTuple):
    name: str
    valid: Callable[[object], bool]  # of the stored value
    accepts: str
    store: Callable[[object], object] = _plain
    load: Callable[[Any], object] = lambda value: value


# A field's place in this list is its chunk type.
_FIELDS = (
    _Field("palette", _is_palette, "up to 256 RGB, RGBA or CMYK entries"),
    _Field("transparency", _is_transparency, "a sample value, a colour or up to 256 bytes"),
    _Field("icc_profile", _is_bytes, "bytes"),
    _Field("exif", _is_bytes, "bytes or an Image.Exif"),
    _Field("xmp", _is_string, "bytes or a string"),
    _Field("dpi", _is_resolution, "a pair of numbers, 0 or more"),
    _Field("comment", _is_string, "bytes or a string"),
    _Field("duration", _is_amount, "a number of milliseconds, 0 or more"),
    _Field("loop", _is_count, "a whole number, 0 or more"),
    _Field("attrs", lambda value: isinstance(value, str), "JSON", to_json, from_json),
    _Field(
        "labels", lambda value: value == 1, "True or False", lambda value: int(value == 1), bool
    ),
)
_NAMES = [field.name for field in _FIELDS]
ATTRS_TYPE, LABELS_TYPE = _NAMES.index("attrs"), _NAMES.index("labels")
# What changes how a picture looks or plays. Of EXIF and XMP, only the orientation does.
_SHOWN = ("palette", "transparency", "icc_profile", "duration", "loop", "labels")
OPTIONS = tuple(name for name in _NAMES if name != "palette")


class Chunker:
    """Makes the chunks of one frame after another.

    A value that repeats from the frame before is deflated and held only once.
    """

    def __init__(self) -> None:
        self._latest: dict[int, tuple[object, Chunk]] = {}

    def chunks(self, metadata: Mapping[str, object]) -> tuple[Chunk, ...]:
        """Chunks for the known names in `metadata` whose value is not None."""
        if metadata.get("labels") in (False,):
            metadata = {**metadata, "labels": None}
        values = enumerate(map(metadata.get, _NAMES))
        return tuple([self._chunk(number, value) for number, value in values if value is not None])

    def _chunk(self, number: int, given: object) -> Chunk:
        if number in self._latest:
            before, chunk = self._latest[number]
            # Only strings are compared: numbers that are equal may differ in type.
            if given is before or (
                _is_string(given) and type(given) is type(before) and given == before
            ):
                return chunk
        field = _FIELDS[number]
        if not field.valid(value := field.store(given)):
            raise ValueError(f"{field.name} must be {field.accepts}, not {given!r:.80}")
        out = Writer()
        _write_value(out, value)
        chunk = _stored(number, bytes(out.data))
        self._latest[number] = given, chunk
        return chunk


def to_chunks(metadata: Mapping[str, object]) -> tuple[Chunk, ...]:
    """The chunks of a single frame."""
    return Chunker().chunks(metadata)


def from_chunks(chunks: Iterable[Chunk]) -> dict[str, Any]:
    """The values by name. Of two chunks of one type, the later counts."""
    metadata = {}
    for chunk in chunks:
        if chunk.type >= len(_FIELDS):
            continue
        field, data = _FIELDS[chunk.type], chunk.data
        what = f"{field.name} chunk"
        if len(data) != chunk.inflated:
            data = inflate(data, chunk.inflated, what)
        fields = Reader(data, what)
        value = _read_value(fields)
        fields.finish()
        if not field.valid(value):
            raise DamagedFileError(f"damaged EZW file: the {what} is not {field.accepts}")
        try:
            metadata[field.name] = field.load(value)
        except ValueError as error:
            raise fields.damaged(f"is not {field.accepts}: {error}") from None
    return metadata


def only_the_look(chunks: Sequence[Chunk]) -> tuple[Chunk, ...]:
    """Without the chunks that may tell of a place, a person or a camera."""
    values = from_chunks(chunks)
    kept = {name: values.get(name) for name in _SHOWN}
    return to_chunks(kept | {"exif": only_orientation(values.get("exif"), values.get("xmp"))})


def _stored(number: int, data: bytes) -> Chunk:
    if len(data) >= _LEAST_TO_DEFLATE:
        deflated = deflate(data)
        if len(deflated) + varint_size(len(data)) < len(data):
            return Chunk(number, deflated, len(data))
    return Chunk(number, data, len(data))


def _write_value(out: Writer, value: object) -> None:
    match value:
        case int():
            out.byte(_INTEGER)
            out.unsigned(value)
        case float():
            out.byte(_REAL)
            out.raw(struct.pack("<d", value))
        case bytes():
            out.byte(_BYTES)
            out.blob(value)
        case str():
            out.byte(_TEXT)
            out.text(value)
        case tuple():
            out.byte(_TUPLE)
            out.unsigned(len(value))
            for item in value:
                _write_value(out, item)


def _read_value(fields: Reader, nested: bool = False) -> Value:
    form = fields.byte()
    if form == _INTEGER:
        return fields.unsigned()
    if form == _REAL:
        return float(fields.packed("<d"))
    if form == _BYTES:
        return fields.blob()
    if form == _TEXT:
        return fields.text()
    if form == _TUPLE and not nested:
        count = fields.within(1, _LONGEST_TUPLE, "a tuple's length")
        return tuple(_read_value(fields, nested=True) for _ in range(count))
    raise fields.damaged(f"holds a value of form {form}")
