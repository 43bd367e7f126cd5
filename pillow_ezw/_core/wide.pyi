from typing import Any

import numpy as np
from numpy.typing import NDArray

def distinct(samples: NDArray[Any], most: int) -> bytes | None: ...
def find(samples: NDArray[Any], values: NDArray[np.int64], out: NDArray[Any]) -> None: ...
