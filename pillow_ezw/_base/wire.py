"""The fields that headers are made of: bytes, variable-length integers and strings."""

import struct
from typing import Any

from .._core import wire
from .._core.wire import Writer
from .errors import DamagedFileError, LimitError

__all__ = ["Reader", "Writer", "varint_size"]


def varint_size(value: int) -> int:
    """The bytes that `Writer.unsigned` spends on `value`."""
    return max(1, (value.bit_length() + 6) // 7)


class Reader(wire.Reader):
    """Takes fields from a complete, untrusted record. `what` names the record in errors."""

    __slots__ = ()

    def damaged(self, cause: str) -> DamagedFileError:
        return DamagedFileError(f"damaged EZW file: the {self.what} {cause}")

    def refusal(self, error: ValueError | OverflowError) -> OSError:
        """What the caller gets for a kernel's error."""
        if isinstance(error, OverflowError):
            return LimitError(f"EZW file {error}")
        return self.damaged(str(error))

    def packed(self, form: str) -> Any:
        """One number, in a form of the `struct` module."""
        return struct.unpack(form, self.raw(struct.calcsize(form)))[0]
