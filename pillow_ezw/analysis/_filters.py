"""Filters and square matrices of them, as Laurent polynomials in z, the step to the next sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]


class _Polynomial:
    """Read-only taps whose last axis is the power of z, from `first` up."""

    def __init__(self, taps: Floats, first: int) -> None:
        if not np.isfinite(taps).all():
            raise ValueError("a filter's taps must be finite")
        taps.flags.writeable = False
        self._taps, self._first = taps, first

    @property
    def taps(self) -> Floats:
        return self._taps

    @property
    def first(self) -> int:
        return self._first

    def __len__(self) -> int:
        return len(self._taps)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.taps.tolist()}, first={self.first})"

    def response(self, frequencies: ArrayLike) -> Complexes:
        """What `exp(1j * frequency * i)` is multiplied by, for each frequency."""
        angles = np.asarray(frequencies, np.float64)
        waves = np.exp(1j * np.outer(angles, self.first + np.arange(self.taps.shape[-1])))
        # Unlike a matrix product, einsum adds in an order that no thread count changes.
        sums: Complexes = np.einsum("fk,...k->f...", waves, self.taps)
        return sums.reshape(angles.shape + self.taps.shape[:-1])


class Filter(_Polynomial):
    """`out[i] = sum(taps[k] * signal[i + first + k])`. Zeros at either end are dropped.

    Filters add, subtract and multiply as polynomials do, and multiply by a number.

    >>> Filter([1, 1]) * Filter([0.5, 0.5], first=-1)
    Filter([0.5, 1.0, 0.5], first=-1)
    """

    def __init__(self, taps: ArrayLike, first: int = 0) -> None:
        values = np.array(taps, np.float64)
        if values.ndim != 1:
            raise ValueError("a filter's taps are one row of numbers")
        if (used := values.nonzero()[0]).size:
            super().__init__(values[used[0] : used[-1] + 1], int(first + used[0]))
        else:
            super().__init__(values[:0], 0)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Filter):
            return NotImplemented
        return self.first == other.first and np.array_equal(self.taps, other.taps)

    def __hash__(self) -> int:
        return hash((self.first, *self.taps.tolist()))

    def __add__(self, other: Filter) -> Filter:
        if not (self and other):
            return self or other
        first = min(self.first, other.first)
        total = np.zeros(max(self.first + len(self), other.first + len(other)) - first)
        for term in (self, other):
            total[term.first - first :][: len(term)] += term.taps
        return Filter(total, first)

    def __sub__(self, other: Filter) -> Filter:
        return self + other * -1

    def __mul__(self, other: Filter | float) -> Filter:
        if not isinstance(other, Filter):
            return Filter(self.taps * other, self.first)
        if not (self and other):
            return ZERO
        return Filter(np.convolve(self.taps, other.taps), self.first + other.first)


ZERO, ONE = Filter([]), Filter([1])


def moved(original: Filter, by: int) -> Filter:
    return Filter(original.taps, original.first + by)


def stretched(original: Filter, by: int) -> Filter:
    """The filter with its taps `by` samples apart."""
    taps = np.zeros(by * len(original))
    taps[::by] = original.taps
    return Filter(taps, by * original.first)


class FilterMatrix(_Polynomial):
    """A d x d matrix of filters: `band[j] = sum(matrix[j, k] applied to signal[k::d])`.

    `taps` has the shape (d, d, length), and every filter in it begins at `first`.
    """

    def __init__(self, taps: ArrayLike, first: int = 0) -> None:
        values = np.array(taps, np.float64)
        if values.ndim != 3 or not values.size or values.shape[0] != values.shape[1]:
            raise ValueError(f"a filter matrix has the shape (d, d, length), not {values.shape}")
        super().__init__(values, first)

    @classmethod
    def from_filters(cls, filters: Iterable[Filter]) -> FilterMatrix:
        """The polyphase matrix of d filters, of whose outputs every d-th is kept."""
        bank = list(filters)
        if not (size := len(bank)):
            raise ValueError("a filter matrix needs at least one filter")
        first = min(each.first for each in bank) // size
        length = max(each.first + len(each) for each in bank) // size + 1 - first
        rows = np.zeros((size, length * size))
        for row, each in zip(rows, bank, strict=True):
            row[each.first - first * size :][: len(each)] = each.taps
        return cls(rows.reshape(size, length, size).transpose(0, 2, 1), first)

    def __getitem__(self, index: tuple[int, int]) -> Filter:
        return Filter(self.taps[index], self.first)


def cascade(steps: Iterable[tuple[str, Filter]]) -> tuple[Filter, Filter]:
    """The lowpass and highpass filter of steps, each a target and what is added to it."""
    bands = {"even": ONE, "odd": moved(ONE, 1)}
    for target, lifting in steps:
        bands[target] += stretched(lifting, 2) * bands["odd" if target == "even" else "even"]
    return bands["even"], bands["odd"]


def largest(filters: Sequence[Filter]) -> float:
    """The greatest magnitude of any tap."""
    return max(float(np.abs(each.taps).max(initial=0)) for each in filters)
