"""AVIF, of which Pillow gives 8 bits and no colour description but an ICC profile."""

from collections.abc import Iterator
from functools import cached_property

from ...losses import Loss, dropped
from ...model import Metadata
from .reader import Reader

# The boxes that hold boxes, with the bytes that come before those.
_PARENTS = {
    **dict.fromkeys((b"iprp", b"ipco", b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl"), 0),
    **{b"meta": 4, b"iinf": 6, b"stsd": 8, b"av01": 78},
}
_DEEPEST = 8
_DEPTHS = {0x40: 10, 0x60: 12}
_SRGB_PRIMARIES, _SRGB_TRANSFER = (1, 2), (13, 2)  # 2 is unspecified
_MEANINGS = {
    b"clap": "the crop (clap)",
    b"clli": "the light levels (clli)",
    b"mdcv": "the light levels (mdcv)",
}


class Avif(Reader):
    @cached_property
    def _boxes(self) -> list[tuple[bytes, bytes]]:
        """The type of every box and the start of its contents, in the file's order."""
        return list(self._walk(0, self.data.size, _DEEPEST))

    def _walk(self, start: int, end: int, levels: int) -> Iterator[tuple[bytes, bytes]]:
        for name, first, last in self.data.boxes(start, end):
            yield name, self.data.at(first, min(last - first, 64))
            if name in _PARENTS and levels:
                yield from self._walk(first + _PARENTS[name], last, levels - 1)

    def check_file(self) -> Iterator[Loss]:
        for name, contents in self._boxes:
            if name == b"av1C":
                yield from self.narrowed(_DEPTHS.get(int.from_bytes(contents[2:3]) & 0x60, 8))
            elif name == b"colr" and contents.startswith(b"nclx"):
                primaries, transfer = int.from_bytes(contents[4:6]), int.from_bytes(contents[6:8])
                if primaries not in _SRGB_PRIMARIES or transfer not in _SRGB_TRANSFER:
                    codes = f"primaries {primaries}, transfer {transfer}"
                    yield dropped(f"the colour space (nclx: {codes})")
            elif name == b"pasp" and contents[:4] != contents[4:8]:
                yield dropped("the aspect ratio of the pixels")
            elif name == b"auxC" and b"alpha" not in contents:
                yield dropped("an auxiliary picture, such as a depth map")
            elif name == b"infe" and b"tmap" in contents[8:14]:
                yield dropped("the HDR gain map")
            elif name in _MEANINGS:
                yield dropped(_MEANINGS[name])

    def found(self) -> Metadata:
        return super().found() | {"loop": self._plays() if self.count() > 1 else None}

    def _plays(self) -> int | None:
        """A track whose edit list repeats goes on for the track's duration."""
        first = dict(reversed(self._boxes))
        track, edits = first.get(b"tkhd"), first.get(b"elst")
        if not track or not edits:
            return None
        if not int.from_bytes(edits[1:4]) & 1:
            return 1
        whole = track[28:36] if track[0] else track[20:24]
        once = int.from_bytes(edits[8:16] if edits[0] else edits[8:12])
        plays = -(-int.from_bytes(whole) // once) if once and whole.strip(b"\xff") else 0
        return plays if plays < 1 << 31 else 0
