import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

def brightness(pixels: Samples, colour: bool, cells: NDArray[np.uint16]) -> None: ...
def exposure(
    cells: NDArray[np.uint16], floors: NDArray[np.float32], blocks: NDArray[np.float32]
) -> None: ...
def round_smoothly(wanted: NDArray[np.float32], pull: float, values: NDArray[np.int8]) -> None: ...
