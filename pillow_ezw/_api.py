"""The format for arrays and bytes."""

import os
import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from ._base.limits import MAX_SIDE
from ._base.options import NAMES, thread_count, whole_number
from ._base.payload import Box
from ._base.threads import same_threads
from ._container.file import Container, join
from ._container.metadata import OPTIONS as METADATA
from ._container.source import Data, open_source
from ._file import arrays
from ._file.inspection import FileInfo, inspect_file
from ._file.planning import with_head
from ._file.reading import Planes, check_size, read_stack
from ._file.truncation import truncate_file
from ._file.writing import warn_if_too_large
from ._frame.decode import reduced_size


def encode(array: ArrayLike, **options: object) -> bytes:
    """Returns the `.ezw` file for an array of shape (height, width) or (height, width, channels).

    With `axes`, such as "TZYX", any number of axes may come before those. The samples may be
    booleans, integers or floats, in up to 64 channels. The file is lossless unless `quality`,
    `psnr`, `max_error`, `max_bytes` or `bpp` says otherwise; the options and the metadata are those
    of `Image.save`.

    >>> picture = np.arange(12, dtype=np.uint8).reshape(3, 4)
    >>> np.array_equal(decode(encode(picture)), picture)
    True
    """
    _reject_unknown(options)
    samples = np.asarray(array)
    _refuse_what_is_lost(array, samples)
    with same_threads():
        header = arrays.code_array(samples, options)
    warn_if_too_large(header)
    return join(header)


def decode(
    data: Data,
    *,
    reduce: int = 0,
    box: Sequence[int] | None = None,
    partial: bool = False,
    threads: int | None = None,
    frame: int | None = None,
) -> NDArray[Any]:
    """Returns the samples of a file given as bytes, a path or a binary stream.

    `reduce` halves both sides that many times, rounding up. `box` is (left, top, right, bottom) in
    the pixels of that reduced picture. Only the bytes that they need are read. A file that ends
    early raises `OSError`, unless `partial` asks for the best picture that its bytes hold.
    With the usual wavelets, sample `i` of a reduced picture lies on pixel `i * 2**reduce`.

    `frame` picks one picture, or one plane of a stack in C order. Without it, a stack comes whole
    and any other file gives its first picture.
    """
    reduce = min(whole_number("reduce", reduce, 0), MAX_SIDE.bit_length() - 1)
    threads = thread_count(threads)
    with open_source(data) as opened, same_threads():
        source = with_head(opened, reduce, box is not None, frame is not None)
        container = Container(source)
        index = None if container.header.stack else 0
        if frame is not None:
            index = whole_number("frame", frame, 0, container.planes - 1)
        chosen = container.frames[container.locate(index or 0)[0]]
        area = _checked_box(box, *reduced_size(chosen, reduce))
        check_size(container, source, index, reduce, area)
        if not partial:
            container.require_complete(source)
        if index is None:
            samples = read_stack(container, source, reduce, area, threads)
        else:
            samples = Planes(container).read(source, index, reduce, area, threads)
    if chosen.kind.mode == "LAB":
        samples[..., 1:] ^= 0x80  # NumPy is given signed a and b, as by `np.asarray(image)`
    return samples if chosen.kind.channel_axis else samples.reshape(samples.shape[:-1])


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


def inspect(data: Data) -> FileInfo:
    """Returns what the header says, lifting steps included. Nothing after the header is read."""
    with open_source(data) as source:
        return inspect_file(source)


def _refuse_what_is_lost(array: object, samples: NDArray[Any]) -> None:
    """NumPy makes plain samples of objects that mean more."""
    if isinstance(array, str | os.PathLike):
        raise ValueError("encode takes an array and not a path: pass it Image.open(path)")
    if isinstance(array, Image.Image):
        kind, _ = arrays.describe(samples.shape, samples.dtype, None)
        if array.mode != kind.mode and kind.dtype != "uint16":
            stored = f"an image of mode {array.mode} as {kind.mode}"
            raise ValueError(f"encode would store {stored}: use its save method")
    if isinstance(array, np.ndarray) and np.any(getattr(array, "mask", False)):
        raise ValueError(
            "the array's mask would be lost: pass array.filled(value) and nodata=value"
        )


def _reject_unknown(names: Iterable[str]) -> None:
    known = dict.fromkeys((*NAMES, *arrays.OPTIONS, *METADATA))
    for name in names:
        if name not in known:
            near = get_close_matches(name, known, 1)
            hint = f"did you mean {near[0]}?" if near else f"the options are {', '.join(known)}"
            raise ValueError(f"unknown option {name!r}: {hint}")


def _checked_box(box: Sequence[int] | None, width: int, height: int) -> Box:
    if box is None:
        return Box(0, 0, width, height)
    try:
        area = Box(*(whole_number("box", edge, 0) for edge in box))
    except (TypeError, ValueError):
        area = Box(0, 0, 0, 0)
    if not (area.left < area.right <= width and area.top < area.bottom <= height):
        raise ValueError(
            "box must be whole numbers (left, top, right, bottom) around at least one pixel of "
            f"the {width} x {height} picture, not {box!r:.80}"
        )
    return area
