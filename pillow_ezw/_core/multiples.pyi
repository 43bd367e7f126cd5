from typing import Any

import numpy as np
from numpy.typing import NDArray

def spare_bits(samples: NDArray[Any], exponent: int) -> int: ...
def divide(
    samples: NDArray[Any],
    holes: NDArray[np.bool_] | None,
    exponent: int,
    origin: int,
    out: NDArray[Any],
) -> bool: ...
def multiply(multiples: NDArray[Any], exponent: int, origin: int, out: NDArray[Any]) -> None: ...
