"""Whether a designer's steps fit the level that they are to run on. `table.pyx` checks a file's."""

from functools import lru_cache

from .._base.blockmap import BlockMap, blocks_over
from .steps import (
    MAX_REACH,
    Blocks,
    LineStep,
    NetworkStep,
    PlaneStep,
    Regions,
    SharedStep,
    Step,
    Tap,
)

MAX_DEPTH = 16
MAX_STEPS = 1024  # a level
MAX_TEXT = 8192  # bytes of one term
MAX_CUSTOM_BYTES = 1 << 20
MAX_WORK = 512  # taps a sample, summed over a level's steps
STEP_WORK = 4  # what visiting a sample costs, in taps


def extent(size: int, parity: int) -> int:
    """How many of `size` positions in a line have this parity."""
    return (size + 1 - parity) >> 1


def plane_shape(height: int, width: int, phase: int) -> tuple[int, int]:
    return extent(height, phase >> 1), extent(width, phase & 1)


def halved(size: int, times: int) -> int:
    """`size` after halving `times` times, rounding up."""
    return ((size - 1) >> times) + 1


def check_step(step: Step, height: int, width: int, channels: int) -> None:
    """Raises `ValueError` unless the step is reversible on a level of this size."""
    if isinstance(step, LineStep):
        if step.axis is None:
            raise ValueError("a line step needs an axis unless its type is separable")
        if step.lines > 1 << 30:
            raise ValueError("a filter serves at most 2**30 lines")
        lines = height if step.axis == "x" else width
        if step.lines and len(step.weights) != -(-lines // step.lines):
            raise ValueError(f"{len(step.weights)} filters do not serve {lines} lines")
        return
    if not (0 <= step.channel < channels and 0 <= step.phase < 4):
        raise ValueError(
            f"a step's target, plane {step.phase} of channel {step.channel}, is absent"
        )
    if isinstance(step, PlaneStep | NetworkStep):
        shared = step.shared if isinstance(step, NetworkStep) else isinstance(step, SharedStep)
        if shared and step.channel:
            raise ValueError("a step for every channel is written for channel 0")
        _check_taps(step.taps, step.channel, step.phase, 1 if shared else channels)
    if isinstance(step, PlaneStep):
        if isinstance(step.regions, Blocks):
            _check_blocks(step.regions._map, height, width, len(step.weights))
        elif step.regions is not None:
            _check_regions(step.regions, plane_shape(height, width, step.phase), len(step.weights))


def check_colour_step(step: Step, channels: int) -> None:
    """A colour step is written for phase 0 and runs on every pixel."""
    if not (
        isinstance(step, PlaneStep)
        and not isinstance(step, SharedStep)
        and step.phase == 0
        and step.regions is None
        and all(tap[1:] == (0, 0, 0) for tap in step.taps)
    ):
        raise ValueError("a colour step may only mix the channels of one pixel")
    check_step(step, 1, 1, channels)


@lru_cache(maxsize=256)
def _check_taps(taps: tuple[Tap, ...], channel: int, phase: int, channels: int) -> None:
    for tap in taps:
        if not (0 <= tap.channel < channels and 0 <= tap.phase < 4):
            raise ValueError(f"a step reads plane {tap.phase} of channel {tap.channel}: absent")
        if tap[:2] == (channel, phase):
            raise ValueError("a step reads its own target, so it cannot be undone")
        if max(abs(tap.dy), abs(tap.dx)) > MAX_REACH:
            raise ValueError(f"a step reaches at most {MAX_REACH} samples to each side")


def cell_grid(shape: tuple[int, int], height: int, width: int) -> tuple[int, int]:
    """The rows and columns of `height` x `width` cells that cover a plane; at least one of each."""
    return max(1, -(-shape[0] // height)), max(1, -(-shape[1] // width))


def _check_blocks(blocks: BlockMap, height: int, width: int, sets: int) -> None:
    rows, columns = blocks_over(height, width, blocks.shift)
    if blocks.counts != (rows, columns):
        raise ValueError(f"the level has {rows} x {columns} blocks, and each needs a choice")
    if blocks.values.max() >= sets:
        raise ValueError("a block chooses weights that the step does not have")


def _check_regions(regions: Regions, shape: tuple[int, int], sets: int) -> None:
    if not (0 < regions.height <= 1 << 30 and 0 < regions.width <= 1 << 30):
        raise ValueError("a region's sides are 1 to 2**30 samples")
    rows, columns = cell_grid(shape, regions.height, regions.width)
    if len(regions.choice) != rows or any(len(row) != columns for row in regions.choice):
        raise ValueError(f"the plane has {rows} x {columns} regions, and each needs a choice")
    if not all(min(row) >= 0 and max(row) < sets for row in regions.choice):
        raise ValueError("a region chooses weights that the step does not have")
