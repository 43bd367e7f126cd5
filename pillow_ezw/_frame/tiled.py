"""Reads a box of a large picture from its tiles."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from .._base.errors import DamagedFileError
from .._base.limits import check_pixels
from .._base.payload import Array, Body, Box, HeldBody
from .._base.threads import run_all
from .._container.frames import Frame, Role
from .._container.tiles import Tier, Tile, Tiles
from .decode import decode_frame, footprint, verify_frame

_Job = tuple[int, Body | None]  # a tile's number and its bytes

_USABLE = (
    4  # a tile that ends early is better than the next tier if it has this part of its picture
)
_VERIFIED_AT_ONCE = 256
_MOST_NAMED = 8


def decode_any(
    frame: Frame,
    bodies: Sequence[Body],
    reduce: int,
    box: Box,
    threads: int,
    key: Array | None = None,
    out: Array | None = None,
) -> Array:
    """As `decode_frame`, for a frame that may be in tiles."""
    if not frame.tiled:
        return decode_frame(frame, bodies, reduce, box, threads, key, out)
    return _Picture(frame, bodies[0], threads).read(reduce, box, out)


class _Picture:
    def __init__(self, frame: Frame, body: Body, threads: int) -> None:
        self._frame, self._body, self._threads, self._tiles = frame, body, threads, Tiles(frame)

    def read(self, reduce: int, box: Box, out: Array | None = None) -> Array:
        if (tier := self._tiles.tier_for(reduce)) is None:
            return self._enlarged(reduce, box, self._tiles.tiers[0].level)
        further, whole = reduce - tier.level, self._frame.box(reduce)
        margin = tier.margin >> further
        numbers = tier.touched(box.grown(margin).overlap(whole) or box, further)
        jobs = list(zip(numbers, self._tiles.locate(self._body, tier, numbers), strict=True))
        out = self._empty(box) if out is None else out
        if not margin:
            self._fill(tier, reduce, jobs, box, out)
            return out
        for _, run in groupby(jobs, lambda job: job[0] // tier.across):
            row = list(run)
            stored = [tier.stored(number).halved(further) for number, _ in row]
            rows = Box(
                box.left, max(box.top, stored[0].top), box.right, min(box.bottom, stored[0].bottom)
            )
            strip = self._empty(rows)
            for own, samples in zip(stored, self._fill(tier, reduce, row, box), strict=True):
                self._fade(strip.swapaxes(0, 1), samples.swapaxes(0, 1), own.left, box.left, margin)
            self._fade(out, strip, stored[0].top, box.top, margin)
        return out

    def _empty(self, box: Box) -> Array:
        frame = self._frame
        return np.empty((*box.shape, frame.planes * frame.kind.channels), frame.kind.dtype)

    def _fill(
        self, tier: Tier, reduce: int, jobs: Sequence[_Job], box: Box, out: Array | None = None
    ) -> list[Array]:
        """What these tiles hold of the box: in their places in `out`, or else apart."""
        further, inner = reduce - tier.level, 1 if len(jobs) >= self._threads else self._threads

        def decode(job: _Job) -> tuple[Array, Box | None]:
            """With the tile's part of the box, if the file lacks it."""
            (number, data), stored = job, tier.stored(job[0]).halved(further)
            own = stored.overlap(box) or box
            samples = self._empty(own) if out is None else out[own.within(box)]
            with _blamed(tier, number):
                if not (tile := usable(self._tiles, data, tier, number)):
                    return samples, own
                _decode(tile, further, own.moved(stored), inner, samples)
            return samples, None

        found = run_all(decode, jobs, self._threads // inner)
        coarser = [each.level for each in self._tiles.tiers if each.level > tier.level]
        for samples, lacking in found:
            if lacking:
                samples[...] = self._enlarged(reduce, lacking, coarser[0]) if coarser else 0
        return [samples for samples, _ in found]

    def _fade(self, out: Array, lines: Array, start: int, first: int, margin: int) -> None:
        """Lays the lines of a tile that starts at `start` over `out`, which starts at `first`.

        Where it overlaps the tile before, its own share grows from line to line.
        """
        skipped = max(0, first - start)
        target = out[max(0, start - first) :][: len(lines)]
        count = min(len(lines), max(0, 2 * margin - skipped)) if start else 0
        shares = 2 * np.arange(skipped, skipped + count)[:, None, None] + 1
        _mix(target[:count], lines[:count], shares, 4 * margin, self._frame)
        target[count:] = lines[count:]

    def _enlarged(self, reduce: int, box: Box, level: int) -> Array:
        """From the tier of that level, by doubling. Its samples lie on the even ones."""
        if reduce == level:
            return self.read(reduce, box)
        whole = self._frame.box(reduce + 1)
        right, bottom = min(box.right // 2 + 1, whole.right), min(box.bottom // 2 + 1, whole.bottom)
        samples = self._enlarged(reduce + 1, Box(box.left >> 1, box.top >> 1, right, bottom), level)
        for _ in "xy":
            samples = _doubled(samples.swapaxes(0, 1), self._frame)
        (height, width), top, left = box.shape, box.top & 1, box.left & 1
        return np.ascontiguousarray(samples[top : top + height, left : left + width])


def usable(tiles: Tiles, stored: Body | None, tier: Tier, number: int) -> Tile | None:
    """The tile, unless so little of it is there that a coarser tier gives the better picture."""
    tile = tiles.tile(stored, tier, number) if stored else None
    if tile is None or tier == tiles.tiers[-1]:
        return tile
    picture, body = tile.frame.parts[0], tile.bodies[0]
    least = body.length // _USABLE + 1 if picture.coder.embedded else body.length
    others = (
        b
        for p, b in zip(tile.frame.parts, tile.bodies, strict=True)
        if Role.PICTURE < p.role < Role.RESIDUE
    )
    return (
        tile if body.available >= least and all(b.available == b.length for b in others) else None
    )


def _decode(tile: Tile, reduce: int, box: Box, threads: int, out: Array) -> None:
    frame, bodies = tile
    if "reduced" in frame.features():  # its streams may hold far more than its picture
        check_pixels(footprint(frame, bodies, reduce, box), "a tile of this EZW file")
    if not reduce and 4 * box.area > 3 * frame.box().area:
        bodies = [HeldBody(body.read(0, body.length), body.length) for body in bodies]
    direct = out if frame.planes == 1 else None
    if (samples := decode_frame(frame, bodies, reduce, box, threads, None, direct)) is not out:
        out[...] = samples


def _doubled(samples: Array, frame: Frame) -> Array:
    doubled = samples.repeat(2, axis=0)
    _mix(doubled[1:-1:2], samples[1:], np.ones((), int), 2, frame)
    return doubled


def _mix(first: Array, second: Array, shares: Array, whole: int, frame: Frame) -> None:
    """Moves `first` towards `second` by so many parts of `whole`, where that has a meaning."""
    kind = frame.kind
    if not kind.continuous or (kind.wide and not kind.floating):
        return
    with np.errstate(all="ignore"):
        if kind.floating:
            mixed = first + np.subtract(second, first, dtype=np.float64) * (shares / whole)
        else:
            wider = np.int32 if first.itemsize <= 2 else np.int64
            mixed = np.subtract(second, first, dtype=wider) * shares.astype(wider)
            mixed = first + (mixed + whole // 2) // whole
        mixed = mixed.astype(first.dtype)
        known = np.isfinite(mixed) & (first != second)
        for values in (first, second, mixed) if frame.nodata is not None else ():
            known &= values != first.dtype.type(frame.nodata)
    np.copyto(first, mixed, where=known)


@contextmanager
def _blamed(tier: Tier, number: int) -> Iterator[None]:
    try:
        yield
    except DamagedFileError as error:
        raise DamagedFileError(f"{error}, in {_name(tier, number)}") from None


def _name(tier: Tier, number: int) -> str:
    box = f"the tile of the box {tuple(tier.inner(number))}"
    return f"{box} at reduce={tier.level}" if tier.level else box


def verify_any(frame: Frame, bodies: Sequence[Body]) -> None:
    """As `verify_frame`. It goes on after a damaged tile, to name the others too."""
    if not frame.tiled:
        return verify_frame(frame, bodies)
    tiles, faults = Tiles(frame), list[str]()
    for tier, number, stored in each_tile(tiles, bodies[0], tiles.tiers):
        try:
            with _blamed(tier, number):
                if stored and (tile := tiles.tile(stored, tier, number)):
                    verify_frame(*tile)
        except DamagedFileError as error:
            faults.append(_name(tier, number) if faults else str(error))
    if faults:
        more = [f"{len(faults) - _MOST_NAMED} more"] * (len(faults) > _MOST_NAMED)
        raise DamagedFileError("; also ".join(faults[:_MOST_NAMED] + more))


def each_tile(
    tiles: Tiles, body: Body, tiers: list[Tier]
) -> Iterator[tuple[Tier, int, Body | None]]:
    for tier in tiers:
        for first in range(0, tier.tile_count, _VERIFIED_AT_ONCE):
            numbers = range(first, min(first + _VERIFIED_AT_ONCE, tier.tile_count))
            for number, stored in zip(numbers, tiles.locate(body, tier, numbers), strict=True):
                yield tier, number, stored
