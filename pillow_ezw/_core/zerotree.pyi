from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

def step(base: int, rank: int) -> int: ...

class Coding:
    def __init__(
        self,
        ranks: NDArray[np.uint8],
        base: int,
        models: NDArray[np.uint8],
        estimates: NDArray[np.int16],
        split: int,
        lanes: int,
        adaptation: int,
        step_map: tuple[int, bytes, bytes, list[tuple[NDArray[np.uint8], int]]] | None = None,
        sign_curves: Sequence[tuple[int, int, bytes]] = (),
    ) -> None: ...

class Group:
    def __init__(
        self,
        coding: Coding,
        levels: list[Samples | None],
        box: tuple[int, int, int, int],
        holes: NDArray[np.uint8] | None = None,
    ) -> None: ...
    def encode(self, zone: tuple[float, float, float]) -> tuple[list[bytes], bytes]: ...
    def quantise(self, zone: tuple[float, float, float], dequantise: bool) -> None: ...
    def decode(self, streams: list[Sequence[bytes | memoryview]]) -> bool: ...
    def spent(self) -> list[int]: ...
