"""The fields that headers are made of: bytes, variable-length integers and strings."""

import struct
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from .._core.runs import pack_run
from .errors import DamagedFileError, LimitError

_MAX_VARINT_BYTES = 9
_Found = TypeVar("_Found")


def varint_size(value: int) -> int:
    """The bytes that `Writer.unsigned` spends on `value`."""
    return max(1, (value.bit_length() + 6) // 7)


class Writer:
    """Appends fields to `data`."""

    def __init__(self) -> None:
        self.data = bytearray()

    def byte(self, value: int) -> None:
        self.data.append(value)

    def raw(self, data: bytes) -> None:
        self.data += data

    def unsigned(self, value: int) -> None:
        """Seven bits a byte, lowest first; the top bit says that more follow."""
        while value > 0x7F:
            self.data.append(value & 0x7F | 0x80)
            value >>= 7
        self.data.append(value)

    def signed(self, value: int) -> None:
        """0, -1, 1, -2, ... are written as the unsigned 0, 1, 2, 3, ..."""
        self.unsigned(2 * value if value >= 0 else -2 * value - 1)

    def signed_run(self, values: Iterable[int]) -> None:
        self.data += pack_run(list(values), True)

    def blob(self, data: bytes) -> None:
        self.unsigned(len(data))
        self.data += data

    def long_blob(self, data: bytes) -> None:
        """A blob whose length takes two bytes or more, so that a cap can be split beforehand."""
        self.byte(len(data) & 0x7F | 0x80)
        self.unsigned(len(data) >> 7)
        self.data += data

    def text(self, value: str) -> None:
        self.blob(value.encode())


class Reader:
    """Takes fields from a complete, untrusted record. `what` names the record in errors."""

    def __init__(self, data: bytes, what: str) -> None:
        self.data = data
        self._what = what
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def damaged(self, cause: str) -> DamagedFileError:
        return DamagedFileError(f"damaged EZW file: the {self._what} {cause}")

    def byte(self) -> int:
        try:
            value = self.data[self.position]
        except IndexError:
            raise self.damaged("ends inside a field") from None
        self.position += 1
        return value

    def raw(self, count: int) -> bytes:
        taken = self.data[self.position : self.position + count]
        if len(taken) < count:
            raise self.damaged("ends inside a field")
        self.position += count
        return taken

    def packed(self, form: str) -> Any:
        """One number, in a form of the `struct` module."""
        return struct.unpack(form, self.raw(struct.calcsize(form)))[0]

    def unsigned(self) -> int:
        try:
            value = self.data[self.position]
        except IndexError:
            raise self.damaged("ends inside a field") from None
        self.position += 1
        if value < 0x80:
            return value
        value &= 0x7F
        for shift in range(7, 7 * _MAX_VARINT_BYTES, 7):
            byte = self.byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise self.damaged("holds an overlong number")

    def signed(self) -> int:
        value = self.unsigned()
        return (value >> 1) ^ -(value & 1)

    def parsed(self, kernel: Callable[..., tuple[_Found, int]], *arguments: object) -> _Found:
        """What a kernel finds at this position. It reports as `fields.pxd` says."""
        try:
            found, self.position = kernel(self.data, self.position, *arguments)
        except ValueError as error:
            raise self.damaged(str(error)) from None
        return found

    def within(self, low: int, high: int, name: str) -> int:
        """An unsigned field that the format confines to `low`..`high`."""
        value = self.unsigned()
        if not low <= value <= high:
            raise self.damaged(f"gives {name} as {value}, outside {low} to {high}")
        return value

    def count(self, limit: int, name: str) -> int:
        """An unsigned field that this reader accepts up to `limit`."""
        value = self.unsigned()
        if value > limit:
            raise LimitError(f"EZW file has {value} {name}; the limit is {limit}")
        return value

    def blob(self) -> bytes:
        return self.raw(self.unsigned())

    def text(self) -> str:
        try:
            return self.blob().decode()
        except UnicodeDecodeError:
            raise self.damaged("holds text that is not UTF-8") from None

    def finish(self) -> None:
        if self.position < len(self.data):
            raise self.damaged(f"has {self.remaining} bytes too many")
