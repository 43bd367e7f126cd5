from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pillow_ezw._core.grid import Planes

def copy_patches(
    source: Planes, target: Planes, corners: NDArray[np.int64], height: int, width: int
) -> None: ...
def solve(terms: NDArray[np.float32], softnesses: Sequence[float]) -> list[float]: ...

class Problem:
    def __init__(self, pairs: NDArray[np.int64], plain: int, spread: NDArray[np.int64]) -> None: ...
    def weights(
        self, planes: Planes, starts: NDArray[np.int64], softnesses: Sequence[float], shift: int
    ) -> list[int]: ...

def refine(
    terms: NDArray[np.float32],
    weights: NDArray[np.float64],
    softness: float,
    ridge: float = ...,
    momentum: float = ...,
) -> None: ...
def errors(
    terms: NDArray[np.float32],
    weights: NDArray[np.float64],
    softness: float,
    out: NDArray[np.float32],
) -> None: ...
