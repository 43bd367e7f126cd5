"""The probability model: the trained default, and a picture's own corrections to it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._wire import Reader, Writer
from . import tables

NEIGHBOURS = 36
SIGN_NEIGHBOURS = 12
KNOTS = 16
KINDS = 3  # of channel: the first, the second, and all later ones


@dataclass(frozen=True, eq=False)
class Model:
    """Tables by kind of channel. Their last axis is a row, which a header replaces as a whole.

    `weights` and `sign_weights` go on by phase and column parity, and `curves` by plane (0, 1,
    higher) and by what is known of the magnitude (0, 1, more).
    """

    weights: NDArray[np.int16]
    sign_weights: NDArray[np.int16]
    curves: NDArray[np.int16]
    base: Model | None = None

    @staticmethod
    @lru_cache(maxsize=2)
    def default(exact: bool) -> Model:
        weights, signs, curves = (tables.trained(exact, part)[[0, 1, 1]] for part in tables.PARTS[:3])
        return Model(weights, signs, curves)

    @property
    def adapted(self) -> bool:
        return self.base is not None

    @property
    def tables(self) -> tuple[NDArray[np.int16], ...]:
        return self.weights, self.sign_weights, self.curves

    def by_band(self, depth: int, channels: int) -> NDArray[np.uint8]:
        """The coder's `Model` structures, by level, channel and phase."""
        curves = np.broadcast_to(self.curves.reshape(KINDS, 1, -1), (KINDS, 4, 9 * KNOTS))
        parts = self.weights.reshape(KINDS, 4, -1), self.sign_weights.reshape(KINDS, 4, -1), curves
        kinds = np.concatenate(parts, axis=2).astype(np.uint8)
        return np.repeat(kinds[None, np.minimum(np.arange(channels), KINDS - 1)], depth, axis=0)

    def write(self, writer: Writer) -> None:
        assert self.base is not None
        for table, default in zip(self.tables, self.base.tables, strict=True):
            changes = (table - default).reshape(-1, table.shape[-1])
            changed = changes.any(axis=1)
            writer.raw(np.packbits(changed, bitorder="little").tobytes())
            writer.signed_run(changes[changed].ravel().tolist())

    def read(self, reader: Reader) -> Model:
        """This model with the corrections that follow in a header."""
        result = []
        for default, low in zip(self.tables, (0, -128, 0), strict=True):
            rows = default.reshape(-1, default.shape[-1]).copy()
            flags = int.from_bytes(reader.raw(-(-len(rows) // 8)), "little")
            for index, row in enumerate(rows):
                if flags >> index & 1:
                    values = [value + reader.signed() for value in row.tolist()]
                    if min(values) < low or max(values) > low + 255:
                        raise reader.damaged("has a model entry out of range")
                    row[:] = values
            result.append(rows.reshape(default.shape))
        return Model(result[0], result[1], result[2], self)
