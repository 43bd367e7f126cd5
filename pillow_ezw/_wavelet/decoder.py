"""Decodes, checks and cuts a wavelet payload."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from .._base.errors import DamagedFileError
from .._base.payload import (
    Body,
    Box,
    Coded,
    FindHoles,
    Holes,
    Payload,
    Position,
    Samples,
    Shape,
    TalliedBody,
)
from .._base.records import record, replace
from .._base.threads import run_all, same_threads
from .._lifting import work
from .._lifting.brightness import lowpass_gain
from .._lifting.canvas import Canvas
from .._lifting.fixed import FIXED_LEVELS
from .._lifting.level import RunCustom
from .._lifting.position import first_sample
from .._lifting.steps import Plan
from .._lifting.table import PackedPlan, Table
from .._lifting.windows import windows
from .coder import GroupCoder
from .groups import Grid, at_level
from .header import Header, features, read_header
from .layers import Index, Piece

__all__ = ["Wavelet", "features", "parse"]

_GROUP_BYTES = 200  # with the coarser layers that it causes
_HOLES_DISCOUNT = 8  # a pixel of holes takes at most this share of the memory of a coded one


def parse(header: bytes, shape: Shape) -> Wavelet:
    return Wavelet(read_header(header, shape))


@record
class Wavelet(Payload):
    """The header describes the picture that was saved, of which this may be a reduced copy."""

    header: Header

    @property
    def plan(self) -> Plan:
        plan = self.header.plan.plan()
        return replace(plan, levels=plan.levels[self.header.dropped :])

    @property
    def depth(self) -> int:
        return self.header.depth - self.header.dropped

    @property
    def cut_overhead(self) -> int:
        """Each group starts streams of its own, and the lowpass band is not predicted."""
        lowpass = math.prod(self.header.shape) >> 2 * self.header.depth
        return _GROUP_BYTES * (self.header.groups - 1) + lowpass // 4

    def _index(self, body: Body, wanted: Iterable[int] = ()) -> Index:
        return Index(body, self.header.groups, self.header.split + 1, wanted)

    def verify(self, body: Body) -> None:
        self._index(body).verify()

    def cut(self, body: Body, budget: int) -> Sequence[Piece]:
        return self._index(body).streams().cut(budget).pieces()

    def was_cut(self, body: Body) -> bool:
        return self._index(body).was_cut

    def reduced(self, body: Body, reduce: int) -> Coded | None:
        """Leaves out the streams of finer levels. Those that share the first stream stay in it."""
        header, dropped = self.header, self.header.dropped + reduce
        if dropped > (header.depth if header.blank is None else header.split):
            return None
        finest = min(dropped, header.split)
        count = (header.split + 1 - finest) * header.groups
        streams = self._index(body, range(count)).streams(count)
        signs = {band: weights for band, weights in header.signs.items() if band[0] >= finest}
        lesser = replace(header, plan=_lean_plan(header, dropped), signs=signs, dropped=dropped)
        return Coded(lesser.to_bytes(), streams.pieces(), exact=False)

    def is_padded(self, reduce: int) -> bool:
        """Not with custom steps, which take a plugin to get rid of."""
        return self.header.dropped + reduce > self.header.split and not self.header.plan.has_customs

    def position(self, reduce: int) -> Position:
        header, custom = self.header, self._custom()
        (top, left), (down, across) = (
            first_sample(header.plan, header.shape.channels, k, custom, header.blank is not None)
            for k in (header.dropped, header.dropped + reduce)
        )
        return (down - top) / (1 << header.dropped), (across - left) / (1 << header.dropped)

    def _custom(self) -> RunCustom | None:
        if not self.header.plan.has_customs:  # no other file loads the plugin host
            return None
        from .._host.custom import require_plugins

        return require_plugins(self.header.plan)

    def _steps(self) -> Table:
        if not self.header.plan.has_customs:
            return self.header.plan
        from .._host.custom import with_reaches

        return with_reaches(self.header.plan)

    def _windows(self, reduce: int, box: Box) -> Mapping[int, Box]:
        header = self.header
        holey = header.blank is not None
        return windows(self._steps(), header.shape, header.dropped + reduce, box, holey)

    def _own_holes(self, find: FindHoles | None) -> FindHoles | None:
        """Those that the transform went around, by its levels and in the order of its channels."""
        header = self.header
        if header.blank is None:
            return None
        if find is None:
            raise DamagedFileError("damaged EZW file: its picture has holes, but there is no mask")
        return lambda level, box: header.scale.arranged(find(level - header.dropped, box))

    def footprint(self, reduce: int, box: Box) -> int:
        """The pixels of the groups that `decode` needs, each at the resolution that it needs."""
        header, total, finer = self.header, 0, Box(0, 0, 0, 0)
        for index, needed in self._windows(reduce, box).items():
            groups = header.grid.covering(header.shape, needed, index)  # those before, and more
            level = min(index, header.split)
            total += at_level(groups, level).area - at_level(finer, level).area
            finer = groups
        if header.dropped and header.blank is not None:
            return max(total, finer.area // _HOLES_DISCOUNT)
        return total

    def decode(
        self,
        body: Body,
        out: Samples,
        reduce: int,
        box: Box,
        threads: int,
        holes: FindHoles | None = None,
    ) -> None:
        header, patterns = self.header, 1 << 8 * out.itemsize
        least = -patterns // 2 if out.dtype.kind == "i" else 0
        if header.scale.low < least or header.scale.high >= least + patterns:
            raise DamagedFileError(f"damaged EZW file: its samples do not fit {out.dtype}")
        holes, custom = self._own_holes(holes), self._custom()
        needed, reduce = self._windows(reduce, box), header.dropped + reduce
        work.charge(header.plan, header.shape, reduce, needed)
        jobs, wanted = _jobs(header, needed)
        index = self._index(body, wanted)
        view = reduce, box, holes, header.blank or 0
        canvas = Canvas(self._steps(), header.shape, header.narrow, *view)
        absent = {group: _absent(header, holes, group) for group, _ in jobs} if holes else {}
        pieces, coder = index.read(), GroupCoder(header)

        def decode_group(job: tuple[Box, range]) -> None:
            group, streams = job
            own = [index.checked(stream, pieces[stream]) for stream in streams]
            finished = coder.decode(canvas, group, own, absent.get(group))
            if isinstance(body, TalliedBody):
                body.groups.append(finished.spent())

        with same_threads():
            run_all(decode_group, jobs, threads)
            canvas.render(header.scale, out, threads, custom)


def _lean_plan(header: Header, dropped: int) -> Table:
    """Of the dropped levels only the gain counts. If that is 1, a wavelet of one byte will do."""
    table, shape = header.plan.without_maps(dropped), header.shape
    unused = min(dropped, header.depth - 1)
    texts = {text for steps in table.levels[:unused] for text, _ in steps.terms}
    if table.has_customs or texts - ({"fitted", "learned"} if table.has_networks else {"fitted"}):
        return table  # other recipes may also move the samples
    work.charge(table, shape, unused, {header.depth - 1: Box(0, 0, 1, 1)})
    if not np.array_equal(lowpass_gain(table, shape, unused, None), np.eye(shape.channels)):
        return table
    plan = table.plan()
    lean = replace(plan, levels=(FIXED_LEVELS[0],) * unused + plan.levels[unused:])
    return Table.of(PackedPlan.of(lean, shape), shape)


def _absent(header: Header, holes: FindHoles, group: Box) -> Holes:
    """A group's holes for its coder, which looks only at the places of the levels it decodes."""
    known, side = holes(header.dropped, at_level(group, header.dropped)), 1 << header.dropped
    if not header.dropped:
        return known
    spread = np.zeros((group.bottom - group.top, group.right - group.left, known.shape[2]), bool)
    spread[::side, ::side] = known
    return spread


