"""The bytes of a source, and the room for an output."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

_SMALL_OUTPUT = 32 << 20  # one that may lie in memory, where it has no descriptor


class Data:
    """Reads anywhere in a file without moving it under a library. Past the end there is nothing.

    It maps nothing, since the pages of a memory map would count as the process's own memory.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.size = file.seek(0, os.SEEK_END)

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
        if width == row[0]:
            data = self.at(start, height * stride)
        else:
            data = b"".join(self.at(start + y * stride, width * pixel) for y in range(height))
        if len(data) < height * width * pixel:
            raise OSError("the file ends before its samples do")
        flat = np.frombuffer(data, "u1") != 0 if dtype.kind == "b" else np.frombuffer(data, dtype)
        return flat.reshape(height, width, *row[1:])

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
