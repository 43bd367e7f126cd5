"""The lifting steps that a header can hold, and the plan that they make up."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._base import blockmap

Activation: TypeAlias = Literal["relu", "magnitude", "gate"]
Axis: TypeAlias = Literal["x", "y"]
Edge: TypeAlias = Literal["mirror", "zero", "periodic"]
Parity: TypeAlias = Literal["even", "odd"]
Weights: TypeAlias = tuple[tuple[int, ...], ...]

EDGES: tuple[Edge, ...] = ("mirror", "zero", "periodic")
ACTIVATIONS: tuple[Activation, ...] = ("relu", "magnitude", "gate")
MAX_TAPS = 256
MAX_REACH = 127
MAX_SHIFT = 16
MAX_WEIGHT = 32767
MAX_SETS = 65535
MAX_BIAS = 1 << 30
_MAX_BLOCK = 1 << 14  # on any level, its side in pixels then suits a header

# A plane's phase is 2 * (row parity) + (column parity).
LL, HL, LH, HH = range(4)
PHASE_NAMES = ("LL", "HL", "LH", "HH")
PAIRS: dict[Axis, tuple[tuple[int, int], ...]] = {
    "x": ((LL, HL), (LH, HH)),
    "y": ((LL, LH), (HL, HH)),
}


class Tap(NamedTuple):
    """For the target's sample (y, x), the sample (y + dy, x + dx) of another plane."""

    channel: int
    phase: int
    dy: int
    dx: int


class Taps(tuple[Tap, ...]):
    """Taps that remember their hash, so that what is worked out from them is quick to look up."""

    @cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


@dataclass(frozen=True)
class Regions:
    """A grid of cells over the target plane, each of which chooses one set of weights.

    Cells are `height` x `width` samples. `choice` has a row of indices for each row of cells.
    """

    height: int
    width: int
    choice: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        _normalise(self, ("height", "width"), choice=_table(self.choice))


class Blocks(Regions):
    """Regions that a file stores once, compressed, for all the steps that use them.

    They are squares of `side` samples of the level, and so of half as many in each plane. `side` is
    a power of two from 4 to 16384. `choice` has an index from 0 to 31 for each of the blocks that
    cover the level.
    """

    _map: blockmap.BlockMap

    def __init__(self, side: int, choice: ArrayLike) -> None:
        ((side,),), values = _table([[side]]), np.asarray(choice)
        if side.bit_count() != 1 or not 1 << blockmap.LEAST_SHIFT <= side <= _MAX_BLOCK:
            raise ValueError(f"a block's side is a power of two from 4 to {_MAX_BLOCK}, not {side}")
        if values.ndim != 2 or not values.size or values.dtype.kind not in "biu":
            raise ValueError("the choices of blocks must be rows of integers")
        if not 0 <= values.min() <= values.max() <= blockmap.MAX_VALUE:
            raise ValueError(f"a block's choice is 0 to {blockmap.MAX_VALUE}")
        self._hold(blockmap.BlockMap.of(values.astype(np.uint8, "C"), side.bit_length() - 1))

    def _hold(self, blocks: blockmap.BlockMap) -> Blocks:
        vars(self).update(_map=blocks, height=1 << blocks.shift - 1, width=1 << blocks.shift - 1)
        return self

    @classmethod
    def _of(cls, blocks: blockmap.BlockMap) -> Blocks:
        return cls.__new__(cls)._hold(blocks)

    @property
    def side(self) -> int:
        return 2 * self.height

    @cached_property
    def choice(self) -> tuple[tuple[int, ...], ...]:
        return tuple(map(tuple, self._map.values.tolist()))

    def __repr__(self) -> str:
        return f"Blocks(side={self.side}, choice={self.choice})"


