"""NumPy's basic indexing, as ranges to read and what is left to do with them."""

import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Selection(NamedTuple):
    ranges: list[range]  # rising, one for each axis
    rest: tuple[Any, ...]  # the index that drops, adds and reverses the axes of what they select

    def finish(self, samples: NDArray[Any]) -> Any:
        return samples[self.rest]


def select(key: Any, shape: tuple[int, ...]) -> Selection:
    """Raises `IndexError` as NumPy does, and `TypeError` for what only NumPy's own arrays take."""
    entries = [_checked(entry) for entry in (key if isinstance(key, tuple) else (key,))]
    count = sum(entry is not None and entry is not ... for entry in entries)
    if sum(entry is ... for entry in entries) > 1:
        raise IndexError("an index can only have a single ellipsis ('...')")
    if count > len(shape):
        raise IndexError(
            f"too many indices: the array has {len(shape)} axes, and {count} were indexed"
        )
    ranges: list[range] = []
    rest: list[Any] = []
    for entry in entries:
        axis = len(ranges)
        if entry is None or entry is ...:
            ranges += map(range, shape[axis : axis + (len(shape) - count) * (entry is ...)])
            rest.append(entry)
        elif isinstance(entry, slice):
            places = range(shape[axis])[entry]
            rising = places[:: 1 if places.step > 0 else -1]
            ranges.append(rising if len(rising) != 1 else range(rising[0], rising[0] + 1))
            rest.append(slice(None, None, 1 if places.step > 0 else -1))
        elif -shape[axis] <= entry < shape[axis]:
            ranges.append(range(entry % shape[axis], entry % shape[axis] + 1))
            rest.append(0)
        else:
            raise IndexError(
                f"index {entry} is out of bounds for axis {axis} with size {shape[axis]}"
            )
    return Selection([*ranges, *map(range, shape[len(ranges) :])], tuple(rest))


def _checked(entry: Any) -> Any:
    if entry is None or entry is ... or isinstance(entry, slice):
        return entry
    if not isinstance(entry, bool | np.bool_):
        try:
            return operator.index(entry)
        except TypeError:
            pass
    raise TypeError(
        f"an EZW array takes integers, slices, ... and None, not {type(entry).__name__}: "
        "read a slice first, and index that"
    )
