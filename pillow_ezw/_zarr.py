"""The Zarr codec `ezw`, which Zarr finds by entry point: each chunk is one `.ezw` file."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.core.array_spec import ArraySpec
from zarr.core.buffer import Buffer, NDBuffer

from . import DamagedFileError, decode, encode, inspect
from ._base.options import NAMES, check_options
from ._container.kinds import DTYPES

_NAME = "ezw"
_OPTIONS = tuple(name for name in NAMES if name != "threads")  # Zarr runs chunks side by side
_MOST_CHANNELS = 4


@dataclass(frozen=True)
class EzwCodec(ArrayBytesCodec):
    """Its configuration holds options of `encode`. Reading depends on none of them."""

    is_fixed_size = False

    options: tuple[tuple[str, Any], ...] = ()

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        options = data.get("configuration", {})
        if not isinstance(options, dict) or not options.keys() <= set(_OPTIONS):
            raise ValueError(
                f"the ezw codec's configuration takes {', '.join(_OPTIONS)}, not {options!r:.200}"
            )
        check_options(options)
        return cls(tuple((name, _frozen(options[name])) for name in sorted(options)))

    def to_dict(self) -> dict[str, Any]:
        return {"name": _NAME, "configuration": dict(self.options)}

    def evolve_from_array_spec(self, array_spec: ArraySpec) -> Self:
        dtype = array_spec.dtype.to_native_dtype().name
        if dtype not in DTYPES:
            raise ValueError(f"the ezw codec takes {', '.join(DTYPES)}, not {dtype}")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        raise NotImplementedError("the size of an ezw chunk depends on its content")

    async def _encode_single(self, chunk_data: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        samples = chunk_data.as_numpy_array().reshape(_picture_shape(chunk_spec.shape))
        data = await asyncio.to_thread(encode, samples, threads=1, **dict(self.options))
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_data: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        data, dtype = chunk_data.to_bytes(), chunk_spec.dtype.to_native_dtype()
        found = inspect(data)
        count = found.height * found.width * found.channels
        if (count, found.dtype) != (math.prod(chunk_spec.shape), dtype.name):
            raise DamagedFileError(
                f"the EZW chunk holds {count} samples of {found.dtype}, "
                f"but the array's chunks are {chunk_spec.shape} of {dtype.name}"
            )
        samples = await asyncio.to_thread(decode, data, threads=1)
        chunk = samples.reshape(chunk_spec.shape).astype(dtype, copy=False)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(chunk)


def _picture_shape(chunk: tuple[int, ...]) -> tuple[int, int, int]:
    """(height, width, channels): a short last axis is channels, and leading axes stack as rows."""
    sides = [side for side in chunk if side > 1]
    channels = sides.pop() if len(sides) > 2 and sides[-1] <= _MOST_CHANNELS else 1
    return math.prod(sides[:-1]), math.prod(sides[-1:]), channels


def _frozen(value: object) -> object:
    """JSON's types, with lists as tuples, so that a codec hashes and equals its own stored form."""
    if isinstance(value, np.generic):
        return value.item()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
