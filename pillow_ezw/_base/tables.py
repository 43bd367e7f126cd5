"""Reads a text file of trained tables, in which a line `[name] shape` begins each one."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def load_tables(source: Path) -> dict[str, NDArray[np.int16]]:
    loaded = {}
    for section in source.read_text("ascii").split("[")[1:]:
        name, _, rest = section.partition("]")
        shape, _, values = rest.partition("\n")
        loaded[name] = np.array(values.split(), np.int16).reshape([*map(int, shape.split())])
    return loaded
