import numpy as np
from numpy.typing import NDArray

def repack(source: NDArray[np.uint8], target: NDArray[np.uint8]) -> None: ...
