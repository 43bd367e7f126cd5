"""Linear predictors fitted to the picture by least squares."""

from itertools import product

import numpy as np

from pillow_ezw.lifting import HH, HL, LH, LL, LineStep, PlaneStep, Stage, Tap, add, predict

from . import _words
from ._linalg import Floats, least_squares, stride

_MAX_TAPS = 128
_MAX_LINES = 1 << 30
_MAX_WINDOW = 17
# The odd-odd plane is predicted from the other three, and those two from the even-even plane.
_SOURCES = {HH: (LL, HL, LH), HL: (LL,), LH: (LL,)}


def minenergy(stage: Stage, words: tuple[str, ...], *, symmetric: bool) -> list[LineStep]:
    """The prediction that leaves the least energy in the odd samples of all channels."""
    plain, options = _words.options(words, "edge", "lines")
    _words.expect(plain, 1, 1, f"minenergy{'sym' * symmetric} n [edge=RULE] [lines=K]")
    count, edge = _words.integer(plain[0], "n", 1, _MAX_TAPS), _words.edge(options)
    lines = _words.integer(options["lines"], "lines", 1, _MAX_LINES) if "lines" in options else 0
    inputs, targets = stage.neighbours(count, edge=edge), stage.odd
    if not targets.size:
        return []
    size = lines or targets.shape[1]
    groups = [np.s_[:, start : start + size] for start in range(0, targets.shape[1], size)]
    factors = [_fit_lines(inputs[group], targets[group], symmetric) for group in groups]
    return [predict(factors, edge=edge, lines=lines)]


def _fit_lines(inputs: Floats, targets: Floats, symmetric: bool) -> Floats:
    every, count = stride(targets.size), inputs.shape[-1]
    inputs, targets = inputs[:, ::every], targets[:, ::every]
    nearest = np.zeros(count)  # linear interpolation, as far as there are taps for it
    nearest[(count - 1) // 2 :][:2] = 1 / min(2, count)
    if not symmetric:
        return least_squares(inputs, targets, nearest)
    half, pairs = (count + 1) // 2, count // 2
    folded = inputs[..., :half].copy()
    folded[..., :pairs] += inputs[..., ::-1][..., :pairs]
    factors = least_squares(folded, targets, (nearest + nearest[::-1])[:half] / 2)
    return np.concatenate([factors, factors[:pairs][::-1]])


def minenergy2d(stage: Stage, words: tuple[str, ...]) -> list[PlaneStep]:
    """Predicts each plane of each channel from the pixels in a window around its samples."""
    _words.expect(words, 1, 2, "minenergy2d SIDE|WIDTH,HEIGHT")
    sides = [_words.integer(word, "a window's side", 3, _MAX_WINDOW) for word in words]
    if not all(side % 2 for side in sides):
        raise ValueError("a window's sides must be odd, to have the predicted pixel in the middle")
    return [
        _fit_plane(stage, channel, phase, sides[0], sides[-1])
        for channel, phase in product(range(stage.channels), _SOURCES)
        if stage.plane(channel, phase).size
    ]


def _fit_plane(stage: Stage, channel: int, target: int, width: int, height: int) -> PlaneStep:
    taps, distances = [], []
    for source in _SOURCES[target]:
        rows = _offsets(height, (source >> 1) - (target >> 1))
        columns = _offsets(width, (source & 1) - (target & 1))
        for (dy, down), (dx, across) in product(rows, columns):
            taps.append(Tap(channel, source, dy, dx))
            distances.append(down * down + across * across)
    nearest = np.equal(distances, min(distances))
    plane = stage.plane(channel, target)
    every = stride(plane.size * (1 + len(taps) // 32))
    reads = [stage.shifted(target, *tap, every=every) for tap in taps]
    inputs = np.stack(reads, axis=-1, dtype=np.float64)
    factors = least_squares(inputs, plane[::every].astype(np.float64), nearest / nearest.sum())
    return add(channel, target, taps, -factors)


def _offsets(side: int, lag: int) -> list[tuple[int, int]]:
    """The offsets in a plane that lies `lag` pixels further on, each with its offset in pixels."""
    reach = side // 2
    return [(k, 2 * k + lag) for k in range(-reach, reach + 1) if abs(2 * k + lag) <= reach]
