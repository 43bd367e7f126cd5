from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

_Weights: TypeAlias = tuple[tuple[int, ...], ...]
_Cells: TypeAlias = tuple[NDArray[np.uint16], int, int] | None

def misalignment(memory: memoryview) -> int: ...

class Program:
    margin: int
    def __init__(
        self,
        planes: Samples,
        height: int,
        width: int,
        top: int,
        left: int,
        steps: list[tuple[int, int, int, bytes, _Weights, int, int, _Cells]],
        inverse: bool,
    ) -> None: ...
    def run(self, first: int, last: int) -> bool: ...
    def mend(self, border: int) -> bool: ...
