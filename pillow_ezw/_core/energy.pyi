import numpy as np
from numpy.typing import NDArray

def weigh(
    responses: NDArray[np.int32],
    unit: float,
    colour: NDArray[np.float64],
    correlations: NDArray[np.float64],
) -> list[float]: ...
