"""Writing, for arrays and bytes."""

import io
import os
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from .._base.atomic import whole_or_nothing
from .._base.options import NAMES, whole_number
from .._base.threads import same_threads
from .._container.file import join
from .._container.metadata import OPTIONS as METADATA
from .._container.source import Data, open_source
from .._reader.array import Array, options_of, origin_of
from . import arrays, placement
from .reducing import first_position
from .truncation import truncate_file
from .writing import warn_if_too_large, write_file

OPTIONS = tuple(dict.fromkeys((*NAMES, *arrays.OPTIONS, *METADATA)))


def encode(array: ArrayLike, **options: object) -> bytes:
    """Returns the `.ezw` file for an array of shape (height, width) or (height, width, channels).

    With `axes`, such as "TZYX", any number of axes may come before those. The samples may be
    booleans, integers or floats, in up to 64 channels. The file is lossless unless `quality`,
    `psnr`, `max_error`, `max_bytes` or `bpp` says otherwise; the options and the metadata are those
    of `Image.save`.

    >>> from pillow_ezw import decode
    >>> picture = np.arange(12, dtype=np.uint8).reshape(3, 4)
    >>> np.array_equal(decode(encode(picture)), picture)
    True
    """
    _reject_unknown(options)
    samples = _as_samples(array, "encode")
    with same_threads():
        header = arrays.code_array(samples, options)
    warn_if_too_large(header)
    return join(header)


def write(destination: str | os.PathLike[str] | IO[bytes], array: Any, **options: object) -> None:
    """As `encode`, to a path or a binary file, and reading the array a piece at a time.

    It takes anything with `shape`, `dtype` and slicing. An array from `open` brings its own axes
    and metadata. A path gets its file whole or not at all.
    """
    _reject_unknown(options)
    if isinstance(array, Array):
        options = _own_options(array) | options
    elif not all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__")):
        array = _as_samples(array, "write")
    code = partial(arrays.code_array, array, options)
    if isinstance(destination, str | os.PathLike):
        path = Path(os.path.realpath(destination))
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as stream:
                return write_file(stream, code)
        with whole_or_nothing(path, force=True) as file:
            return write_file(file, code, str(path.parent))
    if not hasattr(destination, "write") or isinstance(destination, io.TextIOBase):
        raise TypeError(
            f"destination must be a path or a binary file, not {type(destination).__name__}"
        )
    write_file(destination, code)


def _own_options(array: Array) -> dict[str, Any]:
    """A reduced array's placement and calibration fit its larger pixels."""
    options, (reader, number, reduce) = options_of(array), origin_of(array)
    if not reduce:
        return options
    change = placement.Change(
        reduce, first_position(reader.container, reader.source, number, reduce)
    )
    size = reader.container.frames[number].box().shape
    return {name: placement.adjusted(name, value, size, change) for name, value in options.items()}


def truncate(
    data: Data,
    max_bytes: int | None = None,
    *,
    partial: bool = False,
    reduce: int = 0,
    metadata: bool = True,
) -> bytes:
    """Returns a complete, valid file of at most `max_bytes`, cut from `data`.

    It keeps the start of each stream. Only where that gives a poor picture is it coded again.
    `metadata=False` keeps only the metadata that changes how the picture looks.

    With `partial`, `data` may be only the first bytes of a file. `reduce` halves both sides that
    many times, up to the file's levels. With either, the cap may be left out. If none binds, the
    new file has the samples that `decode` gives with the same two options.

    Raises `CapTooSmallError` if the file cannot be made that small.
    """
    reduce = whole_number("reduce", reduce, 0)
    if max_bytes is None and not (partial or reduce) and metadata:
        raise ValueError("max_bytes must be given, unless there is reduce, partial or metadata")
    cap = sys.maxsize if max_bytes is None else whole_number("max_bytes", max_bytes, 0)
    with open_source(data) as source, same_threads():
        return truncate_file(source, cap, partial, reduce, bool(metadata))


def _as_samples(array: Any, caller: str) -> NDArray[Any]:
    """NumPy makes plain samples of objects that mean more."""
    if isinstance(array, str | os.PathLike):
        raise ValueError(f"{caller} takes an array and not a path: pass it Image.open(path)")
    samples = np.asarray(array)
    if isinstance(array, Image.Image):
        kind, _ = arrays.describe(samples.shape, samples.dtype, None)
        if array.mode != kind.mode and kind.dtype != "uint16":
            stored = f"an image of mode {array.mode} as {kind.mode}"
            raise ValueError(f"{caller} would store {stored}: use its save method")
    arrays.refuse_masked(array)
    return samples


def _reject_unknown(names: Iterable[str]) -> None:
    for name in names:
        if name not in OPTIONS:
            near = get_close_matches(name, OPTIONS, 1)
            hint = f"did you mean {near[0]}?" if near else f"the options are {', '.join(OPTIONS)}"
            raise ValueError(f"unknown option {name!r}: {hint}")
