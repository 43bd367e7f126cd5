"""The types of samples: format.md, "From parts to samples"; format-features.md, "types", "nodata".

A finished sample is its bits, as an unsigned number.
"""

import math
import struct
from typing import NamedTuple

from .features import meet
from .fields import INT8, INT16, INT32, INT64, UINT8, UINT16, UINT64, Type, require


class Integer(NamedTuple):
    name: str
    stored: Type  # without a grid
    low: int
    grids: range = range(0)

    @property
    def bits(self):
        return self.stored.bits

    def bits_of(self, value):
        return value % 2**self.bits

    def value_of(self, bits):
        return (bits - self.low) % 2**self.bits + self.low

    def from_stored(self, s):
        return (
            int(s != 0) if self.name == "bool" else (s - self.stored.low + self.low) % 2**self.bits
        )

    def from_multiple(self, m, grid):
        meet("multiple that wraps", not self.low <= m << grid < self.low + 2**self.bits)
        return (m << grid) % 2**self.bits

    def tail_width(self, m, grid):
        return grid

    def read_nodata(self, header):
        value = (UINT64 if self.name == "uint64" else INT64).wrap(header.integer(8))
        require(0 <= value - self.low < (2 if self.name == "bool" else 2**self.bits), "nodata")
        return value

    def moved_off(self, nodata):
        """For the bits of `nodata`, the bits that take their place."""
        top = nodata == self.low + 2**self.bits - 1
        return {nodata % 2**self.bits: (nodata - 1 if top else nodata + 1) % 2**self.bits}, top


class Float(NamedTuple):
    name: str
    stored: Type  # without a grid
    code: str  # for `struct`
    digits: int
    grids: range

    @property
    def bits(self):
        return self.stored.bits

    def bits_of(self, value):
        try:
            return int.from_bytes(struct.pack(self.code, value))
        except OverflowError:
            return self.bits_of(math.copysign(math.inf, value))

    def value_of(self, bits):
        return struct.unpack(self.code, bits.to_bytes(self.bits // 8))[0]

    def rounded(self, value):
        return self.value_of(self.bits_of(value))

    def from_stored(self, s):
        return (s if s >= 0 else s ^ self.stored.high) % 2**self.bits

    def from_multiple(self, m, grid):
        return self.bits_of(self.rounded(float(m)) * 2.0**grid)

    def tail_width(self, m, grid):
        if m == 0:
            return self.bits
        return max(0, min(self.digits - abs(m).bit_length(), grid - self.grids[0]))

    def read_nodata(self, header):
        [number] = struct.unpack("<d", header.take(8))
        value = self.rounded(number)
        if value != number and not math.isnan(number):
            whole = number.is_integer() and abs(number) < 2**53
            require(value and math.isfinite(value) and not whole, "nodata")
            meet("nodata that is rounded")
        return number

    def moved_off(self, nodata):
        """For the bits of each value that equals `nodata`, the bits that take their place."""
        if math.isnan(nodata):
            return {}, False
        if nodata == 0:
            return {self.bits_of(0.0): 1, self.bits_of(-0.0): 1}, False
        bits = self.bits_of(nodata)
        top = nodata > 0 and bits + 1 >= self.bits_of(math.inf)
        return {bits: bits - 1 if top or nodata < 0 else bits + 1}, top


TYPES = {
    type.name: type
    for type in (
        Integer("bool", UINT8, 0),
        Integer("uint8", UINT8, 0),
        Integer("int8", INT8, -(2**7)),
        Integer("uint16", UINT16, 0),
        Integer("int16", INT16, -(2**15)),
        Integer("uint32", INT32, 0),
        Integer("int32", INT32, -(2**31)),
        Float("float32", INT32, ">f", 24, range(-149, 128)),
        Float("float16", INT16, ">e", 11, range(-24, 16)),
        Float("float64", INT64, ">d", 53, range(-1074, 1024)),
        Integer("int64", INT64, -(2**63), range(64)),
        Integer("uint64", INT64, 0, range(64)),
    )
}
