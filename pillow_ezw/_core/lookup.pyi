from typing import Any

from numpy.typing import NDArray

def translate(samples: NDArray[Any], table: NDArray[Any], out: NDArray[Any]) -> None: ...
