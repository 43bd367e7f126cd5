"""Mappings from a payload's dense indices to the sample values that they stand for."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.bands import bands
from .._base.limits import MAX_TABLE_VALUES
from .._base.payload import Samples
from .._base.records import lazy
from .._base.wire import Reader, Writer
from .._container.deflate import deflate_numbers, inflate
from .._core.lookup import translate
from .._core.wide import find

Values: TypeAlias = NDArray[np.int64]

_LADDER, _TABLE, _WIDE_TABLE = range(3)


@dataclass(frozen=True)
class Ladder:
    """Evenly spaced values from `first`, with `last` standing in for any beyond it."""

    first: int
    step: int
    last: int

    @property
    def count(self) -> int:
        return -(-(self.last - self.first) // self.step) + 1

    def nearest(self, samples: Samples) -> Values:
        return (samples.astype(np.int64) - (self.first - self.step // 2)) // self.step

    def values(self, indices: Samples) -> Values:
        rungs: Values = indices.astype(np.int64).clip(0, self.count - 1)
        return np.minimum(self.first + rungs * self.step, self.last)

    def rungs(self) -> Values:
        return self.values(np.arange(self.count))

    @property
    def stored(self) -> bytes:
        out = Writer()
        out.byte(_LADDER)
        out.signed(self.first)
        out.unsigned(self.step)
        out.unsigned(self.last - self.first)
        return bytes(out.data)


@dataclass(frozen=True, eq=False)
class Table:
    """Any rising values."""

    entries: Values
    wide: bool = False  # they are samples of 64 bits

    @property
    def count(self) -> int:
        return len(self.entries)

    def values(self, indices: Samples) -> Values:
        return self.entries.take(indices, mode="clip")

    @lazy
    def stored(self) -> bytes:
        out = Writer()
        out.byte(_WIDE_TABLE if self.wide else _TABLE)
        if self.wide:
            out.raw(self.entries[:1].astype("<i8").tobytes())
        else:
            out.signed(int(self.entries[0]))
        out.unsigned(self.count)
        gaps = (self.entries[1:] - self.entries[:-1] - 1).astype("<u8" if self.wide else "<u4")
        out.raw(deflate_numbers(gaps.view(np.uint8).reshape(-1, gaps.itemsize).T.tobytes()))
        return bytes(out.data)


ValueMap: TypeAlias = Ladder | Table


def mapping_for(entries: Values, even: bool) -> ValueMap | None:
    """The cheaper description of two or more rising values; if `even`, a ladder or none.

    A ladder may have rungs that no sample uses.
    """
    gaps = entries[1:] - entries[:-1]
    step = 1 if gaps[gaps.argmin()] == 1 else int(np.gcd.reduce(gaps))
    ladder = Ladder(int(entries[0]), step, int(entries[-1])) if step > 1 else None
    return ladder if even or (ladder and ladder.count == len(entries)) else Table(entries)


def read_mapping(data: bytes, dtype: np.dtype[Any]) -> ValueMap:
    """A mapping whose every value fits `dtype`."""
    fields = Reader(data, "sample mapping")
    wide, bounds = dtype.itemsize == 8, np.iinfo(dtype)
    form = fields.within(*((_WIDE_TABLE,) * 2 if wide else (_LADDER, _TABLE)), "a form")
    first: int = fields.packed("<q") if wide else fields.signed()
    mapping: ValueMap
    if form == _LADDER:
        step = fields.within(2, 1 << 33, "a step")
        last = first + fields.unsigned()
        mapping = Ladder(first, step, last)
        fields.finish()
    else:
        gaps = max(1, fields.count(MAX_TABLE_VALUES, "values in a table")) - 1
        size = 8 if wide else 4
        planes = inflate(fields.raw(fields.remaining), size * gaps, "table of values")
        stored = (
            np.frombuffer(planes, np.uint8).reshape(size, -1).T.copy().view(f"<u{size}").ravel()
        )
        mapping = Table(np.concatenate(([first], stored.astype(np.int64) + 1)).cumsum(), wide)
        last = first + gaps + (sum(stored.tolist()) if wide else int(stored.sum(dtype=np.int64)))
    if not bounds.min <= first <= last <= bounds.max or mapping.count > 1 << 31:
        raise fields.damaged(f"has values that {dtype} cannot hold")
    return mapping


def to_indices(mapping: ValueMap, samples: Samples) -> Samples:
    """A table is only for samples that are among its entries."""
    indices: Samples = np.empty_like(samples, index_dtype(mapping))
    patterns = 1 << 8 * samples.itemsize
    if isinstance(mapping, Table) and samples.itemsize > 2:
        find(samples, mapping.entries, indices)
        return indices
    if isinstance(mapping, Ladder) and (samples.itemsize > 2 or samples.size < patterns):
        for rows in bands(len(samples), samples[0].size):
            indices[rows] = mapping.nearest(samples[rows])
        return indices
    lookup = np.empty((1, patterns, 1), indices.dtype)  # negative samples count from its end
    if isinstance(mapping, Ladder):
        lookup[0, :, 0] = mapping.nearest(np.arange(patterns).astype(samples.dtype))
    else:
        lookup[0, :, 0][mapping.entries] = np.arange(mapping.count)
    translate(samples, lookup, indices)
    return indices


def to_values(mapping: ValueMap, indices: Samples, out: Samples) -> None:
    if indices.itemsize <= 2 and out.itemsize <= 4:
        values = mapping.entries if isinstance(mapping, Table) else mapping.rungs()
        translate(indices, values.astype(out.dtype).reshape(1, -1, 1), out)
        return
    for rows in bands(len(out), out[0].size):
        out[rows] = mapping.values(indices[rows])


def index_dtype(mapping: ValueMap) -> str:
    return "uint8" if mapping.count <= 1 << 8 else "uint16" if mapping.count <= 1 << 16 else "int32"
