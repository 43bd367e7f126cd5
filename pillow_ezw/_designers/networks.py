"""Makes network steps from real weights, and those that pick a tap by its rank."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._lifting.algebra import Floats
from .._lifting.steps import MAX_BIAS, MAX_SHIFT, MAX_WEIGHT, Layer, NetworkStep, Tap

_MOST_RANKED = 16  # taps; the network for more is too much work for a level
_VECTOR_SUM = 65_000  # of a unit's weights' sizes. With no more, 16-bit values stay in vector code.


def network(
    channel: int,
    phase: int,
    taps: Sequence[Tap],
    layers: Sequence[ArrayLike],
    readout: ArrayLike,
    *,
    biases: Sequence[ArrayLike] | None = None,
    bits: int = 4,
    swaps: bool = False,
) -> NetworkStep:
    """`plane -= prediction`, where a small network makes the prediction of the taps.

    The network's *values* are the taps, and then the units of each layer. A layer is a matrix `w`
    with a column for each unit, and its units are `maximum(0, x @ w + bias)`. Here `x` is the
    latest `len(w)` values: usually the layer before, but it may reach back as far as the taps. The
    prediction is `x @ readout + bias` in the same way. `biases` has an entry for each layer, and a
    last one for the read-out.

    Units keep up to `bits` fractional bits, and whole weights are exact. With `swaps`, residuals of
    1 and -1 are told by whether they go the way of the prediction's fraction, which makes a
    lossless file smaller. This step predicts the larger of two samples:

    >>> step = network(0, 1, [Tap(0, 0, 0, 0), Tap(0, 0, 0, 1)], [[[1], [-1]]], [1, 1])
    >>> step.readout.weights, step.readout.first
    (((1, 1),), 1)
    """
    matrices = [np.asarray(each, float) for each in layers]
    matrices.append(np.asarray(readout, float).reshape(-1, 1))
    if not 0 <= bits <= MAX_SHIFT:
        raise ValueError(f"bits is 0 to {MAX_SHIFT}, not {bits}")
    if biases is not None and len(biases) != len(matrices):
        raise ValueError("biases has an entry for each layer, and a last one for the read-out")
    fractions, made = [0] * len(taps), []  # the bits of each value
    for index, matrix in enumerate(matrices):
        if matrix.ndim != 2 or not (matrix.size and len(matrix) <= len(fractions)):
            raise ValueError(
                f"a layer is a matrix with a row for each of 1 to {len(fractions)} values, "
                f"not an array of shape {matrix.shape}"
            )
        first, hidden = len(fractions) - len(matrix), index < len(layers)
        bias = np.broadcast_to(np.asarray(0 if biases is None else biases[index]), matrix.shape[1])
        scaled = matrix.T / np.exp2(fractions[first:])
        point = _point(
            scaled, bias.astype(float), int(swaps and not hidden), MAX_SHIFT + bits * hidden
        )
        kept = min(bits, point) if hidden else 0
        whole = np.rint(bias * 2.0**point).astype(int).tolist()
        weights = _rounded(scaled * 2.0**point, max(0, len(taps) - first)).tolist()
        made.append(Layer(weights, point - kept, first, biases=whole))
        fractions += [kept] * matrix.shape[1]
    return NetworkStep(channel, phase, tuple(taps), tuple(made[:-1]), made[-1], swaps=swaps)


def _point(weights: Floats, biases: Floats, least: int, most: int) -> int:
    """The fractional bits for a layer's weights: as many as fit, unless fewer are exact."""
    sizes, largest = np.abs(weights), np.abs(biases).max()
    if not (sizes.max() < MAX_WEIGHT >> least and largest < 1 << 20):
        raise ValueError(
            f"a network's weights must be finite and below {MAX_WEIGHT} in magnitude, "
            "and its biases below 2**20"
        )
    shares = sizes.max() / (MAX_WEIGHT - 1), sizes.sum(axis=1).max() / _VECTOR_SUM
    most = min(most, -math.frexp(max(*shares, 64 * largest / MAX_BIAS, 2.0**-64))[1])
    numbers = np.append(weights, biases)
    return next((k for k in range(least, most) if not (numbers * 2**k % 1).any()), max(least, most))


def _rounded(weights: Floats, taps: int) -> NDArray[np.int64]:
    """Those of the taps keep their sum, so that a unit that ignores brightness still does."""
    whole = np.rint(weights)
    whole[:, :taps] = np.diff(np.rint(weights[:, :taps].cumsum(axis=1)), axis=1, prepend=0)
    return whole.astype(np.int64)


def minimum(channel: int, phase: int, taps: Sequence[Tap]) -> NetworkStep:
    """`plane -= min(taps)`, exactly, for up to 16 taps."""
    return _ranked(channel, phase, taps, [0])


def maximum(channel: int, phase: int, taps: Sequence[Tap]) -> NetworkStep:
    """`plane -= max(taps)`, exactly, for up to 16 taps."""
    return _ranked(channel, phase, taps, [len(taps) - 1])


def median(channel: int, phase: int, taps: Sequence[Tap]) -> NetworkStep:
    """`plane -= median(taps)`, exactly, for up to 16 taps. Of two middle ones, it is the mean,
    with a half rounded up."""
    return _ranked(channel, phase, taps, [(len(taps) - 1) // 2, len(taps) // 2])


def _ranked(channel: int, phase: int, taps: Sequence[Tap], ranks: list[int]) -> NetworkStep:
    """The mean of the taps of these ranks.

    A unit `u = max(0, a - b)` puts two values in order, as `a - u` and `b + u`. So every wire of a
    sorting network is a sum of the taps and the units so far.
    """
    if not 0 < len(taps) <= _MOST_RANKED:
        raise ValueError(f"a minimum, maximum or median has 1 to {_MOST_RANKED} taps")
    rounds: list[list[tuple[int, int]]] = []
    needed = set(ranks)
    for pairs in reversed(list(_sorting_rounds(len(taps)))):
        if useful := [pair for pair in pairs if needed.intersection(pair)]:
            rounds.insert(0, useful)
            needed.update(*useful)
    wires, layers = np.eye(len(taps)), []
    for pairs in rounds:
        low, high = np.array(pairs).T
        layers.append(wires[:, low] - wires[:, high])
        units = np.eye(len(taps))[high] - np.eye(len(taps))[low]
        wires = np.vstack([wires, units])
    return network(channel, phase, taps, layers, wires[:, ranks].mean(axis=1))


def _sorting_rounds(count: int) -> Iterator[list[tuple[int, int]]]:
    """Batcher's odd-even merge sort: the pairs of wires that each round puts in order."""
    for level in range((count - 1).bit_length()):
        size = 2 << level  # of the sorted runs that this level makes
        for gap in (1 << k for k in range(level, -1, -1)):
            side = 0 if 2 * gap == size else gap
            lows = (k for k in range(count - gap) if k & gap == side)
            yield [(k, k + gap) for k in lows if k // size == (k + gap) // size]
