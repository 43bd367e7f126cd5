"""Samples of any type become integers, in the order of their values."""

import numpy as np

from ..._base.records import replace
from ..._container.frames import Frame
from ..._container.kinds import STORED_DTYPES
from ..transit import Array, Draft, Forward, Inverse, Request

_STORED = {np.dtype(name): stored for name, stored in STORED_DTYPES.items()}


def forward(draft: Draft, rest: Forward) -> Frame:
    return rest(of_integers(draft))


def of_integers(draft: Draft) -> Draft:
    samples = draft.samples
    return draft if samples.dtype not in _STORED else replace(draft, samples=_ordered(samples))


def _ordered(samples: Array) -> Array:
    bits = samples.view(_STORED[samples.dtype])
    # Pillow's arrays hold True as 255.
    return np.minimum(bits, 1) if samples.dtype == bool else _flipped(bits, samples.dtype.kind)


def inverse(request: Request, rest: Inverse) -> Array:
    if request.dtype not in STORED_DTYPES:
        return rest(request)
    stored, dtype = rest(request.of(STORED_DTYPES[request.dtype])), np.dtype(request.dtype)
    return stored.astype(bool) if dtype.kind == "b" else _flipped(stored, dtype.kind).view(dtype)


def _flipped(bits: Array, kind: str) -> Array:
    """Flips the top bit of unsigned samples, or the others of negative floats; and flips back."""
    limits = np.iinfo(bits.dtype)
    flips = bits.dtype.type(limits.min) if kind == "u" else (bits >> limits.bits - 1) & limits.max
    flipped: Array = bits ^ flips
    return flipped
