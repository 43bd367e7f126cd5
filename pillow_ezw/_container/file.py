"""A whole file: joined from coded frames, or opened to hand out their bodies."""

import copy
from bisect import bisect_right
from itertools import chain
from typing import IO, Any

from .._base.errors import TruncatedFileError
from .header import Header, read_header, write_header
from .layout import Layout, PartBody, arrange
from .metadata import from_chunks
from .source import Source


def join(header: Header) -> bytes:
    """The file for frames whose parts carry their bodies."""
    return b"".join([write_header(header), *arrange(header.parts())])


def write(header: Header, file: IO[bytes]) -> None:
    """As `join`, a piece at a time."""
    for piece in chain([write_header(header)], arrange(header.parts())):
        rest = memoryview(piece)
        while rest and (taken := file.write(rest)) is not None:  # a raw file may take only some
            rest = rest[taken:]


def file_size(header: Header) -> int:
    return len(write_header(header)) + sum(part.length for part in header.parts())


class Container:
    """A parsed header. It keeps no hold on its source, which may grow or be closed.

    What users call a frame is a plane here: a frame of the file may be a slab of several.
    """

    def __init__(self, source: Source) -> None:
        self.header, self.header_size = read_header(source)
        self.frames = self.header.frames
        parts = self.header.parts()
        self._layout = Layout(parts, self.header_size)
        self._first_parts, self._first_planes = [0], [0]
        for frame in self.frames:
            self._first_parts.append(self._first_parts[-1] + len(frame.parts))
            self._first_planes.append(self._first_planes[-1] + frame.planes)
        self.planes = self._first_planes[-1]
        self._shared = from_chunks(self.header.shared)
        if stack := self.header.stack:
            first = self.frames[0]
            plane = (first.height, first.width, first.kind.channels)[: 2 + first.kind.channel_axis]
            self._shared |= {"axes": stack.axes, "shape": (*stack.sides, *plane)}
        self.size = self._layout.end
        self.reduced = "reduced" in self.header.used

    def described_by(self, header: Header) -> "Container":
        """The same bodies, under a header that differs only in its metadata."""
        other = copy.copy(self)
        other.header, other.frames = header, header.frames
        other._shared = from_chunks(header.shared) | {
            k: self._shared[k] for k in ("axes", "shape") if k in self._shared
        }
        return other

    def require_complete(self, source: Source) -> None:
        if source.size < self.size:
            raise TruncatedFileError(
                f"EZW file is truncated: it has {source.size} of its {self.size} bytes (for the "
                "picture that they hold: partial=True, LOAD_TRUNCATED_IMAGES or convert --partial)"
            )

    def locate(self, index: int) -> tuple[int, int]:
        """The frame that holds a plane, and the plane's place in it."""
        position = self.header.stack.position(index) if self.header.stack else index
        frame = bisect_right(self._first_planes, position) - 1
        return frame, position - self._first_planes[frame]

    def first_plane(self, frame: int) -> int:
        position = self._first_planes[frame]
        return self.header.stack.index(position) if self.header.stack else position

    def metadata(self, index: int) -> dict[str, Any]:
        """That of a plane."""
        number, plane = self.locate(index)
        frame = self.frames[number]
        metadata = self._shared | from_chunks(frame.chunks[plane] if frame.chunks else ())
        return metadata if frame.nodata is None else metadata | {"nodata": frame.nodata}

    def bodies(self, source: Source, frame: int) -> list[PartBody]:
        """One for each of the frame's parts."""
        indices = range(self._first_parts[frame], self._first_parts[frame + 1])
        return [PartBody(source, self._layout.extents(index)) for index in indices]
