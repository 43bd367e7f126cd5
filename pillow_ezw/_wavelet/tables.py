"""Loads the trained tables, which are part of the format."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SOURCE = Path(__file__).with_name("tables.txt")
PARTS = ("weights", "signs", "curves", "estimates")


def _load() -> dict[str, NDArray[np.int16]]:
    loaded = {}
    for section in SOURCE.read_text("ascii").split("[")[1:]:
        name, _, rest = section.partition("]")
        shape, _, values = rest.partition("\n")
        loaded[name] = np.array(values.split(), np.int16).reshape([*map(int, shape.split())])
    return loaded


_TABLES = _load()


def trained(exact: bool, part: str) -> NDArray[np.int16]:
    return _TABLES[f"{'exact' if exact else 'lossy'} {part}"]
