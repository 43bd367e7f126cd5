"""Random access to a file's bytes, wherever they are."""

import io
import os
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import BuiltinMethodType
from typing import IO, Any, Protocol, TypeAlias

from .._base.errors import TruncatedFileError
from .._base.signature import MAGIC

Data: TypeAlias = bytes | bytearray | memoryview | str | os.PathLike[str] | IO[bytes]

_MOST_WRAPPERS = 4


class Source(Protocol):
    size: int

    def read(self, offset: int, count: int) -> bytes | memoryview:
        """The bytes from `offset`; fewer than `count` only past `size`."""


class MemorySource:
    def __init__(self, data: bytes | memoryview) -> None:
        self._view = memoryview(data)
        self.size = len(self._view)

    def read(self, offset: int, count: int) -> memoryview:
        return self._view[offset : offset + count]


class FileSource:
    """What a seekable file holds from `start` on."""

    def __init__(self, file: IO[bytes], start: int) -> None:
        self._file = file
        self._start = start
        self._turn = threading.Lock()
        file.seek(0, os.SEEK_END)
        self.size = max(0, file.tell() - start)

    @property
    def local(self) -> bool:
        """Whether a read is a system call or a copy. Any other object may stand for a server."""
        file = self._file
        raw = file.raw if isinstance(file, io.BufferedReader | io.BufferedRandom) else file
        return type(raw) in (io.FileIO, io.BytesIO) and isinstance(file.read, BuiltinMethodType)

    def read(self, offset: int, count: int) -> bytes:
        with self._turn:
            return self._read(offset, count)

    def _read(self, offset: int, count: int) -> bytes:
        missing = min(count, self.size - offset)
        pieces = []
        if missing > 0:
            self._file.seek(self._start + offset)
        while missing > 0:
            piece = _read(self._file, missing)
            if not piece:
                raise TruncatedFileError("EZW file was truncated while it was being read")
            if len(piece) > missing:
                raise OSError(f"EZW file gave {len(piece)} bytes where {missing} were asked for")
            pieces.append(piece)
            missing -= len(piece)
        return b"".join(pieces)


class PathSource:
    """A regular file that is read without seeking, so that threads and forks can share it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.size = file, os.fstat(file.fileno()).st_size

    def read(self, offset: int, count: int) -> bytes:
        data, count = b"", min(count, self.size - offset)
        while len(data) < count:
            if not (more := os.pread(self._file.fileno(), count - len(data), offset + len(data))):
                raise TruncatedFileError("EZW file was truncated while it was being read")
            data += more
        return data


def _read(file: IO[bytes], *count: int) -> bytes:
    """A remote file raises its client's own errors, which are not all `OSError`."""
    try:
        return file.read(*count)
    except (OSError, MemoryError):
        raise
    except Exception as error:
        if getattr(file, "closed", False):
            raise
        raise OSError(f"EZW file could not be read: {type(error).__name__}: {error}") from error


def layers(file: Any, depth: int = _MOST_WRAPPERS) -> Iterator[Any]:
    """A stream, and then the streams that it wraps."""
    yield file
    if isinstance(file, io.BufferedReader | io.BufferedRandom):
        yield from layers(file.raw, depth)
    elif depth and file is not None:
        for value in [*getattr(file, "__dict__", {}).values()]:
            if hasattr(type(value), "read") or "file" in getattr(value, "__dict__", ()):
                yield from layers(value, depth - 1)


def _is_gzip_of_a_pipe(file: Any) -> bool:
    """gzip always claims to seek, and goes back within its buffer, so no trial can tell."""
    inner = getattr(file, "__dict__", {}).get("fileobj")
    if inner is None:
        return False
    return not (inner.seekable() if hasattr(inner, "seekable") else hasattr(inner, "seek"))


def from_stream(file: IO[bytes]) -> Source:
    """The rest of a stream. One that cannot find its end and come back is read whole.

    The trial is a step over one byte, which costs a server no read. A stream that cannot take the
    step back has lost only the first byte of the signature.
    """
    if type(file) is io.BytesIO:
        return FileSource(file, file.tell())
    skipped = b""
    with suppress(Exception):  # each library has its own for what a stream cannot do
        if not any(map(_is_gzip_of_a_pipe, layers(file))):
            start = file.tell()
            file.seek(start + 1)
            skipped = MAGIC[: file.tell() - start]
            file.seek(start)
            if file.tell() == start and skipped:
                skipped = b""
                if (source := FileSource(file, start)).size:
                    return source
    return MemorySource(skipped + _read(file))


@contextmanager
def open_source(data: Data) -> Iterator[Source]:
    """A caller's stream is read from its current position, and is left open."""
    if isinstance(data, (str, os.PathLike)):
        with open(data, "rb") as file:
            regular = hasattr(os, "pread") and stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            yield PathSource(file) if regular else from_stream(file)
    elif hasattr(data, "read") and not isinstance(data, io.TextIOBase):
        yield from_stream(data)  # type: ignore[arg-type]
    else:
        try:
            view = memoryview(data)
        except TypeError:
            raise TypeError(
                f"data must be bytes, a path or a binary file, not {type(data).__name__}"
            ) from None
        # Bytes that can change are copied, so that what was checked is what is decoded.
        yield MemorySource(data if isinstance(data, bytes) else view.tobytes())
