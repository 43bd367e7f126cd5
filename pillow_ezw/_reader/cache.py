"""Decoded blocks of frames, and the rule for when a whole block is worth decoding."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import TypeAlias

from .._base.payload import Array, Box

Key: TypeAlias = tuple[
    int, int, Box
]  # the frame's number, how often it is halved, and a box of that

_REACH = 768  # about what a read decodes beyond its box, in the pixels of a side
_MOST_NOTES = 4096


class Cache:
    """Holds at most `limit` bytes, and drops what was used longest ago. Threads may share it."""

    def __init__(self, limit: int) -> None:
        self.limit, self._bytes, self._turn = limit, 0, threading.Lock()
        self._entries: OrderedDict[Key, Array] = OrderedDict()
        self._making: dict[Key, threading.Lock] = {}
        self._misses: dict[Key, tuple[Box, int]] = {}  # the latest in a block, and the work of all

    def get(self, key: Key) -> Array | None:
        with self._turn:
            if (samples := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
            return samples

    def obtain(self, key: Key, make: Callable[[], Array]) -> Array:
        """Threads that want the same samples wait for the one that makes them."""
        with self._turn:
            maker = self._making.setdefault(key, threading.Lock())
        try:
            with maker:
                if (samples := self.get(key)) is None:
                    self._put(key, samples := make())
                return samples
        finally:
            with self._turn:
                self._making.pop(key, None)

    def _put(self, key: Key, samples: Array) -> None:
        with self._turn:
            if samples.nbytes > self.limit or key in self._entries:
                return
            self._entries[key] = samples
            self._bytes += samples.nbytes
            self._misses.pop(key, None)
            while self._bytes > self.limit or len(self._entries) > _MOST_NOTES:
                self._bytes -= self._entries.popitem(last=False)[1].nbytes

    def is_worth_it(self, key: Key, box: Box, all_fits: bool) -> bool:
        """Notes that `box` of a block is wanted, and tells whether to decode all of the block.

        A box beside the one before it starts a scan. Scattered boxes gain only if the block will
        stay, and then they first spend twice what it costs.
        """
        reach, (height, width) = _REACH >> min(key[1], 2), box.shape
        with self._turn:
            if len(self._misses) > _MOST_NOTES:
                self._misses.clear()
            last, work = self._misses.get(key, (None, 0))
            self._misses[key] = box, work + (height + reach) * (width + reach)
        if last is None or last == box:
            return 2 * box.area > key[2].area
        rows, columns = last[1::2] == box[1::2], last[::2] == box[::2]
        across, down = rows and box.left <= last.right, columns and box.top <= last.bottom
        scans = (across and box.left > last.left) or (down and box.top > last.top)
        return scans or (all_fits and work > 2 * key[2].area)

    def clear(self) -> None:
        with self._turn:
            self._entries.clear()
            self._bytes = 0
