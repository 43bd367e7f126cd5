"""A whole file: joined from coded frames, or opened to hand out their bodies."""

from itertools import accumulate

from .._base.errors import TruncatedFileError
from .header import Header, read_header, write_header
from .layout import Layout, PartBody, arrange
from .metadata import Value, from_chunks
from .source import Source


def join(header: Header) -> bytes:
    """The file for frames whose parts carry their bodies."""
    return b"".join([write_header(header), *arrange(list(header.parts()))])


def file_size(header: Header) -> int:
    return len(write_header(header)) + sum(part.length for part in header.parts())


class Container:
    """A parsed header. It keeps no hold on its source, which may grow or be closed."""

    def __init__(self, source: Source) -> None:
        self.header, self.header_size = read_header(source)
        self.frames = self.header.frames
        self._layout = Layout(list(self.header.parts()), self.header_size)
        self._first_parts = list(accumulate((len(f.parts) for f in self.frames), initial=0))
        self._shared = from_chunks(self.header.shared)
        self.size = self._layout.end

    def require_complete(self, source: Source) -> None:
        if source.size < self.size:
            raise TruncatedFileError(
                f"EZW file is truncated: it has {source.size} of its {self.size} bytes (for the "
                "picture that they hold: partial=True, LOAD_TRUNCATED_IMAGES or convert --partial)"
            )

    def metadata(self, frame: int) -> dict[str, Value]:
        return self._shared | from_chunks(self.frames[frame].chunks)

    def bodies(self, source: Source, frame: int) -> list[PartBody]:
        """One for each of the frame's parts."""
        indices = range(self._first_parts[frame], self._first_parts[frame + 1])
        return [PartBody(source, self._layout.extents(index)) for index in indices]
