import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

def choose(
    source: Samples,
    target: Samples,
    height: int,
    width: int,
    lowpass: bool,
    steps: NDArray[np.int32],
) -> None: ...
def restore(
    planes: Samples,
    height: int,
    width: int,
    lowpass: bool,
    steps: NDArray[np.int32],
    progress: NDArray[np.int32],
    rules: NDArray[np.int16],
) -> None: ...
