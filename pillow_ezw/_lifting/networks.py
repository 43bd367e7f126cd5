"""Network steps as a header has them, and the trained networks, which are part of the format."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._base.tables import load_tables
from .._base.wire import Writer
from .._core.table import Steps, read_steps
from .steps import ACTIVATIONS, Layer, NetworkStep, Tap

SOURCE = Path(__file__).with_name("networks.txt")
COUNT = 9  # for the phases 1 to 3 of a channel that reads none, one and two earlier ones
READOUT_SHIFT = 9  # of the table's read-outs, and of their corrections
MAX_FRACTION = 4

_NETWORK, _SWAPS, _TRAINED, _LISTED_TAPS, _SHARED = 0x12, 0x04, 0x20, 0x40, 0x80
_BIASED = 4


def write_network(writer: Writer, step: NetworkStep) -> None:
    if step._stored:
        writer.raw(step._stored)
        return
    flags = _NETWORK | _LISTED_TAPS | _SWAPS * step.swaps | _SHARED * step.shared
    writer.raw(bytes([flags, 4 * step.channel + step.phase]))
    writer.unsigned(len(step.taps))
    for tap in step.taps:
        writer.byte(4 * tap.channel + tap.phase)
        writer.signed_run(tap[2:])
    writer.unsigned(len(step.layers))
    for index, layer in enumerate((*step.layers, step.readout)):
        activation = ACTIVATIONS.index(layer.activation)
        writer.byte(activation | _BIASED * any(layer.biases) | layer.shift << 3)
        if index < len(step.layers):
            writer.unsigned(len(layer.weights))
        writer.unsigned(layer.first)
        writer.unsigned(len(layer.weights[0]))
    for layer in (*step.layers, step.readout):
        for row, bias in zip(layer.weights, layer.biases, strict=True):
            writer.signed_run([*row, bias] if any(layer.biases) else row)


def unpack_network(steps: Steps, index: int, channel: int, phase: int, shared: bool) -> NetworkStep:
    taps, each, swaps, number, stored = steps.network(index)
    *layers, readout = (
        Layer(weights, shift, first, biases=biases, activation=ACTIVATIONS[activation])
        for weights, biases, shift, first, activation in each
    )
    own = tuple(map(Tap._make, taps))
    step = NetworkStep(channel, phase, own, tuple(layers), readout, swaps=swaps, shared=shared)
    vars(step).update(trained=number, _stored=stored)
    return step


@cache
def _tables() -> dict[str, NDArray[np.int16]]:
    return load_tables(SOURCE)


def table(number: int, name: str) -> NDArray[np.int16]:
    return _tables()[f"{number} {name}"]


@cache
def trained(number: int) -> Steps:
    """One of the table's networks, as a step on the lowest channel that it can serve."""
    if number >= COUNT:
        raise ValueError(f"names the trained network {number}, which is unknown")
    taps = tuple(map(Tap._make, table(number, "taps").tolist()))
    first, second, third = (table(number, name).tolist() for name in ("first", "second", "third"))
    shifts, weights = table(number, "shifts").tolist(), table(number, "read-out").tolist()
    layers = (
        Layer(first, shifts[0], 0, activation="magnitude"),
        Layer(second, shifts[1], len(taps)),
        Layer(third, shifts[2], len(taps) + len(first), activation="gate"),
    )
    weights[len(taps) : len(taps)] = [0] * len(first)
    writer, readout = Writer(), Layer((weights,), READOUT_SHIFT, 0)
    write_network(writer, NetworkStep(number // 3, number % 3 + 1, taps, layers, readout))
    return read_steps(bytes(writer.data), 1, (1, 1, 3))


def trained_step(
    number: int,
    channel: int,
    fraction: int,
    step: int = 0,
    corrections: Sequence[int] = (),
    *,
    swaps: bool = False,
    shared: bool = False,
) -> bytes:
    """The bytes of a step whose read-out is the table's, plus `step` times the `corrections`."""
    writer, flags = Writer(), _NETWORK | _TRAINED | _SWAPS * swaps | _SHARED * shared
    writer.raw(bytes([flags, 4 * channel + number % 3 + 1, number]))
    writer.signed(fraction)
    writer.unsigned(step)
    if step:
        writer.raw(_exp_golomb(np.array(corrections)))
    return bytes(writer.data)


def _exp_golomb(values: NDArray[np.int64]) -> bytes:
    """The order that suits the values, and their codes."""
    folded, orders = values << 1 ^ values >> 63, np.arange(8)[:, None]
    lengths = 2 * np.frexp(folded + (1 << orders))[1] - 1 - orders
    order, bits = int(lengths.sum(axis=1).argmin()), 0
    for value, length in zip(folded.tolist(), lengths[order].tolist(), strict=True):
        bits = bits << length | value + (1 << order)
    total = int(lengths[order].sum())
    return bytes([order]) + (bits << -total % 8).to_bytes((total + 7) // 8)
