"""A chunk as a file. Its declared shape and type bound the work, in place of the pixel limit."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import CapTooSmallError, DamagedFileError
from .._base.options import Options, check_options
from .._base.records import replace
from .._container.file import Container, join
from .._container.kinds import DTYPES, Kind, array_kind
from .._container.metadata import to_chunks
from .._container.source import MemorySource
from .._reader.reading import Reader
from .._writer.arrays import code_array
from .._writer.pictures import Picture, Slab, checked_nodata
from .._writer.spool import IN_MEMORY
from .._writer.writing import code_file
from .lattice import snap
from .layout import MOST_COLOURS, as_picture, as_stack, folded, is_flat, is_grouping

_FOLDED_LEVELS = 3  # more would save 0.5% and take a fifth more time


def check_samples(dtype: np.dtype[Any], given: Mapping[str, Any]) -> None:
    if dtype.name not in DTYPES:
        raise ValueError(f"the ezw codec takes {', '.join(DTYPES)}, not {dtype.name}")
    checked_nodata(given.get("nodata"), array_kind(dtype.name, None))


def encode_chunk(chunk: NDArray[Any], given: Mapping[str, Any], fill: Any) -> bytes:
    """`chunk` is in native byte order. Under `max_error`, coding a decoded one does not move it."""
    samples = np.require(chunk.reshape(as_picture(chunk.shape)), requirements=["ALIGNED"])
    shape, kind = as_stack(chunk.shape), array_kind(samples.dtype.name, samples.shape[2])
    if given.get("bpp") and kind.channels > MOST_COLOURS:  # each band's sample counts as a pixel
        given = {**given, "bpp": given["bpp"] * kind.channels}
    options = check_options(given)
    stacked = len(shape) > 3 and not options.spiht and not is_flat(samples)

    plain = not (options.lossy or options.capped or options.progressive or options.labels)
    if stacked and plain and shape[3:] == (1,) and (sides := folded(samples.reshape(shape[:3]))):
        return _encode_folded(samples.reshape(*sides, 1), kind, given, options)

    def write(samples: NDArray[Any], **changes: object) -> bytes:
        settings = {**given, **changes, "threads": 1}
        if stacked:
            with suppress(CapTooSmallError):  # a picture's header is shorter
                axes = "YXS".rjust(len(shape), "Q")
                return join(code_array(samples.reshape(shape), {**settings, "axes": axes}))
        return join(code_array(samples, settings))

    if options.max_error is None or options.labels or not kind.continuous:
        return write(samples)
    snapped, step = snap(samples, options.max_error, fill, given.get("nodata"))
    if kind.alpha and options.alpha:
        snapped[..., -1] = samples[..., -1]
    if samples.itemsize > 2 or kind.floating:
        # Exact coding may not notice the lattice among so many values. The bounded coder rounds
        # to evenly spaced ones, which are the lattice's own unless a sample lies off it.
        data = write(snapped, max_error=step / 2, max_bytes=None, bpp=None)
        fits = not options.capped or len(data) <= options.cap(math.prod(shape[:-1]))
        if fits and StoredChunk(data).read().tobytes() == snapped.tobytes():
            return data
    return write(snapped, max_error=0)


def _encode_folded(
    samples: NDArray[Any], kind: Kind, given: Mapping[str, Any], options: Options
) -> bytes:
    settings = replace(options.settings, folded=True, levels=_FOLDED_LEVELS, threads=1)
    options, nodata = replace(options, settings=settings), checked_nodata(given.get("nodata"), kind)
    picture = Picture.of(samples, kind, to_chunks(given), nodata=nodata)
    return join(code_file([Slab.of([picture], options, IN_MEMORY)], options))


def decode_chunk(data: bytes, shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    stored = StoredChunk(data)
    misfit = DamagedFileError(f"{stored}, but the array's chunks are {shape} of {dtype.name}")
    # Version 1.0 stored the floats from numcodecs.bitround as their bits, which are always even.
    bits = (stored.dtype.name, dtype.name) == ("int32", "float32") and stored.lossless
    if not is_grouping(stored.shape, shape) or not (stored.dtype.name == dtype.name or bits):
        raise misfit
    samples = stored.read()
    if bits and (samples & 1).any():
        raise misfit
    return samples.view(dtype.name).reshape(shape).astype(dtype, copy=False)


class StoredChunk:
    """What a file's header claims, for the caller to check before it calls `read`."""

    def __init__(self, data: bytes) -> None:
        self._source = MemorySource(data)
        self._container = container = Container(self._source)
        container.require_complete(self._source)
        frame, stack = container.frames[0], container.header.stack
        self.shape = *(stack.sides if stack else ()), frame.height, frame.width, frame.kind.channels
        self.dtype = np.dtype(frame.kind.dtype)
        self.lossless = all(frame.lossless for frame in container.frames)
        self.attrs = container.metadata(0).get("attrs")
        if container.planes > 1 and not stack:
            raise DamagedFileError(f"the EZW chunk is an animation of {container.planes} frames")

    def __str__(self) -> str:
        return f"the EZW chunk holds {' x '.join(map(str, self.shape))} of {self.dtype.name}"

    def read(self) -> NDArray[Any]:
        reader, whole = Reader(self._container, self._source), self._container.frames[0].box()
        return reader.read(range(self._container.planes), 0, whole).reshape(self.shape)
