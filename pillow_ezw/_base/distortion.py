"""The error that a payload's `Target.mse` bounds."""

import numpy as np

from .bands import bands
from .payload import Samples


def mean_squared_error(first: Samples, second: Samples) -> float:
    total = 0.0
    for rows in bands(len(first), first[0].size, 1 << 16):
        difference = np.subtract(first[rows], second[rows], dtype=float)
        total += float(np.square(difference, out=difference).sum())
    return total / first.size
