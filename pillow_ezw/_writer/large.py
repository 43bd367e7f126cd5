"""Gives all tiles of a large picture one quantiser, and keeps them within a cap together."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base.errors import CapTooSmallError
from .._base.options import Options
from .._base.payload import Box
from .._base.records import replace
from .._container.frames import Frame
from .._encoder.outliers import bulk
from .._encoder.probes import GOLDEN
from .._frame.missing import missing, value_range
from .spool import Progress
from .tiling import CodedTier, Read, Tiler, plan_tiers, tiled_frame

_PATCHES, _PATCH_SIDE = 8, 64
_TRIAL_TILES, _TRIALS = 5, 4
_CAP_QUALITY = 75.0  # under a cap, only the scale varies
_FILLED = 0.97
_TILE_OVERHEAD = 1000
_NEARLY = 1.1  # a lossless frame that is this much too long may fit without tiles
_FAR_OFF = 1.6  # a first pass that misses by more tells little of the tiles' shares


def code_large(
    read: Read,
    frame: Frame,
    options: Options,
    progress: Progress,
    room: int | None,
    untiled: Callable[[int | None], Frame] | None = None,
) -> Frame:
    """The best frame of at most `room` bytes, or `CapTooSmallError` with the least room.

    `untiled` codes it in one piece. That serves where the tiles' own bytes would not fit.
    """
    if untiled is None or room is None:
        return _code_tiles(read, frame, options, progress, room, None)
    if room < _overhead(frame, options):
        return untiled(room)
    try:
        return _code_tiles(read, frame, options, progress, room, untiled)
    except CapTooSmallError:
        return untiled(room)


def _overhead(frame: Frame, options: Options) -> int:
    """The most that tiles usually add, whatever they hold."""
    return _TILE_OVERHEAD * plan_tiers(frame, options)[0].tile_count


def _code_tiles(
    read: Read,
    frame: Frame,
    options: Options,
    progress: Progress,
    room: int | None,
    untiled: Callable[[int | None], Frame] | None,
) -> Frame:
    may_lose = frame.kind.continuous and not options.labels
    capped = may_lose and room is not None and not options.strict
    if may_lose and (options.psnr is not None or options.quality is not None or capped):
        options = replace(options, scale=_full_scale(read, frame, options))
    tiler = Tiler(read, frame, options, progress)
    depth = options.settings.levels or max(1, (max(frame.box()) // 8).bit_length() - 1)
    if room is None or not capped or _guess(tiler) <= _FAR_OFF * room:
        coded = tiled_frame(frame, tiler.code_all(), depth)
        if room is None or coded.size <= room:
            return coded
        if not capped:
            raise CapTooSmallError(coded.size)
        nearly = coded.lossless and coded.size < _NEARLY * room + _overhead(frame, options)
        if untiled and nearly and (whole := untiled(room)).lossless:
            return whole
    options = replace(options, quality=_CAP_QUALITY, psnr=None)
    return _within(Tiler(read, frame, options, progress), room, depth)


def _full_scale(read: Read, frame: Frame, options: Options) -> float | None:
    """That of the whole picture: for `psnr` its range, and otherwise that of some patches' bulk."""
    if frame.kind.dtype == "uint8":
        return 255
    colours = np.s_[
        ..., : frame.planes * (frame.kind.channels - (frame.kind.alpha and options.alpha))
    ]
    if options.psnr is not None:
        tier, ends = plan_tiers(frame, options)[0], []
        for number in range(tier.tile_count):
            samples = read(tier.inner(number))[colours]
            if (holes := missing(samples, frame.nodata)) is None or not holes.all():
                ends += [end.item() for end in value_range(samples, holes)]
        return float(max(ends) - min(ends)) if ends else None
    height, width = (min(side, _PATCH_SIDE) for side in frame.box().shape)
    tops, lefts = (
        np.unique(np.linspace(0, side - own, _PATCHES + 2, dtype=int)[1:-1]).tolist()
        for side, own in zip(frame.box().shape, (height, width), strict=True)
    )
    some = np.vstack(
        [read(Box(x, y, x + width, y + height))[colours].copy() for y in tops for x in lefts]
    )
    if (holes := missing(some, frame.nodata)) is not None and holes.all():
        return None
    low, high = (end.item() for end in value_range(some, holes))
    return min(float(high - low), bulk(some, holes)[1]) or None


def _guess(tiler: Tiler) -> float:
    """The size of the frame, from a few tiles."""
    tier = tiler.tiers[0]
    count = min(tier.tile_count, _TRIAL_TILES)
    rows = tier.tile_count // tier.across
    places = {
        (int((k + 0.5) / count * rows), int((k * GOLDEN + 0.4) % 1 * tier.across))
        for k in range(count)
    }
    numbers = sorted(row * tier.across + column for row, column in places)
    size = sum(len(tile.data) for tile in tiler.code(0, numbers))
    return 1.04 * size * tier.picture.area / sum(tier.inner(number).area for number in numbers)


def _within(tiler: Tiler, room: int, depth: int) -> Frame:
    """One quantiser for all tiles tells how to share the room. Each is then fitted to its share."""

    def rescale(size: float) -> None:
        """Sizes fall about as the quantiser's step to the power -0.8."""
        factor = min(max(size / max(1, room), 1 / 16), 16) ** 1.25
        tiler.options = replace(tiler.options, scale=(tiler.options.scale or 1) * factor)

    for _ in range(_TRIALS):
        if abs(math.log((size := _guess(tiler)) / max(1, room))) < 0.03:
            break
        rescale(size)
    for _ in range(2):
        frame = tiled_frame(tiler.frame, coded := tiler.code_all(), depth)
        if 1 / _FAR_OFF < frame.size / max(1, room) < _FAR_OFF:
            break
        rescale(frame.size)
    if _FILLED * room <= frame.size <= room:
        return frame
    flexible = sum(len(tile.data) - tile.fixed for _, tiles in coded for tile in tiles)
    spare, best = room - (frame.size - flexible), frame
    while True:
        frame = tiled_frame(
            tiler.frame, tiler.code_all(_shares(coded, spare / max(1, flexible))), depth
        )
        if frame.size <= room:
            return frame if best.size > room else max(frame, best, key=lambda each: each.size)
        if spare <= 0:
            if best.size <= room:
                return best
            raise CapTooSmallError(min(frame.size, best.size))
        spare -= (
            2 * (frame.size - room) + spare // 64 + 1 if frame.size - room < spare // 4 else spare
        )


def _shares(coded: Sequence[CodedTier], factor: float) -> list[list[int]]:
    """For each tile's frame, which lacks the few bytes of its record's length and its checksum."""
    return [
        [
            max(1, tile.fixed - 6 + int(max(0, factor) * (len(tile.data) - tile.fixed)))
            for tile in tiles
        ]
        for _, tiles in coded
    ]
