"""format.md, "Fields", and the arithmetic that all pages use."""

import zlib
from typing import NamedTuple


class Refused(Exception):
    """The bytes are not a file of version 1."""


class Ended(Refused):
    """The bytes end inside a field."""


def require(condition, what):
    if not condition:
        raise Refused(what)


class Reader:
    def __init__(self, data):
        self.data = bytes(data)
        self.at = 0

    @property
    def left(self):
        return len(self.data) - self.at

    def take_up_to(self, count):
        taken = self.data[self.at : self.at + count]
        self.at += len(taken)
        return taken

    def take(self, count):
        if count > self.left:
            raise Ended("a field runs past the end")
        return self.take_up_to(count)

    def byte(self):
        return self.take(1)[0]

    def integer(self, size):
        return int.from_bytes(self.take(size), "little")

    def unsigned(self, longest=9):
        value = 0
        for index in range(longest):
            byte = self.byte()
            value |= (byte & 127) << 7 * index
            if byte < 128:
                return value
        raise Refused("a number is too long")

    def signed(self):
        value = self.unsigned()
        return -(value + 1) // 2 if value & 1 else value // 2

    def blob(self):
        return self.take(self.unsigned())

    def text(self):
        try:
            return self.blob().decode()
        except UnicodeDecodeError:
            raise Refused("a text is not UTF-8") from None

    def crc(self, covered):
        require(self.integer(4) == zlib.crc32(covered), "a checksum fails")

    def end(self):
        require(not self.left, "a record has bytes left over")


def checked(data):
    """What follows a `crc` of the rest."""
    Reader(data).crc(data[4:])
    return data[4:]


def inflate(data):
    stream = zlib.decompressobj(-15)
    try:
        inflated = stream.decompress(data)
    except zlib.error:
        raise Refused("deflate is damaged") from None
    require(stream.eof and not stream.unused_data, "deflate does not end with its data")
    return inflated


def clamp(value, low, high):
    return low if value < low else high if value > high else value


def wrap(value, bits):
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


def ceil_div(value, divisor):
    return -(-value // divisor)


def sign(value):
    return (value > 0) - (value < 0)


def grid_of(height, width, value=0):
    return [[value] * width for _ in range(height)]


def each(function, *arrays):
    """Applies `function` sample by sample."""
    return [
        [list(map(function, *rows)) for rows in zip(*channels, strict=True)]
        for channels in zip(*arrays, strict=True)
    ]


class Type(NamedTuple):
    bits: int
    low: int

    @property
    def high(self):
        return self.low + (1 << self.bits) - 1

    def wrap(self, value):
        return (value - self.low) % (1 << self.bits) + self.low


UINT8, INT8 = Type(8, 0), Type(8, -(2**7))
UINT16, INT16 = Type(16, 0), Type(16, -(2**15))
INT32 = Type(32, -(2**31))
UINT64, INT64 = Type(64, 0), Type(64, -(2**63))


class Payload(NamedTuple):
    """What a coder is given. It returns samples indexed by channel, row and column."""

    height: int
    width: int
    channels: int
    type: Type
    header: bytes
    body: bytes
    length: int
    planes: int = 1
    holes: list | None = None  # of its channels, if it may go around them
    features: frozenset = frozenset()  # those that the file lists
    transposed: bool = False  # whether its size and holes are the part's, exchanged

    @property
    def whole(self):
        return len(self.body) == self.length
