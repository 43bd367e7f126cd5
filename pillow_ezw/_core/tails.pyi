from typing import Any

import numpy as np
from numpy.typing import NDArray

class Tile:
    size: int
    def __init__(
        self,
        samples: NDArray[Any],
        multiples: NDArray[Any],
        holes: NDArray[np.bool_] | None,
        exponent: int,
        origin: int,
    ) -> None: ...
    def pack(self) -> bytes: ...
    def unpack(self, data: bytes) -> None: ...
