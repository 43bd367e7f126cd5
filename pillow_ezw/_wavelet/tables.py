"""Loads the trained tables, which are part of the format."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._base.tables import load_tables

SOURCE = Path(__file__).with_name("tables.txt")
PARTS = ("weights", "signs", "curves", "estimates")
SIGN_BYTES = slice(18, 30)  # where a `Model` has its sign weights, for both parities

_TABLES = load_tables(SOURCE)


def trained(model: str, part: str) -> NDArray[np.int16]:
    return _TABLES[f"{model} {part}"]


@lru_cache(maxsize=32)
def models(model: str, depth: int, channels: int) -> NDArray[np.uint8]:
    """The coder's `Model` structures, by level, channel and phase.

    The tables have one part for the first channel and one for all others.
    """
    weights, signs, curves = (trained(model, part) for part in PARTS[:3])
    curves = np.repeat(curves[:, None], 4, axis=1)
    kinds = np.dstack([table.reshape(2, 4, -1) for table in (weights, signs, curves)])
    return np.repeat(kinds.astype(np.uint8)[None, np.arange(channels).clip(0, 1)], depth, axis=0)
