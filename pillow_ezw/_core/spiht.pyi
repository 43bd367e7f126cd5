import numpy as np
from numpy.typing import NDArray

class SpihtCoder:
    def __init__(
        self,
        magnitudes: NDArray[np.uint32],
        signs: NDArray[np.uint8],
        stream: NDArray[np.uint8],
        depth: int,
        writing: bool,
    ) -> None: ...
    @property
    def position(self) -> int: ...
    def code_plane(self, plane: int) -> bool: ...
    def centre(self) -> None: ...
