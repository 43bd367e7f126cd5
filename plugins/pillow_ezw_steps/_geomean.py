"""The non-linear predictor: two neighbours and their signed geometric mean, with fitted weights."""

import struct
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pillow_ezw.lifting import CustomStep, Sources, Stage

from . import _words
from ._linalg import least_squares, stride

_Integers: TypeAlias = NDArray[np.int64]

# Which bit of the phase the neighbours lack, 1 along rows and 2 along columns, and three weights.
_DATA = struct.Struct("<B3h")
_SHIFT = 12
_LINEAR = np.array([0.5, 0, 0.5])


def design(stage: Stage, words: tuple[str, ...]) -> list[CustomStep]:
    _words.expect(words, 0, 0, "geomean")
    if not stage.odd.size:
        return []
    every, steps = stride(stage.odd[0].size), []
    for channel, (pairs, targets) in enumerate(zip(stage.neighbours(2), stage.odd, strict=True)):
        before, after = pairs[::every].astype(np.int64).transpose(2, 0, 1)
        inputs = np.stack([before, _signed_mean(before, after), after], -1, dtype=np.float64)
        factors = least_squares(inputs, targets[::every], _LINEAR)
        weights = [round(factor * (1 << _SHIFT)) for factor in factors]
        steps += [
            CustomStep(channel, odd, _DATA.pack(odd - even, *weights)) for even, odd in stage.pairs
        ]
    return steps


def predict(sources: Sources) -> _Integers:
    if len(sources.data) != _DATA.size:
        raise ValueError(f"geomean stores {_DATA.size} bytes, not {len(sources.data)}")
    direction, *weights = _DATA.unpack(sources.data)
    if direction not in (1, 2) or not sources.phase & direction:
        raise ValueError(f"geomean cannot predict plane {sources.phase} in direction {direction}")
    even = sources.channel, sources.phase - direction
    before, after = sources.shifted(*even, 0, 0), sources.shifted(*even, *divmod(direction, 2))
    total: _Integers = weights[0] * before + weights[1] * _signed_mean(before, after)
    total += weights[2] * after + (1 << _SHIFT - 1)
    return total >> _SHIFT


def _signed_mean(first: _Integers, second: _Integers) -> _Integers:
    """The integer square root of the product with the sign of both, or 0 if their signs differ."""
    product = np.maximum(first * second, 0)  # at most 2**62
    root: _Integers = np.sqrt(product).astype(np.int64)  # off by one at most, so mend it
    root -= root * root > product
    root += (root + 1) * (root + 1) <= product
    root *= np.sign(first)
    return root
