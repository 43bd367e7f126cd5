"""What a frame's samples are: one of Pillow's modes, or an array that no mode describes."""

from dataclasses import dataclass

import numpy as np

from .._base.errors import UnsupportedFileError
from .._base.limits import MAX_CHANNELS
from .._base.wire import Reader, Writer

LATER_DTYPES = ("float16", "float64", "int64", "uint64")  # the feature "types"
DTYPES = ("bool", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", *LATER_DTYPES)
# The integers that stand for the other types, unless those are on a grid.
STORED_DTYPES = {
    "bool": "uint8",
    "float16": "int16",
    **dict.fromkeys(("uint32", "float32"), "int32"),
    **dict.fromkeys(("uint64", "float64"), "int64"),
}
# The types that may lie on a grid, and the exponents that it may have.
GRIDS = {
    "float16": range(-24, 16),
    "float32": range(-149, 128),
    "float64": range(-1074, 1024),
    **dict.fromkeys(("int64", "uint64"), range(64)),
}
_FIRST_ARRAY_CODE = 32
_WIDER_MODES = {"int8": "I", "int16": "I", "float16": "F"}


@dataclass(frozen=True)
class Kind:
    code: int
    mode: str | None  # the Pillow mode that holds every value, if there is one
    dtype: str
    channels: int
    channel_axis: bool  # the array is (height, width, channels) and not (height, width)
    alpha: bool = False  # the last channel is opacity, or RGBX's padding
    colour: bool = False  # the first three channels are primaries
    labels: bool = False  # the samples are names, as a palette's indices are

    @property
    def indexed(self) -> bool:
        return self.mode in ("P", "PA")

    @property
    def continuous(self) -> bool:
        """Whether a value near a sample's own is a fair stand-in for it."""
        return not (self.indexed or self.labels) and self.dtype != "bool"

    @property
    def straight(self) -> bool:
        """Whether its alpha, if it has one, is an opacity that the colour is not multiplied by."""
        return self.mode in (None, "LA", "RGBA")

    @property
    def floating(self) -> bool:
        return self.dtype.startswith("float")

    @property
    def wide(self) -> bool:
        """Whether a sample has 64 bits, which is more than the coders take."""
        return self.dtype.endswith("64")

    @property
    def may_be_mosaic(self) -> bool:
        return self.channels == 1 and self.continuous and (self.floating or not self.wide)

    def holds(self, value: float) -> bool:
        """Whether a sample can have this value.

        A float may be rounded, as 0.1 or -3.4e38 is, but not to 0 or infinity. A whole number
        below 2 ** 53 is meant exactly.
        """
        if not self.floating:
            limits = np.iinfo(np.uint8 if self.dtype == "bool" else self.dtype)
            most = 1 if self.dtype == "bool" else limits.max
            return limits.min <= value <= most and value == int(value)
        if not abs(value) < np.inf:
            return True
        if abs(value) >= 2**1024:
            return False
        with np.errstate(over="ignore", under="ignore"):
            held = float(np.array(float(value)).astype(self.dtype))
        exact = value == int(value) and abs(value) < 2**53
        return held == value if exact else 0 < abs(held) < np.inf

    def write(self, out: Writer) -> None:
        out.byte(self.code)
        if self.code >= _FIRST_ARRAY_CODE:
            out.byte(self.channels if self.channel_axis else 0)


# A mode's place in this list is its code in the file.
_MODES = (
    ("1", "bool", 1),
    ("L", "uint8", 1),
    ("LA", "uint8", 2),
    ("RGB", "uint8", 3),
    ("RGBA", "uint8", 4),
    ("I;16", "uint16", 1),
    ("I", "int32", 1),
    ("F", "float32", 1),
    ("P", "uint8", 1),
    ("PA", "uint8", 2),
    ("La", "uint8", 2),
    ("RGBa", "uint8", 4),
    ("RGBX", "uint8", 4),
    ("CMYK", "uint8", 4),
    ("YCbCr", "uint8", 3),
    ("LAB", "uint8", 3),
    ("HSV", "uint8", 3),
    ("I;16L", "uint16", 1),
    ("I;16B", "uint16", 1),
    ("I;16N", "uint16", 1),
)
_MODE_KINDS = tuple(
    Kind(
        code,
        mode,
        dtype,
        channels,
        channel_axis=channels > 1,
        alpha=channels in (2, 4) and mode != "CMYK",
        colour=mode.startswith(("RGB", "CMY")),
    )
    for code, (mode, dtype, channels) in enumerate(_MODES)
)
MODES = {kind.mode: kind for kind in _MODE_KINDS}
# An array is taken for the first mode of its type, as `Image.fromarray` takes it.
_USUAL = {(kind.dtype, kind.channels): kind for kind in reversed(_MODE_KINDS)}


def array_kind(dtype: str, channels: int | None) -> Kind:
    """The kind of an array of one of `DTYPES`; `channels` is None if it has two dimensions."""
    count, axis = channels or 1, channels is not None
    usual = _USUAL.get((dtype, count))
    if usual and usual.channel_axis == axis:
        return usual
    widened = _WIDER_MODES.get(dtype) if count == 1 else None
    return Kind(
        _FIRST_ARRAY_CODE + DTYPES.index(dtype),
        usual.mode if usual else widened,
        dtype,
        count,
        axis,
        alpha=dtype == "uint16" and count in (2, 4),
        colour=count in (3, 4),
    )


def read_kind(fields: Reader) -> Kind:
    code = fields.byte()
    if code < len(_MODE_KINDS):
        return _MODE_KINDS[code]
    if not 0 <= code - _FIRST_ARRAY_CODE < len(DTYPES):
        raise UnsupportedFileError(f"EZW file has samples of kind {code}: upgrade pillow-ezw")
    channels = fields.within(0, MAX_CHANNELS, "the number of channels")
    return array_kind(DTYPES[code - _FIRST_ARRAY_CODE], channels or None)
