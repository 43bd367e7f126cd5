import numpy as np
from numpy.typing import NDArray

from pillow_ezw._base.payload import Samples

def copy_patches(
    source: Samples,
    target: Samples,
    tops: NDArray[np.int64],
    lefts: NDArray[np.int64],
    height: int,
    width: int,
) -> None: ...
def gather(
    planes: Samples,
    starts: NDArray[np.int64],
    pairs: NDArray[np.int64],
    plain: int,
    terms: NDArray[np.float32],
) -> None: ...
def refine(
    terms: NDArray[np.float32],
    samples: int,
    weights: NDArray[np.float64],
    softness: float,
    ridge: float,
    momentum: float,
) -> None: ...
def errors(
    terms: NDArray[np.float32],
    weights: NDArray[np.float64],
    softness: float,
    out: NDArray[np.float32],
) -> None: ...
