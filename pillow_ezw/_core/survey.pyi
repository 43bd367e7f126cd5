from typing import Any

import numpy as np
from numpy.typing import NDArray

from .grid import Planes

def below_gaps(samples: NDArray[Any]) -> int: ...
def distinct(samples: NDArray[Any]) -> bytes: ...
def difference_bytes(patches: NDArray[np.float32]) -> float: ...
def repeats(data: bytes, size: int) -> tuple[int, float]: ...
def count_sizes(
    planes: Planes,
    first_phase: int,
    stride: int,
    scales: NDArray[np.float32],
    values: NDArray[np.uint8],
    shift: int,
    lowest: int,
    counts: NDArray[np.float64],
) -> None: ...
def nearer_counts(around: NDArray[np.float64]) -> tuple[tuple[int, int], tuple[int, int]]: ...
def edge_bits(
    values: NDArray[np.float32], inside: NDArray[np.uint8], floating: bool
) -> tuple[float, float]: ...
