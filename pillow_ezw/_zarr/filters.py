"""Copes with the filters before the codec, which Zarr does not name: only their output shows."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.options import check_options

_LOSING = ("lossless", "quality", "psnr", "max_error", "alpha_quality", "max_bytes", "bpp")


def as_declared(chunk: NDArray[Any], shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """The chunk in the shape and type that a reader will ask for, in native byte order.

    As in Zarr's own `bytes` codec, another type is the same bits under another name.
    """
    if chunk.nbytes != math.prod(shape) * dtype.itemsize:
        raise ValueError(
            f"a filter gave the ezw codec {chunk.size} samples of {chunk.dtype.name} and declared "
            f"{shape} of {dtype.name}, so the chunk could not be read again"
        )
    native = chunk.astype(chunk.dtype.newbyteorder("="), copy=False)
    if chunk.dtype.name != dtype.name:
        native = native.ravel().view(dtype.name)
    return native.reshape(shape)


def suited_options(given: dict[str, Any], of_values: bool) -> dict[str, Any]:
    """The options, without those that lose anything if a small error would not stay small."""
    options = check_options(given)
    loses = options.lossy or options.alpha_quality is not None
    if not (loses or (options.capped and not options.strict)) or of_values or options.labels:
        return given
    warnings.warn(
        "the ezw codec ignores its lossy options and caps on what may come from a filter such as "
        "delta or packbits, which would turn a small error into a large one",
        stacklevel=1,
    )
    return {name: value for name, value in given.items() if name not in _LOSING}


def are_values(chunk: NDArray[Any], samples: NDArray[Any], fill: Any) -> bool:
    """Whether each sample still stands for one value of the array.

    The fill value keeps the array's own type through numcodecs' filters.
    """
    before, after = np.asarray(fill).dtype.kind, samples.dtype.kind
    if before == "b" and after != "b":  # packbits
        return False
    if chunk.shape != samples.shape:  # flattened: fixedscaleoffset makes integers of floats
        return before == "f" and after in "iu" and chunk.dtype.name == samples.dtype.name
    return chunk.dtype.name == samples.dtype.name or after == "f"  # bitround gives a float's bits


def may_be_filtered(buffer: NDArray[Any]) -> bool:
    """For a codec that sees only the buffer: most filters flatten it, and bitround renames it."""
    base = buffer.base
    bits = isinstance(base, np.ndarray) and base.dtype.kind == "f" and buffer.dtype.kind != "f"
    return buffer.ndim == 1 or bits
