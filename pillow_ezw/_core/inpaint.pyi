import numpy as np
from numpy.typing import NDArray

def smooth(values: NDArray[np.float32], holes: NDArray[np.uint8]) -> None: ...
