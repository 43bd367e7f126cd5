import numpy as np
from numpy.typing import NDArray

from pillow_ezw._core.grid import Planes
from pillow_ezw._core.table import Steps

RUNNER: object

def gather(
    planes: Planes,
    steps: Steps,
    runs: NDArray[np.int64],
    terms: NDArray[np.int32],
    scale: float,
    out: NDArray[np.float32],
) -> None: ...
