from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

class Group:
    def __init__(
        self,
        levels: list[Samples | None],
        height: int,
        width: int,
        split: int,
        lanes: int,
        adaptation: int,
        worths: NDArray[np.uint8],
        models: NDArray[np.uint8],
        holes: NDArray[np.uint8] | None = None,
    ) -> None: ...
    def encode(self) -> tuple[list[bytes], bytes]: ...
    def decode(
        self, streams: list[Sequence[bytes | memoryview]], progress: NDArray[np.int32]
    ) -> bool: ...
    def spent(self) -> list[int]: ...