@dataclass(frozen=True)
class LineStep:
    """A filter along every line of every channel; `predict` and `update` make one from floats.

    `target[i] += round(sum(w[k] * other[i + first + k]) / 2**shift)`, where `other` is the samples
    of the other parity. `weights` holds one `w`, or one for each group of `lines` lines. A step
    from a separable type gets its `axis` from the stage.
    """

    target: Parity
    first: int
    weights: Weights
    shift: int
    _: KW_ONLY
    edge: Edge = "mirror"
    lines: int = 0
    axis: Axis | None = None

    def __post_init__(self) -> None:
        if not _plain(self.weights, self.first, self.shift, self.lines):
            _normalise(self, ("first", "shift", "lines"), weights=_table(self.weights))
        count = len(self.weights[0]) if self.weights else 0
        _check_linear(count, self.weights, self.shift, self.edge)
        if self.target not in ("even", "odd") or self.axis not in ("x", "y", None):
            raise ValueError("a line step's target is 'even' or 'odd', and its axis 'x' or 'y'")
        if self.first < -MAX_REACH or self.first + count - 1 > MAX_REACH:
            raise ValueError(f"a step reaches at most {MAX_REACH} samples to each side")
        if self.lines < 0 or (len(self.weights) > 1 and not self.lines):
            raise ValueError("several filters need `lines`, the lines that each one serves")

    @property
    def factors(self) -> tuple[tuple[float, ...], ...]:
        """The weights as the real numbers that they stand for."""
        return _factors(self.weights, self.shift)


@dataclass(frozen=True)
class PlaneStep:
    """Any linear step on one plane; `add` makes one from floats.

    `target += round(sum(w[k] * taps[k]) / 2**shift)`. `weights` holds one `w`, or several for
    `regions` to choose from, which may be `Blocks`.
    """

    channel: int
    phase: int
    taps: tuple[Tap, ...]
    weights: Weights
    shift: int
    _: KW_ONLY
    edge: Edge = "mirror"
    regions: Regions | None = None

    def __post_init__(self) -> None:
        if not _plain(self.weights, self.channel, self.phase, self.shift):
            _normalise(self, ("channel", "phase", "shift"), weights=_table(self.weights))
        if type(self.taps) is not Taps:
            _normalise(self, (), taps=Taps(Tap(*tap) for tap in _table(self.taps)))
        _check_linear(len(self.taps), self.weights, self.shift, self.edge)
        if len(self.weights) > 1 and self.regions is None:
            raise ValueError("several sets of weights need `regions` to choose among them")
        if len(self.weights) > blockmap.MAX_VALUE + 1 and isinstance(self.regions, Blocks):
            raise ValueError(f"blocks choose among at most {blockmap.MAX_VALUE + 1} sets")

    @property
    def factors(self) -> tuple[tuple[float, ...], ...]:
        """The weights as the real numbers that they stand for."""
        return _factors(self.weights, self.shift)


class SharedStep(PlaneStep):
    """Written for channel 0 and its planes alone; every channel runs it on its own planes."""


@dataclass(frozen=True)
class CustomStep:
    """Subtracts from one plane what its type's `predict` makes of the others and of `data`.

    `name` and `version` are filled in from the type.
    """

    channel: int
    phase: int
    data: bytes = b""
    _: KW_ONLY
    name: str = ""
    version: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.data, bytes | bytearray | memoryview):
            raise ValueError(f"a custom step's data must be bytes, not {type(self.data).__name__}")
        _normalise(self, ("channel", "phase"), data=bytes(self.data))


@dataclass(frozen=True)
class Layer:
    """Units of a network. Each has a row of `weights`, for the network's values from `first` on.

    A unit's sum is `s = round((sum(w[k] * values[first + k]) + bias) / 2**shift)`. Its value is
    `max(0, s)` for "relu" and `abs(s)` for "magnitude". For "gate", it is the sum of the unit in
    the same place of the first layer, clamped to plus and minus `max(0, s)`.
    """

    weights: Sequence[Sequence[int]]
    shift: int
    first: int
    _: KW_ONLY
    biases: Sequence[int] = ()
    activation: Activation = "relu"

    def __post_init__(self) -> None:
        weights = _table(self.weights)
        (biases,) = _table([self.biases if len(self.biases) else [0] * len(weights)])
        _normalise(self, ("shift", "first"), weights=weights, biases=biases)
        if len(set(map(len, weights))) != 1 or not weights[0] or len(biases) != len(weights):
            raise ValueError("a layer needs a bias and a row of weights, all alike, for each unit")
        if max(map(max, weights)) > MAX_WEIGHT or min(map(min, weights)) < -MAX_WEIGHT:
            raise ValueError(f"a step's integer weights are at most {MAX_WEIGHT} in magnitude")
        if max(map(abs, biases)) > MAX_BIAS:
            raise ValueError("a network's biases are at most 2**30 in magnitude")
        if not (0 <= self.shift <= MAX_SHIFT and self.first >= 0):
            raise ValueError(f"a layer's shift is 0 to {MAX_SHIFT}, and its `first` at least 0")
        if self.activation not in ACTIVATIONS:
            raise ValueError(f"an activation is one of {ACTIVATIONS}, not {self.activation!r}")


