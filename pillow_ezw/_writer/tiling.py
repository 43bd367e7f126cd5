"""Codes a large picture as tiers of tiles, with a few tiles in memory at a time.

Each tile is an ordinary frame. What it gives when it is reduced goes into the picture of the next
tier, an *overview*, which waits in the spool.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._base.errors import CapTooSmallError
from .._base.limits import counted_pixels
from .._base.options import Options
from .._base.payload import Array, Body, Box, HeldBody, KnownBody, Piece
from .._base.records import replace
from .._base.threads import run_all
from .._container.coders import CoderId
from .._container.frames import Frame, Part, Role
from .._container.tiles import MAX_TILE_SIDE, Tier, write_index, write_tile, write_tiles_header
from .._encoder.frame import frame_coder
from .._frame.decode import decode_frame
from .._frame.missing import missing
from .spool import Progress

Read = Callable[[Box], Array]  # as (height, width, channels) of the kind's dtype, in native order

LARGE_PIXELS = 64_000_000
_GROUP, _OVERVIEW_GROUP = (256, 512), (256, 256)  # rows and columns; short rows are slow
_SIDE, _MOST_GROUPS_ACROSS = 2048, 8
_TILE_BYTES = 32 << 20
_MARGIN = 8
_THIN = 64  # up to this side, such groups would be too small to be fast
_TOP_SIDE = 512
# The levels from the first tier to the second, and from each other one to the next; and the share
# of a tier's bytes that its overview gets.
_FIRST_STEP, _STEP = (3, 0.007), (1, 1 / 3)
_LEAST_OVERVIEW_BITS = 0.75  # a sample; where that share gives fewer, the overview gets a quality
_OVERVIEW_QUALITY, _FINER_OVERVIEW = 92, 10
_OVERVIEW_EFFORT = 2


class CodedTile(NamedTuple):
    data: Piece
    fixed: int  # the bytes that a coarser quantiser would not save
    lossless: bool
    features: Sequence[str]


ABSENT = CodedTile(b"", 0, False, ())


class CodedTier(NamedTuple):
    tier: Tier
    tiles: list[CodedTile]


def is_large(frame: Frame) -> bool:
    return counted_pixels(frame.box().area, frame.kind.channels) >= LARGE_PIXELS


def is_tiled(frame: Frame, options: Options) -> bool:
    if options.spiht or frame.reference:
        return False
    short, long = sorted(frame.box().shape)
    if options.settings.tile and short > _THIN // 2:
        return long > max(options.settings.tile, _TOP_SIDE)
    return is_large(frame)


def plan_tiers(frame: Frame, options: Options) -> list[Tier]:
    """Exact tiles, and those within `max_error`, show no edges without a margin."""
    group = options.settings.tile or _GROUP[1]
    side = group * min(max(1, _SIDE // group), _MOST_GROUPS_ACROSS)
    pixel = frame.planes * frame.kind.channels * np.dtype(frame.kind.dtype).itemsize
    while side * side * pixel > _TILE_BYTES and side // 2 >= min(group, _GROUP[0]):
        side //= 2
    side += -side % (1 << _FIRST_STEP[0])
    thinness = max(1, side // min(frame.width, frame.height))
    side *= min(thinness, MAX_TILE_SIDE // side)  # a thin picture has long tiles
    loses = frame.kind.continuous and not options.labels
    blurs = options.quality is not None or options.psnr is not None
    tiers, level = list[Tier](), 0
    while max(picture := frame.box(level)) > _TOP_SIDE:
        tiers.append(Tier(level, picture, side, _MARGIN * (loses and (blurs or level > 0))))
        level += (_STEP if level else _FIRST_STEP)[0]
    return [*tiers, Tier(level, picture, max(picture))]


def tiled_frame(frame: Frame, coded: Sequence[CodedTier], depth: int) -> Frame:
    body: list[Piece] = []
    tiers: list[Tier] = []
    for tier, tiles in reversed(coded):
        lengths = [len(tile.data) for tile in tiles]
        body += [write_index(lengths), *(tile.data for tile in tiles)]
        tiers.insert(0, tier._replace(length=tier.index_bytes + sum(lengths)))
    features = {name for _, tiles in coded for tile in tiles for name in tile.features}
    header = write_tiles_header(features, depth, tiers)
    part = Part(Role.PICTURE, CoderId.TILES, header, sum(t.length for t in tiers), body=body)
    exact = frame.lossless and not tiers[0].level and all(t.lossless for t in coded[0].tiles)
    return replace(frame, parts=(part,), lossless=exact)


def stored_tile(frame: Frame, number: int, progress: Progress) -> CodedTile:
    data, picture = progress.put(write_tile(frame, number)), frame.parts[0]
    return CodedTile(data, len(data) - picture.length, frame.lossless, frame.features())


class _Overview:
    """The picture of a tier, made of the reduced tiles of the one before."""

    def __init__(self, finer: Tier, step: int, progress: Progress) -> None:
        self._finer, self._step, self._progress = finer, step, progress
        self._pieces: dict[int, tuple[Piece, tuple[int, ...], int]] = {}

    def add(self, number: int, frame: Frame, size: int) -> None:
        """It takes what a reader would, so every kind of samples is reduced as ever."""
        stored, inner = (
            box(number).halved(self._step) for box in (self._finer.stored, self._finer.inner)
        )
        bodies: list[Body] = []
        for part in frame.parts:
            data = b"".join(piece[:] for piece in part.body)
            bodies.append(
                HeldBody(data) if part.halved is None else KnownBody(data, self._step, part.halved)
            )
        samples = decode_frame(frame, bodies, self._step, inner.moved(stored), 1)
        self._dtype, shape = samples.dtype, samples.shape
        if _is_blank(samples):
            samples, shape = samples[:1, :1], (1, 1, shape[2])
        self._pieces[number] = self._progress.put([samples.tobytes()]), shape, size

    def read(self, box: Box) -> Array:
        out = np.empty((*box.shape, self._pieces[0][1][2]), self._dtype)
        for number in self._finer.touched(box, self._step):
            (data, shape, _), inner = (
                self._pieces[number],
                self._finer.inner(number).halved(self._step),
            )
            samples, own = (
                np.frombuffer(data[:], self._dtype).reshape(shape),
                inner.overlap(box) or box,
            )
            out[own.within(box)] = samples if shape[:2] == (1, 1) else samples[own.within(inner)]
        return out

    def bytes_under(self, box: Box) -> int:
        return sum(self._pieces[number][2] for number in self._finer.touched(box, self._step))


class Tiler:
    """Codes the tiles of one frame, as often as a cap needs."""

    def __init__(self, read: Read, frame: Frame, options: Options, progress: Progress) -> None:
        self.frame, self.options, self.tiers = frame, options, plan_tiers(frame, options)
        self._read, self._progress = read, progress
        self._overviews: dict[int, _Overview] = {}

    def code_all(self, rooms: Sequence[Sequence[int]] | None = None) -> list[CodedTier]:
        """`rooms` has the most bytes for each tile of each tier, which only its least may pass."""
        coded = []
        for index, tier in enumerate(self.tiers):
            overview = None
            if tier is not self.tiers[-1]:
                step = self.tiers[index + 1].level - tier.level
                overview = self._overviews[index + 1] = _Overview(tier, step, self._progress)
            tiles = self.code(
                index, range(tier.tile_count), overview, rooms[index] if rooms else None
            )
            coded.append(CodedTier(tier, tiles))
        return coded

    def code(
        self,
        index: int,
        numbers: Sequence[int],
        overview: _Overview | None = None,
        rooms: Sequence[int] | None = None,
    ) -> list[CodedTile]:
        """The source is read in order, and by one thread at a time."""
        tier, threads = self.tiers[index], self.options.settings.threads
        read, inner = (
            self._overviews[index].read if index else self._read,
            1 if len(numbers) >= threads else threads,
        )
        waiting, turn, done = iter(numbers), threading.Lock(), dict[int, CodedTile]()

        def code_next(_: object) -> None:
            with turn:
                samples = read(tier.stored(number := next(waiting)))
            frame = self._coded(samples, index, number, inner, rooms[number] if rooms else None)
            del samples
            done[number] = tile = stored_tile(frame, number, self._progress)
            if overview:
                overview.add(number, frame, len(tile.data))
            with turn:
                if not index and len(numbers) == tier.tile_count:
                    self._progress.advance(self.frame.planes / tier.tile_count)

        run_all(code_next, numbers, threads // inner)
        return [done[number] for number in numbers]

    def _coded(
        self, samples: Array, index: int, number: int, threads: int, room: int | None
    ) -> Frame:
        tier, options, (height, width, _) = self.tiers[index], self.options, samples.shape
        frame = replace(self.frame, width=width, height=height, lossless=True, in_tile=True)
        side = options.settings.tile
        settings = replace(options.settings, threads=threads)
        if tier is not self.tiers[-1]:
            settings = replace(settings, also_halved=self.tiers[index + 1].level - tier.level)
            group = (side, side) if side else _OVERVIEW_GROUP if index else _GROUP
            if side or min(tier.picture.shape) > _THIN:
                settings = replace(settings, tile=None, group=group)
        if index:
            settings = replace(settings, tile=None, lifting=None, levels=None, overview=True)
            settings = replace(settings, effort=min(settings.effort, _OVERVIEW_EFFORT))
        options = replace(options, settings=settings, max_bytes=room, bpp=None)
        if _is_blank(samples):
            return frame_coder(
                samples, frame, replace(_exact(options), progressive=False), blank=True
            )(None)
        if index:
            options = replace(_exact(options), alpha_quality=options.alpha_quality, strict=False)
            options = replace(options, visual=options.visual if self.options.lossy else False)
            if room is None and (
                coded := self._within_share(samples, frame, options, index, number)
            ):
                return coded
            finer = (
                math.inf if self.options.quality is None else self.options.quality + _FINER_OVERVIEW
            )
            options = replace(options, quality=None if room else min(finer, _OVERVIEW_QUALITY))
        elif room is not None:
            options = replace(options, quality=None, psnr=None)
        elif options.psnr is not None:
            inner = tier.inner(number).within(tier.stored(number))
            options = replace(options, psnr=options.psnr + _margin_decibels(samples, inner, frame))
        code = frame_coder(samples, frame, options)
        while True:
            try:
                return code(room)
            except CapTooSmallError as error:
                room = max(error.least, (room or 0) + 1)

    def _within_share(
        self, samples: Array, frame: Frame, options: Options, index: int, number: int
    ) -> Frame | None:
        """An overview's tile in its share of the bytes, if that is enough for a fine picture."""
        share = (_FIRST_STEP if index == 1 else _STEP)[1]
        room = int(share * self._overviews[index].bytes_under(self.tiers[index].inner(number)))
        if 8 * room >= _LEAST_OVERVIEW_BITS * samples.size:
            with suppress(CapTooSmallError):
                coded = frame_coder(samples, frame, replace(options, max_bytes=room))(room)
                if coded.lossless or 2 * coded.parts[0].length > room:
                    return coded
        return None


def _exact(options: Options) -> Options:
    return replace(options, quality=None, psnr=None, max_error=None, alpha_quality=None)


def _is_blank(samples: Array) -> bool:
    bits = samples.view(f"u{samples.itemsize}")
    if (bits[0, 0] != bits[-1, -1]).any():
        return False
    return bool((bits[0] == bits[0, 0]).all() and (bits == bits[0]).all())


def _margin_decibels(samples: Array, inner: tuple[slice, slice], frame: Frame) -> float:
    """A tile's `psnr` counts its margin, and must hold even if none of the error lies there."""
    holes = missing(samples, frame.nodata)
    if holes is None:
        return 10 * math.log10(samples.size / samples[inner].size)
    channels = frame.kind.channels - frame.kind.alpha
    counts = [(~area).sum(axis=(0, 1)).reshape(-1, frame.planes) for area in (holes, holes[inner])]
    ratios = [
        counts[0][:last].sum(axis=0) / counts[1][:last].sum(axis=0).clip(1)
        for last in (channels, None)
    ]
    return 10 * math.log10(max(1, np.max(ratios)))
