"""The bytes of a source, and the room for an output."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Box

_ENDS_EARLY = "the file ends before its samples do"
_SMALL_OUTPUT = 32 << 20  # one that may lie in memory, where it has no descriptor


class Data:
    """Reads anywhere in a file without moving it under a library. Past the end there is nothing.

    It maps nothing, since the pages of a memory map would count as the process's own memory.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.size = file.seek(0, os.SEEK_END)
        direct = (
            hasattr(os, "preadv")
            and type(file) is io.BufferedReader
            and type(file.raw) is io.FileIO
        )
        self._descriptor = file.fileno() if direct else None

    def at(self, offset: int, length: int) -> bytes:
        if not 0 <= offset < self.size:
            return b""
        position = self.file.tell()
        self.file.seek(offset)
        found = self.file.read(max(0, min(length, self.size - offset)))
        self.file.seek(position)
        return found

    def number(self, offset: int, length: int, order: Literal["big", "little"] = "big") -> int:
        return int.from_bytes(self.at(offset, length), order)

    def window(
        self, offset: int, dtype: np.dtype[Any], row: tuple[int, ...], rows: slice, columns: slice
    ) -> NDArray[Any]:
        """Part of a plane that lies at `offset` as an array has it. `row` is a row's shape."""
        pixel = dtype.itemsize * int(np.prod(row[1:]))
        height, width = rows.stop - rows.start, columns.stop - columns.start
        start, stride = offset + (rows.start * row[0] + columns.start) * pixel, row[0] * pixel
        if start + (height - 1) * stride + width * pixel > self.size:
            raise OSError(_ENDS_EARLY)
        data = np.empty((height, width * pixel), np.uint8)
        for y, line in enumerate(data.reshape(1, -1) if width == row[0] else data):
            self._fill(start + y * stride, line.data)
        samples = data != 0 if dtype.kind == "b" else data.view(dtype)
        return samples.reshape(height, width, *row[1:])

    def _fill(self, offset: int, out: memoryview) -> None:
        """A window has thousands of short rows, so each takes one system call where it can."""
        if self._descriptor is not None and os.preadv(self._descriptor, [out], offset) == len(out):
            return
        if len(found := self.at(offset, len(out))) < len(out):
            raise OSError(_ENDS_EARLY)
        out[:] = found

    def boxes(self, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
        """The type of each box of JPEG 2000 or AVIF, and where its contents start and end."""
        end = min(end, self.size)
        while start + 8 <= end:
            length, header = self.number(start, 4) or end - start, 8
            if length == 1:
                length, header = self.number(start + 8, 8), 16
            if length < header:
                return
            yield self.at(start + 4, 4), start + header, min(start + length, end)
            start += length


def put_window(file: BinaryIO, offset: int, width: int, box: Box, samples: NDArray[Any]) -> None:
    """Writes a box of a plane that lies at `offset` as an array has it."""
    data = np.ascontiguousarray(samples).reshape(len(samples), -1).view(np.uint8)
    pixel = data.shape[1] // box.shape[1]
    for y, line in enumerate(data.reshape(1, -1) if box.shape[1] == width else data, box.top):
        file.seek(offset + (y * width + box.left) * pixel)
        file.write(line.data)


def check_room(file: BinaryIO, size: int) -> None:
    """Refuses at once what would fill the disk. A small file can stand for terabytes."""
    if size > _SMALL_OUTPUT and hasattr(os, "fstatvfs"):
        disk = os.fstatvfs(file.fileno())
        if disk.f_blocks and size > (free := disk.f_bavail * disk.f_frsize):
            raise OSError(f"the output needs {size:,} bytes, and its disk has room for {free:,}")


def folder_near(output: str) -> str | None:
    """Where large temporary files go, since the system's folder for them may lie in memory."""
    parents = Path(os.path.realpath(output)).parents
    return next((str(each) for each in parents if each.is_dir()), None)
