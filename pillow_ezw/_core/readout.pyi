from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

def solve(
    terms: NDArray[np.float32],
    count: float,
    steps: Iterable[float],
    every: int,
    rounds: int,
    prior: float,
    price: float,
) -> tuple[float, list[int]]: ...
