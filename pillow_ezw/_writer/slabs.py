"""Decides which planes are coded together: neighbours that are alike, up to 16."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._base.limits import MAX_CHANNELS, MAX_FRAMES, MAX_SLAB_PLANES, MAX_SLAB_SAMPLES
from .._base.options import Options
from .._base.payload import Array
from .._container.frames import Frame
from .._container.stack import Stack
from .._reader.reading import HELD_BYTES
from .pictures import Picture, Slab
from .spool import Progress
from .tiling import is_large

_SLAB_BYTES = 24 << 20  # of samples, at two bytes or more each; coding takes eight times that
_WORTHWHILE = 0.02  # the share of a plane's bits that its neighbour has to save
_SMALL_PLANE = 1 << 17  # samples; smaller ones gain by sharing a header, however unlike they are
_TRIALS = 3
_STILL = 0.8  # the share of pixels that have to be as in the key


def of_animation(
    pictures: Iterable[Picture], options: Options, progress: Progress
) -> Iterator[Slab]:
    """Where a scene outlasts a slab, its first picture is a key that its slabs refer to."""
    key: Picture | None = None
    distance = 0
    for run, goes_on in _runs(pictures, options):
        if not (key and _stands_still(key, run, options)):
            key = run[0] if goes_on and _stands_still(run[0], run, options) else None
            yield Slab.of(run[:1] if key else run, options, progress)
            run, distance = run[1:] if key else [], 0
        if key and run:
            distance += 1
            yield Slab.of(run, options, progress, key, distance)


def _runs(pictures: Iterable[Picture], options: Options) -> Iterator[tuple[list[Picture], bool]]:
    """Pictures for one slab, with room for a key, and whether the next one is like them too."""
    run: list[Picture] = []
    for picture in pictures:
        if run:
            samples = picture.frame.box().area * picture.frame.kind.channels
            most = min(_most_planes(picture.frame), MAX_SLAB_SAMPLES // samples)
            alike = not is_large(picture.frame) and _continues(run[-1], picture, options)
            if not alike or len(run) >= min(most, MAX_SLAB_PLANES - 1):
                yield run, alike
                run = []
        run.append(picture)
    yield run, False


def _stands_still(key: Picture, run: Sequence[Picture], options: Options) -> bool:
    """`psnr` would not hold for the part of the key that is taken."""
    if not key.is_like(run[0]) or not key.frame.may_refer:
        return False
    lines = _lines(key.samples)
    same = np.mean([(_lines(picture.samples) == lines).all(axis=2).mean() for picture in run])
    return (key.options or options).psnr is None and bool(same >= _STILL)


def _continues(last: Picture, picture: Picture, options: Options) -> bool:
    """A recipe is meant for single pictures, and `psnr` for each one's own full scale."""
    own = picture.options or options
    if (
        not picture.is_like(last)
        or own.spiht
        or own.settings.lifting is not None
        or (own.psnr is not None and picture.frame.kind.dtype != "uint8")
    ):
        return False
    first, second = _lines(last.samples), _lines(picture.samples)
    return bool((first == second).mean() > 0.5 or _saving(first, second) > 4 * _WORTHWHILE)


def _most_planes(frame: Frame) -> int:
    return min(MAX_SLAB_PLANES, MAX_CHANNELS // frame.kind.channels)


def of_stack(
    stack: Stack, picture: Callable[[int], Picture], options: Options, progress: Progress
) -> tuple[Stack, Iterator[Slab]]:
    """The stack with its axis chosen, and its slabs. Planes are asked for by their C order."""
    frame = picture(0).frame
    stack, run, depth = _arrangement(stack, frame, lambda k: picture(k).read(frame.box()), options)
    pieces = -(-run // depth)
    if stack.planes // run * pieces > MAX_FRAMES:
        raise ValueError(
            f"axes: a stack has at most {MAX_FRAMES} slabs, and one holds {depth} of these planes"
        )

    def slab(first: int, last: int) -> Slab:
        pictures = [picture(stack.index(position)) for position in range(first, last)]
        return Slab.of(pictures, options, progress, held=False)

    ends = [run * piece // pieces for piece in range(pieces + 1)]
    starts = range(0, stack.planes, run)
    return stack, (slab(start + a, start + b) for start in starts for a, b in pairwise(ends))


def _arrangement(
    stack: Stack, frame: Frame, read: Callable[[int], Array], options: Options
) -> tuple[Stack, int, int]:
    """The stack, the planes in a run that no slab reaches beyond, and the most in a slab.

    A reader that goes in C order holds a slab for each step of the later axes.
    """
    samples = frame.width * frame.height * frame.kind.channels
    size = samples * np.dtype(frame.kind.dtype).itemsize
    most = 1 if options.spiht else min(_most_planes(frame), _SLAB_BYTES // max(size, 2 * samples))
    in_order = replace(stack, along=max(0, len(stack.sides) - 1))
    alone = samples >= _SMALL_PLANE and stack.planes <= MAX_FRAMES
    best, least = (in_order, stack.planes, 1 if alone else max(1, most)), _WORTHWHILE
    for axis, side in enumerate(stack.sides):
        turned = replace(stack, along=axis)
        depth = min(most, side, HELD_BYTES // (turned.stride * size))
        if len(stack.sides) == 1 and depth == min(side, best[2]):  # it would make the same slabs
            break
        if depth > 1 and stack.planes // side * -(-side // depth) <= MAX_FRAMES:
            saving = _saving_along(turned, read) * (1 - 1 / depth)
            if saving > least:
                best, least = (turned, side, depth), saving
    return best


def _saving_along(stack: Stack, read: Callable[[int], Array]) -> float:
    savings = []
    for trial in range(_TRIALS):
        lines, place = stack.planes // stack.run, (trial + 0.5) / _TRIALS
        position = int(place * lines) * stack.run + int(place * (stack.run - 1))
        first, second = (_lines(read(stack.index(position + step))) for step in (0, 1))
        savings.append(_saving(first, second))
    return sum(savings) / _TRIALS


def _lines(plane: Array) -> Array:
    """Some rows, or some stretches of them, from all over a plane."""
    height, width, _ = plane.shape
    rows = plane[height // 32 :: max(1, height // 16)]
    return rows[:, np.arange(width) % max(1, width // 8) < 32]


def _saving(first: Array, second: Array) -> float:
    """About the share of the second plane's bits that prediction from the first would save."""
    with np.errstate(all="ignore"):
        before, after = (
            np.nan_to_num(np.diff(plane.astype(np.float64), axis=1), posinf=0, neginf=0)
            for plane in (first, second)
        )
        if not (before.any() and after.any()):
            return 0
        usual = [np.median(np.abs(each[each != 0])) for each in (before, after)]
        unit, ratio = usual[1] / 8 if first.dtype.kind == "f" else 1, usual[1] / usual[0]
        bits = [
            np.log2(1 + np.abs(after - weight * before) / unit).sum()
            for weight in (0, 1, ratio, ratio / 2, -ratio / 2)
        ]
        return float(np.nan_to_num(1 - min(bits) / bits[0]))
