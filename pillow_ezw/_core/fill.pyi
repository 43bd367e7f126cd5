from typing import Any

import numpy as np
from numpy.typing import NDArray

def blank(
    planes: NDArray[np.integer[Any]], holes: NDArray[np.uint8], channels: bytes, value: int
) -> None: ...
def extend(planes: NDArray[np.integer[Any]], holes: NDArray[np.uint8]) -> None: ...