@dataclass(frozen=True)
class NetworkStep:
    """Subtracts from one plane what a network predicts; `network` makes one from floats.

    The network's values are the taps, whose edges are mirrored, and then the units of `layers`. The
    prediction is the sum of the one unit of `readout`. `swaps` is as for `network`. A `shared` step
    is written for channel 0, and every channel runs it on its own planes. `trained` is the number
    of the built-in network that a file's step is made from.
    """

    channel: int
    phase: int
    taps: tuple[Tap, ...]
    layers: tuple[Layer, ...]
    readout: Layer
    _: KW_ONLY
    swaps: bool = False
    shared: bool = False
    trained: int | None = field(default=None, init=False, compare=False)
    _stored: bytes = field(default=b"", init=False, compare=False, repr=False)  # in that file

    def __post_init__(self) -> None:
        taps, layers = Taps(Tap(*tap) for tap in _table(self.taps)), tuple(self.layers)
        _normalise(self, ("channel", "phase"), taps=taps, layers=layers)
        if not 0 < len(taps) <= MAX_TAPS:
            raise ValueError(f"a step has 1 to {MAX_TAPS} taps, not {len(taps)}")
        if len(self.readout.weights) != 1 or self.readout.activation != "relu":
            raise ValueError("a network's read-out has one unit, and no activation of its own")


Step: TypeAlias = LineStep | PlaneStep | NetworkStep | CustomStep


@dataclass(frozen=True)
class Term:
    """One part of a recipe, such as `"cdf 2,2"`, with the steps that its type made of it."""

    text: str
    steps: tuple[Step, ...]


@dataclass(frozen=True)
class Plan:
    """A whole transform: the terms across channels, then those of each level from the finest."""

    colour: tuple[Term, ...]
    levels: tuple[tuple[Term, ...], ...]


def steps_of(terms: Iterable[Term]) -> list[Step]:
    return [step for term in terms for step in term.steps]


def _plain(weights: Weights, *numbers: int) -> bool:
    """Whether all are Python's own tuples and integers. Any other number changes a sum's type."""
    return (
        type(weights) is tuple
        and set(map(type, weights)) == {tuple}
        and type(sum(map(sum, weights), sum(numbers))) is int
    )


def _normalise(step: object, integers: tuple[str, ...], **others: object) -> None:
    """Replaces what a designer may have made of lists and NumPy's types, so that steps hash."""
    fields = vars(step)
    (values,) = _table([[fields[name] for name in integers]])
    fields.update(zip(integers, values, strict=True), **others)


def _table(rows: Iterable[Iterable[int]]) -> Weights:
    try:
        return tuple([tuple(map(operator.index, row)) for row in rows])
    except TypeError as error:
        raise ValueError(f"a step's weights, places and sizes must be integers: {error}") from None


def _factors(weights: Weights, shift: int) -> tuple[tuple[float, ...], ...]:
    return tuple(tuple(value / (1 << shift) for value in row) for row in weights)


def _check_linear(count: int, weights: Weights, shift: int, edge: str) -> None:
    if not 0 < count <= MAX_TAPS:
        raise ValueError(f"a step has 1 to {MAX_TAPS} taps, not {count}")
    if not 0 < len(weights) <= MAX_SETS:
        raise ValueError(f"a step has 1 to {MAX_SETS} sets of weights, not {len(weights)}")
    for row in weights:
        if len(row) != count:
            raise ValueError(f"a step with {count} taps needs {count} weights, not {len(row)}")
        if max(row) > MAX_WEIGHT or min(row) < -MAX_WEIGHT:
            raise ValueError(f"a step's integer weights are at most {MAX_WEIGHT} in magnitude")
    if not 0 <= shift <= MAX_SHIFT:
        raise ValueError(f"a step's shift is 0 to {MAX_SHIFT}, not {shift}")
    check_edge(edge)


def check_edge(edge: str) -> None:
    if edge not in EDGES:
        raise ValueError(f"a step's edge is 'mirror', 'zero' or 'periodic', not {edge!r}")
