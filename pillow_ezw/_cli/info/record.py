"""A file's header as JSON values. The keys are a public interface, apart from the library's."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from ... import FileInfo, FrameInfo, PartInfo
from ..._container.file import Container
from ..._container.frames import Frame
from ..._container.source import Source
from ..._container.tiles import Tiles
from ..._lifting.steps import PHASE_NAMES, Blocks, SharedStep
from ..._reader.inspection import inspect_file
from ...lifting import CustomStep, LineStep, NetworkStep, Step, Term

Record: TypeAlias = dict[str, Any]

_OF_THE_FILE = ("axes", "shape", "attrs")  # a frame lists them only where it has its own


def describe(name: str, source: Source) -> Record:
    info, container = inspect_file(source), Container(source)
    tiers = [_tiers(frame) for frame in container.frames]
    frames = (
        {**_frame(frame, info), "tiers": tiers[container.locate(index)[0]]}
        for index, frame in enumerate(info.frames)
    )
    return {
        "file": name,
        "version": info.version,
        "features": list(info.features),
        "file_bytes": info.file_bytes,
        "present_bytes": source.size,
        "header_bytes": info.header_bytes,
        "complete": info.complete,
        "axes": info.axes,
        "shape": info.shape and list(info.shape),
        "nodata": _value("nodata", info.nodata),
        "attrs": info.attrs,
        "frames": list(frames),
    }


def _tiers(frame: Frame) -> list[Record]:
    return [
        {
            "reduce": tier.level,
            "width": tier.picture.right,
            "height": tier.picture.bottom,
            "tiles": tier.tile_count,
            "tile_side": tier.side,
            "margin": tier.margin,
            "bytes": tier.length,
        }
        for tier in (Tiles(frame).tiers if frame.tiled else ())
    ]


def _frame(frame: FrameInfo, file: FileInfo) -> Record:
    own = {
        name: _value(name, value)
        for name, value in frame.metadata.items()
        if name not in _OF_THE_FILE
        or not (value is file.metadata.get(name) or value == file.metadata.get(name))
    }
    return {
        "width": frame.width,
        "height": frame.height,
        "mode": frame.mode,
        "channels": frame.channels,
        "dtype": frame.dtype,
        "lossless": frame.lossless,
        "metadata": own,
        "parts": [_part(part) for part in frame.parts],
    }


def _value(name: str, value: object) -> object:
    """A comment is text; all other bytes are only counted. JSON has no number for NaN."""
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, tuple):
        return [_value(name, item) for item in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace") if name == "comment" else {"bytes": len(value)}
    return {"bytes": len(value.encode())} if name == "xmp" and isinstance(value, str) else value


def _part(part: PartInfo) -> Record:
    """Of planes that are coded together, the first has the bytes and the steps."""
    plan = part.plan if part.header_bytes else None
    return {
        "role": part.role,
        "coder": part.coder,
        "mapped": part.mapped,
        "header_bytes": part.header_bytes,
        "body_bytes": part.body_bytes,
        "colour": _terms(plan.colour) if plan else [],
        "levels": [_terms(level) for level in plan.levels] if plan else [],
    }


def _terms(terms: Iterable[Term]) -> list[Record]:
    return [{"recipe": term.text, "steps": list(map(_step, term.steps))} for term in terms]


def _step(step: Step) -> Record:
    if isinstance(step, LineStep):
        return {
            "kind": "line",
            "axis": step.axis,
            "target": step.target,
            "first": step.first,
            "edge": step.edge,
            "factors": step.factors,
        }
    plane = {"channel": step.channel, "phase": PHASE_NAMES[step.phase]}
    if isinstance(step, CustomStep):
        own = {"name": step.name, "version": step.version, "data": {"bytes": len(step.data)}}
        return {"kind": "custom", **plane, **own}
    taps = [(tap.channel, PHASE_NAMES[tap.phase], tap.dy, tap.dx) for tap in step.taps]
    if isinstance(step, NetworkStep):
        layers = [
            {"units": len(each.weights), "activation": each.activation} for each in step.layers
        ]
        how = {"trained": step.trained, "swaps": step.swaps, "shared": step.shared}
        return {"kind": "network", **plane, "taps": taps, "layers": layers, **how}
    filters = {"taps": taps, "edge": step.edge, "factors": step.factors}
    blocks = {"block_side": step.regions.side} if isinstance(step.regions, Blocks) else {}
    return {"kind": "plane", **plane, **filters, "shared": isinstance(step, SharedStep), **blocks}
