"""The maps of blocks that a plan's mapped steps follow, and their form in a header.

A header has each map once, over the whole picture. A level holds it with the blocks' side in its
own samples.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from .._base.blockmap import LEAST_SHIFT, MAX_BITS, MAX_SHIFT, BlockMap, read_block_map
from .._base.errors import LimitError
from .._base.payload import Shape
from .._base.wire import Reader, Writer
from .._core.table import Steps


def write_maps(writer: Writer, levels: Iterable[Iterable[BlockMap]]) -> None:
    """`levels` has the map of each mapped step."""
    known: dict[BlockMap, int] = {}
    for index, maps in enumerate(levels):
        for own, run in groupby(maps):
            whole = own.scaled(index)
            writer.unsigned(len(list(run)))
            writer.unsigned(known.get(whole, 0))
            if whole not in known:
                known[whole] = len(known) + 1
                whole.write(writer)


def read_maps(reader: Reader, levels: Sequence[Steps], shape: Shape) -> tuple[Steps, ...]:
    """The same levels with their maps."""
    known: list[BlockMap] = []
    followed, bits = list(levels), 0
    for index, steps in enumerate(levels):
        if sets := steps.mapped_sets():
            maps, own = _read_runs(reader, index, sets, shape, known)
            followed[index], bits = steps.following(maps), bits + own
    if bits > MAX_BITS:
        raise LimitError(f"EZW file has maps of {bits} bits; the limit is {MAX_BITS}")
    return tuple(followed)


def blank(steps: Steps, index: int) -> Steps:
    """The steps of level `index`, with one block of zero for the whole picture."""
    zero = BlockMap.of(np.zeros((1, 1), np.uint8), MAX_SHIFT - index)
    return steps.following([zero] * len(steps.maps))


def bits_of(steps: Steps) -> int:
    """What there is to decode for a level's maps."""
    return sum(blocks.bits for blocks in {id(own): own for own in steps.maps.values()}.values())


def _read_runs(
    reader: Reader, index: int, sets: list[int], shape: Shape, known: list[BlockMap]
) -> tuple[list[BlockMap], int]:
    """A map for each of a level's steps, which have so many `sets`, and the bits of its maps."""
    own: dict[int, BlockMap] = {}
    maps: list[BlockMap] = []
    while len(maps) < len(sets):
        count = reader.within(1, len(sets) - len(maps), "the steps that follow a map")
        if not (number := reader.within(0, len(known), "a map's number")):
            known.append(read_block_map(reader, shape.height, shape.width))
            number = len(known)
        whole = known[number - 1]
        if whole.shift - index < LEAST_SHIFT:
            raise reader.damaged(f"gives level {index} a map whose blocks are too small for it")
        if whole.top >= min(sets[len(maps) : len(maps) + count]):
            raise reader.damaged("has a map that may choose weights which its step does not have")
        if number not in own:
            own[number] = whole.scaled(-index)
        maps += [own[number]] * count
    return maps, sum([blocks.bits for blocks in own.values()])
