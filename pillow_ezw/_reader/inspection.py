"""What a file's header says, as plain frozen values."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from .._base.signature import VERSION
from .._container.file import Container
from .._container.frames import Frame, Part
from .._container.source import Source
from .._frame.payloads import parse

if TYPE_CHECKING:
    from ..lifting import Plan


@dataclass(frozen=True)
class PartInfo:
    """One payload. `plan` holds the lifting steps with their taps, if it has a transform."""

    role: str  # "picture", "alpha", "specials" or "residue"
    coder: str  # "wavelet", "dictionary", "spiht", "tails" or "mask"
    mapped: bool  # it codes indices of sample values: a packed histogram, or `max_error`
    header_bytes: int
    body_bytes: int
    levels: int
    plan: Plan | None = field(repr=False)  # thousands of taps


@dataclass(frozen=True)
class FrameInfo:
    """One plane. Those that are coded together list the same parts, and the first has the bytes."""

    width: int
    height: int
    channels: int
    dtype: str
    mode: str | None  # None if Pillow has no mode for the samples
    lossless: bool
    metadata: Mapping[str, Any]
    parts: tuple[PartInfo, ...]  # the picture first

    @property
    def coder(self) -> str:
        return self.parts[0].coder

    @property
    def levels(self) -> int:
        return self.parts[0].levels

    @property
    def plan(self) -> Plan | None:
        return self.parts[0].plan

    @property
    def nodata(self) -> float | None:
        return self.metadata.get("nodata")

    @property
    def attrs(self) -> Any:
        return self.metadata.get("attrs")


@dataclass(frozen=True)
class FileInfo(FrameInfo):
    """The whole file. The fields that it has in common with a frame are the first frame's."""

    version: int
    header_bytes: int  # the shortest prefix that decodes with `partial=True`
    file_bytes: int  # as the header declares
    complete: bool
    frames: tuple[FrameInfo, ...]
    features: tuple[str, ...] = field(default=(), init=False)  # that a reader must know

    @property
    def axes(self) -> str | None:
        return self.metadata.get("axes")

    @property
    def shape(self) -> tuple[int, ...] | None:
        """That of a stack's array."""
        return self.metadata.get("shape")


def inspect_file(source: Source) -> FileInfo:
    container = Container(source)
    firsts = [tuple(_part_info(frame, part) for part in frame.parts) for frame in container.frames]
    others = [tuple(replace(p, header_bytes=0, body_bytes=0) for p in parts) for parts in firsts]

    known: dict[tuple[int, int], FrameInfo] = {}

    def plane_info(index: int) -> FrameInfo:
        """A stack may have a million planes, most of which differ in nothing."""
        number, plane = container.locate(index)
        frame, parts = container.frames[number], (others if plane else firsts)[number]
        if (key := (number, plane if frame.chunks else min(plane, 1))) not in known:
            samples = frame.kind.channels, frame.kind.dtype, frame.kind.mode
            lossless = frame.lossless and container.frames[number - frame.reference].lossless
            metadata = container.metadata(index)
            known[key] = FrameInfo(frame.width, frame.height, *samples, lossless, metadata, parts)
        return known[key]

    frames = tuple(map(plane_info, range(container.planes)))
    info = FileInfo(
        **vars(frames[0]),
        version=VERSION,
        header_bytes=container.header_size,
        file_bytes=container.size,
        complete=source.size >= container.size,
        frames=frames,
    )
    vars(info).update(features=container.header.features())
    return info


def _part_info(frame: Frame, part: Part) -> PartInfo:
    payload = parse(frame, part)
    return PartInfo(
        role=part.role.name.lower(),
        coder=part.coder.name.lower(),
        mapped=bool(part.mapping),
        header_bytes=len(part.header) + len(part.mapping),
        body_bytes=part.length,
        levels=payload.depth,
        plan=payload.plan,
    )