def _jobs(
    header: Header, needed: Mapping[int, Box]
) -> tuple[list[tuple[Box, range]], Iterable[int]]:
    """Each group that has a part in a window with the streams to decode of it, and all those."""
    grid, shape = header.grid, header.shape
    if needed.get(0) == (0, 0, shape.width, shape.height):
        return _all_jobs(grid, shape, header.split)
    groups = header.groups
    across, counts = grid.counts(shape)[1], dict[int, int]()
    for index, box in sorted(
        needed.items(), reverse=True
    ):  # the finer levels need fewer of the groups
        left, top, right, bottom = grid.covering(shape, box, index)
        columns = range(left // grid.width, -(-right // grid.width))
        for row in range(top // grid.height, -(-bottom // grid.height)):
            counts.update({row * across + x: 1 + max(0, header.split - index) for x in columns})
    boxes = _all_jobs(grid, shape, header.split)[0]
    jobs = [(boxes[k][0], range(k, count * groups, groups)) for k, count in counts.items()]
    return jobs, (stream for _, streams in jobs for stream in streams)


@lru_cache(maxsize=4)
def _all_jobs(grid: Grid, shape: Shape, split: int) -> tuple[list[tuple[Box, range]], range]:
    boxes = list(grid.boxes(shape))
    every = range((split + 1) * len(boxes))
    return [(group, every[k :: len(boxes)]) for k, group in enumerate(boxes)], every
