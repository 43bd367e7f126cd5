"""Bounds the work of undoing a transform, before it starts. Readers and writers both ask.

Work is counted in taps: one multiply-add of the vector kernel, for one sample. Each level is
granted a number for every sample. What levels need beyond that comes out of one reserve, so a small
picture may have any recipe. A level's grant serves no other, and a window pays its share of its
level, so any box of a picture that opens whole opens too.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import NamedTuple

from .._base.blockmap import MAX_VALUE
from .._base.errors import LimitError
from .._base.payload import Box, Shape
from .._core.table import Steps
from .checks import STEP_WORK, halved, plane_shape
from .maps import bits_of
from .serial import unpack
from .steps import PAIRS, Blocks, CustomStep, LineStep, PlaneStep, SharedStep, Step
from .table import FIXED_TABLES, Table
from .windows import whole_levels

VARIABLE = "PILLOW_EZW_MAX_WORK"

# What is granted. `fitted` needs about 60 for a sample, and the longest `predict` 259.
_FOR_SAMPLE = 288
_FOR_COLOUR = 72
_FOR_NETWORKS = 3072  # apart from other steps. `learned` needs up to 2,700.
_SHORT_ROW = 16  # samples that each row counts more
_FOR_CHANNEL = 3 << 20  # five custom steps
_RESERVE = 1 << 33

# What things cost beside their taps.
_VECTOR = 16  # columns; a shorter run takes the scalar code, as do those that reach an edge
_SCALAR = 4  # times the vector code
_NETWORK_SCALAR = 16  # for a tap of a network in such a run
_RUN = 96  # starting a row, or a region in it
_LOAD = 512  # preparing a tap
_CUSTOM_SAMPLE, _CUSTOM_CALL = 192, 600_000
_LINE = 256  # choosing a line's filter, which is done for the whole level
_MAP_BIT = 256  # decoding a bit of a map, likewise
_HALO = 7  # columns; a mapped step that reaches no further is all vector code


class _Item(NamedTuple):
    needed: float
    granted: float = 0


def charge(plan: Table, shape: Shape, reduce: int, windows: Mapping[int, Box]) -> None:
    """Raises `LimitError` if these windows of a reduced picture are too much work."""
    if excess := _excess(plan, shape, windows, reduce):
        raise LimitError(f"EZW file's lifting steps {excess}")


def check_writable(plan: Table, shape: Shape) -> None:
    """Raises `ValueError` unless a reader would grant every box of every reduced picture."""
    depth = len(plan.levels)
    if excess := _excess(plan, shape, whole_levels(shape, depth), depth):
        raise ValueError(f"lifting: the file would not open, as its steps {excess}")


def _excess(plan: Table, shape: Shape, windows: Mapping[int, Box], reduce: int) -> str | None:
    allowed = _factor()
    if _at_most(plan, shape) <= allowed * _RESERVE:
        return None
    items = list(_items(plan, shape, windows, reduce))

    def fits(factor: float) -> bool:
        beyond = sum(max(0, needed / factor - granted) for needed, granted in items)
        return beyond <= _RESERVE

    if fits(allowed):
        return None
    enough = next(1 << k for k in count() if fits(1 << k))
    return (
        "take more work than a reader grants a picture of this size; to allow it, set the "
        f"environment variable {VARIABLE} to {enough} or more"
    )


def _at_most(plan: Table, shape: Shape) -> int:
    """As if every step ran in the slowest way. Most pictures then need no exact sum."""
    (rows, columns, channels), total = shape, 0
    for index, steps in enumerate((plan.colour, *plan.levels)):
        if index != 1:
            rows, columns = rows + 1 >> 1, columns + 1 >> 1
        plane = rows * (columns + 1) + 2 * channels  # the last for the probes
        visits, taps = steps.load(channels)
        starts = (_RUN + _LINE) * plane if steps.regional else _RUN * (rows + channels)
        if steps.networks:
            total += _network_work(steps, Shape(2 * rows, 2 * columns, channels))
            total += channels * _network_work(steps, Shape(2, 2, channels))
        if steps.maps:
            run = 1 << min([blocks.shift for blocks in steps.maps.values()]) - 1
            starts += (_RUN + STEP_WORK * _VECTOR) * (plane // run + rows)
            total += _MAP_BIT * bits_of(steps) + _LOAD * (MAX_VALUE + 1) * taps * (1 + channels)
            taps *= 3  # a block may use an eighth of a vector
        total += (1 if index else 4) * (
            visits * (starts + STEP_WORK * plane)
            + taps * (_SCALAR * plane + _LOAD * (1 + channels))
            + len(steps.customs) * (_CUSTOM_SAMPLE * plane + _CUSTOM_CALL * (1 + channels))
        )
    return total


def _factor() -> float:
    text = os.environ.get(VARIABLE) or "1"
    try:
        if (factor := float(text)) > 0:
            return factor
    except ValueError:
        pass
    raise ValueError(f"{VARIABLE} must be a positive number or inf, not {text!r}")


def _items(table: Table, shape: Shape, windows: Mapping[int, Box], reduce: int) -> Iterator[_Item]:
    channels, finest = shape.channels, min(windows)
    for index, packed in enumerate(table.levels):
        level = Shape(halved(shape.height, index), halved(shape.width, index), channels)
        others = sorted({*range(len(packed))} - {*packed.networks})
        steps = () if packed in FIXED_TABLES else unpack(packed.pick(others))  # within any grant
        if index < reduce:  # its gain is probed once for each channel
            probe = Shape(min(2, level.height), min(2, level.width), channels)
            yield _item(_work(steps, probe), probe, _FOR_SAMPLE, channels)
            yield _item(_network_work(packed, probe), probe, _FOR_NETWORKS, channels)
        if index not in windows:
            continue
        left, top, right, bottom = windows[index]
        share = (right - left) * (bottom - top) / (level.width * level.height)
        yield _item(_network_work(packed, level), level, _FOR_NETWORKS, share)
        if steps:
            yield _item(_work(steps, level), level, _FOR_SAMPLE, share)
            several = sum(isinstance(step, LineStep) and len(step.weights) > 1 for step in steps)
            yield _Item(several * _LINE * max(level.height, level.width))
            yield _Item(_MAP_BIT * bits_of(packed))
        if index == finest:
            yield _item(4 * _work(unpack(table.colour), level), level, _FOR_COLOUR, share)


def _network_work(steps: Steps, level: Shape) -> int:
    """A network runs on whole vectors. In 64 bits, a multiply-add costs what a tap does."""
    total = 0
    for phase, shared, taps, products, aside in steps.network_loads():
        rows, columns = plane_shape(level.height, level.width, phase)
        columns += -columns % _VECTOR
        scalar = columns if columns <= _VECTOR else (aside > _HALO) * min(columns, 2 * aside + 32)
        row = _RUN + columns * (STEP_WORK + taps + products) + _NETWORK_SCALAR * scalar * taps
        total += (level.channels if shared else 1) * (_LOAD * taps + (rows + 3) * row)
    return total


def _item(needed: float, level: Shape, for_sample: int, times: float) -> _Item:
    samples = level.height * (level.width + _SHORT_ROW)
    return _Item(times * needed, times * level.channels * (for_sample * samples + _FOR_CHANNEL))


def _work(steps: Sequence[Step], level: Shape) -> float:
    total = 0.0
    for step in steps:
        if isinstance(step, LineStep):
            total += _line_work(step, level)
            continue
        rows, columns = plane_shape(level.height, level.width, step.phase)
        if isinstance(step, CustomStep):
            total += _CUSTOM_CALL + _CUSTOM_SAMPLE * rows * (columns + 1)
        elif isinstance(step, PlaneStep):
            channels = level.channels if isinstance(step, SharedStep) else 1
            total += channels * _plane_work(step, rows, columns)
    return total


def _line_work(step: LineStep, level: Shape) -> float:
    assert step.axis is not None
    taps, sets = len(step.weights[0]), len(step.weights)
    along_x = step.axis == "x"
    edges = max(0, -step.first) + max(0, step.first + taps - 1) if along_x else 0
    total = 2.0 * _LOAD * taps
    for pair in PAIRS[step.axis]:
        rows, columns = plane_shape(level.height, level.width, pair[step.target == "odd"])
        run = 1 if sets > 1 and not along_x else columns  # each column chooses its filter
        total += level.channels * rows * _row_work(taps, columns, edges, run)
    return total


def _plane_work(step: PlaneStep, rows: int, columns: int) -> float:
    edges = 2 * max([abs(tap.dx) for tap in step.taps])
    run = step.regions.width if step.regions else columns
    if isinstance(step.regions, Blocks) and step.edge == "mirror" and edges <= 2 * _HALO:
        taps = max([len(row) - row.count(0) for row in step.weights])
        each = _RUN + (STEP_WORK + taps) * max(_VECTOR, min(run, columns))
        if columns >= _VECTOR:
            return _LOAD * len(step.taps) * len(step.weights) + rows * -(-columns // run) * each
    return _LOAD * len(step.taps) + rows * _row_work(len(step.taps), columns, edges, run)


def _row_work(taps: int, columns: int, edges: int, run: int) -> float:
    """`edges` columns reach past the row's ends, and the weights change after each `run`."""
    scalar = columns if min(run, columns - edges) < _VECTOR else edges
    runs = -(-columns // max(1, run))
    return _RUN * max(1, runs) + STEP_WORK * columns + taps * (columns + (_SCALAR - 1) * scalar)
