import numpy as np
from numpy.typing import NDArray

from .grid import Planes

def add_costs(
    planes: Planes, phase: int, knee: float, shift: int, totals: NDArray[np.int64]
) -> None: ...
def choose(
    costs: NDArray[np.int64], change: int, rounds: int, values: NDArray[np.uint8]
) -> None: ...
