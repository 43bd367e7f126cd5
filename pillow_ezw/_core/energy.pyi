import numpy as np
from numpy.typing import NDArray

def band_gains(
    levels: list[NDArray[np.int32]],
    unit: float,
    colour: NDArray[np.float64],
    gains: NDArray[np.float64],
) -> None: ...
