"""Fits a probability model to what the coder saw: one picture's, or the default to many."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._kernels import fit, zerotree
from .model import KINDS, KNOTS, NEIGHBOURS, SIGN_NEIGHBOURS, Model

Floats: TypeAlias = NDArray[np.float32]
Doubles: TypeAlias = NDArray[np.float64]

_LANES = 16
RECORD = np.dtype(
    [
        ("pairs", np.uint8, (NEIGHBOURS // 2, _LANES, 2)),
        ("sign_pairs", np.uint8, (SIGN_NEIGHBOURS // 2, _LANES, 2)),
        *((name, np.uint16, _LANES) for name in ("own", "live", "zero", "plus")),
        *((name, np.uint16) for name in ("band", "plane", "parity", "kind")),
    ]
)
# How far an entry is expected to lie from where it starts.
_WEIGHT_SPREAD, _SIGN_SPREAD, _CURVE_SPREAD = 20.0, 12.0, 16.0
_NATS_A_BYTE = 5.55


def observe(coder: zerotree.Group, channels: int, interval: int, most: int) -> NDArray[np.void]:
    """Records every `interval`th vector of symbols that the coder writes, up to `most`."""
    raw = np.empty((most, RECORD.itemsize), np.uint8)
    records = raw[: coder.trace(raw, interval)].reshape(-1).view(RECORD).copy()
    records["kind"] = np.minimum(records["band"] // 4 % channels, KINDS - 1)
    return records


@dataclass(frozen=True)
class _Symbols:
    """The symbols that share one row of weights. Dead lanes stay in, and count for nothing."""

    row: tuple[int, int, int]
    terms: Floats  # the neighbours, and a spare row
    one: Floats
    live: Floats
    curve: NDArray[np.intp]  # where each symbol's curve starts among the kind's knots

    def chances(
        self, weights: Doubles, curves: Doubles
    ) -> tuple[Floats, Floats, NDArray[np.intp], Floats]:
        """The chance of a one, its slope in the weighted sum, and the knot and share behind it."""
        total = np.einsum("k,kn->n", weights[self.row].astype(np.float32), self.terms[:-1])
        at = np.minimum(np.minimum(total, total / 4 + 240), np.minimum(total / 16 + 540, 959)) / 64
        pace = np.array([1] * 5 + [1 / 4] * 5 + [1 / 16] * 5, np.float32) / 64
        knot = at.astype(np.intp)
        share = at - knot.astype(np.float32)
        values = (curves[self.row[0]].ravel() / 256).astype(np.float32)
        start, rise = values[self.curve + knot], np.diff(values)[self.curve + knot]
        slope = rise * pace[knot] * (total < 6704)
        return np.clip(start + share * rise, 0.002, 0.996), slope, self.curve + knot, share


def _neighbours(pairs: NDArray[np.uint8]) -> Floats:
    terms = np.zeros((2 * pairs.shape[1] + 1, len(pairs), _LANES), np.float32)
    terms[:-1].reshape(-1, 2, len(pairs), _LANES)[...] = pairs.transpose(1, 3, 0, 2)
    return terms.reshape(len(terms), -1)


def _normal(terms: Floats, trust: Floats) -> tuple[Doubles, Doubles]:
    upper = np.zeros((len(terms) - 1, len(terms)))
    fit.products(terms, trust, upper)
    square = upper[:, :-1]
    return square + np.triu(square, 1).T, upper[:, -1]


def _step(matrix: Doubles, pull: Doubles, now: Doubles, start: Doubles, spread: float, low: int) -> Doubles:
    """A Newton step that leans towards `start` and stays within a byte from `low`."""
    matrix = matrix + np.eye(len(now)) / spread**2
    pull = pull + (start - now) / spread**2
    result, free = now.copy(), np.ones(len(now), bool)
    while free.any():
        held = matrix[np.ix_(free, ~free)] @ (result - now)[~free]
        result[free] = now[free] + np.linalg.solve(matrix[np.ix_(free, free)], pull[free] - held)
        outside = (result < low) | (result > low + 255)
        result, free = result.clip(low, low + 255), free & ~outside
        if not outside.any():
            break
    return result


class Trainer:
    """Each record stands for `interval` vectors. Without an interval, rows are free to change;
    with one, a row changes only if that saves more than its bytes in a header."""

    def __init__(self, records: NDArray[np.void], start: Model, interval: int | None) -> None:
        self.start, self.interval = start, interval
        self.weights, self.sign_weights, self.curves = (t.astype(np.float64) for t in start.tables)
        self.records: dict[tuple[int, int, int], NDArray[np.void]] = {}
        self.symbols = []
        rows = 8 * records["kind"] + 2 * (records["band"] % 4) + records["parity"]
        for index in np.unique(rows).tolist():
            row = index // 8, index // 2 % 4, index % 2
            self.records[row] = part = records[rows == index]
            own = np.minimum(part["own"] >> 1, 2)
            curve = KNOTS * (3 * np.minimum(part["plane"], 2)[:, None] + own).astype(np.intp)
            one, live = (part["zero"] == 0).astype(np.float32), (part["live"] > 0).astype(np.float32)
            self.symbols.append(
                _Symbols(row, _neighbours(part["pairs"]), one.ravel(), live.ravel(), curve.ravel())
            )

    def fit(self, rounds: int, signs: bool) -> Model:
        for done in range(1, rounds + 1):
            self.fit_curves(final=False)
            self.fit_weights(final=done == rounds)
        self.fit_curves(final=True)
        if signs:
            self.fit_signs()
        tables = (np.rint(t).astype(np.int16) for t in (self.weights, self.sign_weights, self.curves))
        return Model(next(tables), next(tables), next(tables), self.start)

    def _settle(self, row: Doubles, start: Doubles, matrix: Doubles) -> Doubles:
        change = np.rint(row) - start
        # What chance alone gains on the records is half a nat an entry, and as much is lost again.
        gain = change @ matrix @ change / 2 - len(row) * (1 - 1 / (self.interval or 1))
        pays = self.interval is None or gain * self.interval > _NATS_A_BYTE * len(row)
        return start + change * pays

    def fit_weights(self, final: bool) -> None:
        for symbols in self.symbols:
            chance, slope, _, _ = symbols.chances(self.weights, self.curves)
            slope = np.where(np.abs(slope) < 1e-9, np.float32(1e-9), slope)
            symbols.terms[-1] = (symbols.one - chance) / slope
            matrix, pull = _normal(symbols.terms, symbols.live * slope**2 / (chance * (1 - chance)))
            start = self.start.weights[symbols.row].astype(np.float64)
            row = _step(matrix, pull, self.weights[symbols.row], start, _WEIGHT_SPREAD, 0)
            self.weights[symbols.row] = self._settle(row, start, matrix) if final else row

    def fit_curves(self, final: bool) -> None:
        size = 9 * KNOTS
        diagonal, beside, pulls = np.zeros((3, KINDS, size + 1))
        for symbols in self.symbols:
            chance, _, knot, share = symbols.chances(self.weights, self.curves)
            trust, kind = symbols.live / (chance * (1 - chance)), symbols.row[0]
            beside[kind, :size] += np.bincount(knot, trust * share * (1 - share), size) / 256**2
            for side, part in enumerate((1 - share, share)):
                where = kind, slice(side, side + size)
                diagonal[where] += np.bincount(knot, trust * part * part, size) / 256**2
                pulls[where] += np.bincount(knot, trust * part * (symbols.one - chance), size) / 256
        for kind, plane, own in np.ndindex(KINDS, 3, 3):
            knots = kind, slice(KNOTS * (3 * plane + own), KNOTS * (3 * plane + own + 1))
            above = np.diag(beside[knots][:-1], 1)
            matrix = np.diag(diagonal[knots]) + above + above.T
            now, start = self.curves[kind, plane, own], self.start.curves[kind, plane, own]
            row = _step(matrix, pulls[knots], now, start.astype(np.float64), _CURVE_SPREAD, 0)
            now[:] = self._settle(row, start.astype(np.float64), matrix) if final else row

    def fit_signs(self) -> None:
        for row, part in self.records.items():
            terms = _neighbours(part["sign_pairs"]) - 1
            terms[-1] = np.where(part["plus"], -128, 128).ravel()
            signed = ((part["own"] == 0) & (part["zero"] == 0)).astype(np.float32).ravel()
            matrix, pull = _normal(terms, signed / 128**2)
            start = self.start.sign_weights[row].astype(np.float64)
            fitted = _step(matrix, pull - matrix @ start, start, start, _SIGN_SPREAD, -128)
            self.sign_weights[row] = self._settle(fitted, start, matrix)
