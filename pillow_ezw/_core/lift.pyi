import numpy as np
from numpy.typing import NDArray

from pillow_ezw._payload import Samples

class Lifter:
    def __init__(self, planes: Samples, height: int, width: int, top: int, left: int) -> None: ...
    def lift(
        self,
        channel: int,
        repeats: int,
        phase: int,
        taps: bytes,
        weights: bytes,
        shift: int,
        edge: int,
        regions: tuple[NDArray[np.uint16], int, int] | None,
        inverse: bool,
        part: int,
        parts: int,
    ) -> bool: ...
