"""Codes a file's picture again within a cap, for where keeping prefixes gives a poor one."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base.bands import bands
from .._base.errors import CapTooSmallError
from .._base.limits import STACK_ALLOWANCE, check_pixels, within_pixel_limit
from .._base.options import Options, check_options, thread_count
from .._base.payload import Array, Box
from .._container.file import Container, join
from .._container.frames import Frame, Role
from .._container.header import Header
from .._container.source import MemorySource, Source
from .._container.tiles import Tiles, write_tiles_header
from .._encoder.frame import frame_coder
from .._frame.missing import missing
from .._frame.tiled import each_tile, usable
from .._reader.reading import Reader, cache_for_planes
from .large import code_large
from .pictures import Slab
from .spool import IN_MEMORY
from .tiling import is_large
from .writing import code_file

# Cuts only get better with their size, so one is kept unless it is worse by 3 dB.
_MUST_GAIN = 2
_LEAST_BITS = 0.1  # a pixel; with fewer, a picture of half the size holds as much
_ALPHA_QUALITY = 99  # it only lets the cap reach alpha


def reader_of(source: Source, container: Container | None = None) -> Reader:
    container = container or Container(source)
    return Reader(container, source, thread_count(None), cache_for_planes(container))


def best_copy(master: Reader, cut: bytes | None, cap: int) -> bytes:
    """The closest of a cut and the new codings. `CapTooSmallError` speaks only of the latter."""
    copies, leasts = [cut] if cut else [], []
    container = master.container
    held = [
        container.first_plane(k) for k, frame in enumerate(container.frames) if not _streams(frame)
    ]
    if held:
        master.check_size(held, 0)
    has_alpha = any(_has_alpha(frame) for frame in master.container.frames)
    for quality in (None, _ALPHA_QUALITY)[: 1 + has_alpha]:
        try:
            header = _coded_again(master, cap, quality)
        except CapTooSmallError as error:
            leasts.append(error.least)
            continue
        copies.append(join(header))
        if 2 * sum(part.size for part in header.parts() if part.role is Role.ALPHA) <= cap:
            break
    if not copies:
        raise CapTooSmallError(min(leasts))
    if len(copies) == 1 or len(held) < len(container.frames):
        return copies[-1]
    errors = _errors(master, [reader_of(MemorySource(copy)) for copy in copies])
    errors[0] /= _MUST_GAIN if cut else 1
    return copies[errors.index(min(errors))]


def without_tiles(master: Reader) -> bytes | None:
    """The same picture, if its tiles have masks: a cut keeps those, and a capped save has none."""
    container, pixels = master.container, master.pixels_to_decode(None, 0)[0]
    if not {"tiles", "mask"} <= container.header.used or any(map(_streams, container.frames)):
        return None
    return (
        join(_coded_again(master, 2 * container.size, None)) if within_pixel_limit(pixels) else None
    )


def _has_alpha(frame: Frame) -> bool:
    """A file tells of `alpha=False` only by leaving the last channel with the others."""
    apart = any(part.role is Role.ALPHA for part in frame.parts)
    return frame.kind.alpha and (apart or frame.tiled or not frame.parts[0].coder.embedded)


def _coded_again(master: Reader, cap: int, alpha_quality: float | None) -> Header:
    header = master.container.header

    def slab(number: int, frame: Frame) -> Slab:
        alpha = _has_alpha(_top_tile(master, number) or frame)
        given = {"max_bytes": cap, "alpha": alpha, "threads": master.threads}
        options = check_options(given | {"alpha_quality": alpha_quality if alpha else None})
        exact = frame.lossless and header.frames[number - frame.reference].lossless
        bare = Frame(frame.width, frame.height, frame.kind, lossless=exact, nodata=frame.nodata)
        bare = replace(bare, planes=frame.planes, reference=frame.reference)
        if master.container.metadata(master.container.first_plane(number)).get("labels"):
            options = replace(options, labels=True)

        def code(room: int | None) -> Frame:
            if _streams(frame):
                return _in_tiles(master, number, bare, options, room)
            key = master.key(number, 0, frame.box()) if frame.reference else None
            return frame_coder(master.frame(number), bare, options, key)(room)

        chunks = tuple(header.shared + own for own in frame.chunks or [()] * frame.planes)
        return Slab(bare, chunks, code)

    slabs = map(slab, range(len(header.frames)), header.frames)
    return code_file(slabs, check_options({"max_bytes": cap}), header.stack)


def _streams(frame: Frame) -> bool:
    return frame.tiled and is_large(frame)


def _top_tile(master: Reader, number: int) -> Frame | None:
    if not master.container.frames[number].tiled:
        return None
    tiles, (body,) = (
        Tiles(master.container.frames[number]),
        master.container.bodies(master.source, number),
    )
    ((tier, _, stored),) = each_tile(tiles, body, tiles.tiers[-1:])
    tile = usable(tiles, stored, tier, 0)
    return tile.frame if tile else None


def _in_tiles(
    master: Reader, number: int, bare: Frame, options: Options, room: int | None
) -> Frame:
    """Leaves out the sizes that would get too few bytes, unless samples are missing."""
    tiles = Tiles(master.container.frames[number])
    levels = range(tiles.tiers[0].level, tiles.tiers[-1].level + 1)
    holey = bare.nodata is not None or (bare.kind.floating and "mask" in tiles.features)
    if holey or options.labels or not bare.kind.continuous:
        levels = levels[:1]
    bits = 8 * (options.cap(0) if room is None else room)
    for level in levels[:-1]:
        if _LEAST_BITS * bare.box(level).area <= bits:
            with suppress(CapTooSmallError):
                return _from_level(master, number, level, bare, options, room)
    return _from_level(master, number, levels[-1], bare, options, room)


def _from_level(
    master: Reader, number: int, level: int, bare: Frame, options: Options, room: int | None
) -> Frame:
    """The frame whose finest tier has that level."""
    (height, width), first = bare.box(level).shape, master.container.first_plane(number)
    check_pixels(height * width // STACK_ALLOWANCE, "what has to be coded again of this EZW file")

    def read(box: Box) -> Array:
        master.check_size([first], level, box)
        return master.frame(number, level, box)

    lesser = replace(bare, width=width, height=height)
    more = bare.size - lesser.size  # for the longer sides
    try:
        coded = code_large(read, lesser, options, IN_MEMORY, room and max(0, room - more))
    except CapTooSmallError as error:
        raise CapTooSmallError(error.least + more) from None
    smaller = Tiles(coded)
    tiers = [tier._replace(level=tier.level + level) for tier in smaller.tiers]
    header = write_tiles_header(smaller.features, smaller.depth + level, tiers)
    parts = (replace(coded.parts[0], header=header),)
    return replace(bare, parts=parts, lossless=coded.lossless and not level)


def _errors(master: Reader, copies: Sequence[Reader]) -> list[float]:
    """The sums of the squared errors that show."""
    errors = [0.0] * len(copies)
    for number, frame in enumerate(master.container.frames):
        samples = master.frame(number)
        holes = missing(samples, frame.nodata)
        for index, copy in enumerate(copies):
            pairs = zip(_shown(samples, frame), _shown(copy.frame(number), frame), strict=True)
            for (rows, first), (_, second) in pairs:
                with np.errstate(all="ignore"):
                    squares = np.square(first - second)
                    errors[index] += float(squares.sum(where=holes is None or ~holes[rows]))
    return [error if error == error else math.inf for error in errors]


def _shown(samples: Array, frame: Frame) -> Iterator[tuple[slice, Array]]:
    """Bands of rows as floats, with colour weighed by its alpha."""
    planes, weighed = frame.planes, _has_alpha(frame) and frame.kind.straight
    for rows in bands(len(samples), samples[0].size):
        with np.errstate(all="ignore"):
            band = samples[rows].astype(np.float64)
        if weighed:
            opacity = band[..., -planes:] / np.iinfo(samples.dtype).max
            band[..., :-planes] *= np.tile(opacity, frame.kind.channels - 1)
        yield rows, band
