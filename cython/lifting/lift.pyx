"""Runs a series of lifting steps over the planes of a level, in one pass over memory.

Each step follows those that it depends on down the rows, just far enough behind that neither can
tell. Ahead of them all the rows may be split from pixels, and behind them merged into pixels. The
same lags let threads work on strips: each leaves wedges at its borders, to be done afterwards.
"""

cimport cython
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int16_t, int32_t, uint8_t
from libc.stdlib cimport abs, calloc, free, malloc
from libc.string cimport memset

from base.arrays cimport Pixels, pixels_of
from base.sizes cimport extent
from bitstream.entries cimport CUSTOM, LINE, PERIODIC, Entry
from lifting.layout cimport MAX_CHANNELS, SLACK, Grid, row_of
from lifting.mapped cimport lift_mapped_rows
from lifting.polyphase cimport Picture, Scale, move_rows
from lifting.prepare cimport attach_map, halo_of, prepare_step, reads_halos, release
from lifting.runner cimport Job, Runner
from lifting.step cimport Step, lift_rows, scan_rows
from pillow_ezw._core.grid cimport Planes
from pillow_ezw._core.table cimport Steps

cdef enum:
    TURN_BYTES = 6144  # of a plane, that a step does in its turn
    MAPPED_TURN = 32  # rows at least, so that few blocks are started twice

cdef struct Pass:
    # A step on the channels from `base`. It stays `lag` rows behind the front.
    const Step* step
    int base, halo
    Py_ssize_t lag
    bint reads_halos


cdef int describe(Picture* picture, const Grid* grid, tuple fields, bint merging) except -1:
    cdef bytes order
    cdef Scale* scale = &picture.scale
    cdef Py_ssize_t c
    array, (order, scale.low, scale.high, scale.fraction), picture.top, picture.left = fields
    picture.pixels = pixels_of(array, merging)
    scale.centre = (<long long>scale.low + scale.high + 1) >> 1
    if not (
        picture.pixels.channels == grid.channels == len(order) and -16 <= scale.fraction <= 16
        and 0 <= picture.top <= grid.height - picture.pixels.height
        and 0 <= picture.left <= grid.width - picture.pixels.width
        and (merging or (picture.pixels.height, picture.pixels.width) == (grid.height, grid.width))
    ):
        raise ValueError("the planes do not match the pixels")
    for c in range(grid.channels):
        picture.order[c] = (<const uint8_t*>order)[c]
        if picture.order[c] >= grid.channels:
            raise ValueError("the order names a channel that is not there")
    return 0


@cython.final
cdef class Program:
    """Applies the steps `colour` to every pixel and then each of `tables`, or undoes them all.

    `source` is split into the planes first, and they are merged into `target` last. Each is None or
    (pixels, (order, low, high, fraction), top, left). For `uniform`, see `prepare_step`. Network
    steps need the `runner` of `network.pyx`.
    """

    cdef Grid grid
    cdef Step* steps
    cdef Pass* passes
    cdef Py_ssize_t count, pass_count, last_lag, turn
    cdef int entry_halos[4 * MAX_CHANNELS]  # -1 for the planes that no step reads first
    cdef Picture source, target
    cdef char* zeros
    cdef const Runner* runner  # NULL if there is no network step
    cdef tuple held
    cdef bint headroom_exceeded  # in a strip that is done
    cdef readonly Py_ssize_t margin  # a strip needs at least twice this many rows

    def __cinit__(
        self, Planes planes not None, colour, tables, bint inverse=False, bint uniform=False,
        tuple source=None, tuple target=None, runner=None,
    ):
        cdef Steps table
        cdef Py_ssize_t most = 1, index
        self.grid, self.held = planes.grid, (planes, tuple(colour), tuple(tables), source, target)
        if source is not None:
            describe(&self.source, &self.grid, source, False)
        if target is not None:
            describe(&self.target, &self.grid, target, True)
        for table in self.held[1] + self.held[2]:
            if table is None or table.channels > self.grid.channels:
                raise ValueError("the steps do not fit the planes")
            most += 4 * table.count
        self.steps = <Step*>calloc(most, sizeof(Step))
        self.passes = <Pass*>calloc(most * self.grid.channels, sizeof(Pass))
        if self.steps == NULL or self.passes == NULL:
            raise MemoryError
        self.turn = max(2, TURN_BYTES // self.grid.row_stride)
        for index in range(1, 3):
            for table in self.held[index]:
                self.add(table, index == 1, inverse, uniform)
        for index in range(self.count):
            if self.steps[index].network != NULL:
                self.runner = <const Runner*>PyCapsule_GetPointer(runner, b"runner")
        for index in range(self.pass_count // 2 if inverse else 0):
            most = self.pass_count - 1 - index
            self.passes[index], self.passes[most] = self.passes[most], self.passes[index]
        self.find_lags()
        self.find_halos()

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count):
            release(self.steps + index)
        free(self.steps)
        free(self.passes)
        free(self.zeros)

    cdef int add(self, Steps table, bint colour, bint inverse, bint uniform) except -1:
        """Steps that all channels share run a channel at a time, which then stays in the cache."""
        cdef Py_ssize_t index, first = self.count, k
        cdef const Entry* entry
        cdef Pixels values
        cdef int base
        memset(&values, 0, sizeof(values))
        blocks = None
        for index in range(table.count):
            entry = table.entries + index
            if entry.kind == CUSTOM or (
                colour and (entry.phase or entry.shared or entry.mapped or entry.network != NULL)
            ):
                raise ValueError("the kernel cannot run such a step")
            for k in range(4 if colour else 2 if entry.kind == LINE else 1):
                self.add_step(entry, k if colour else k * entry.across, inverse, uniform)
            if entry.mapped and not uniform and self.steps[self.count - 1].count:
                if blocks is None or table.maps[index] is not blocks:
                    blocks = table.maps[index]
                    self.held += (blocks.values[:, :, None],)
                    values = pixels_of(self.held[len(self.held) - 1], False)
                attach_map(self.steps + self.count - 1, entry, &self.grid, values, blocks.shift - 1,
                           blocks.top)
                self.turn = max(self.turn, MAPPED_TURN)
            if entry.shared and index + 1 < table.count and entry[1].shared:
                continue
            for base in range(self.grid.channels if entry.shared else 1):
                for k in range(first, self.count):
                    if self.steps[k].count:
                        self.passes[self.pass_count] = Pass(self.steps + k, base, 0, 0, False)
                        self.pass_count += 1
            first = self.count
        return 0

    cdef int add_step(self, const Entry* entry, int moved, bint inverse, bint uniform) except -1:
        cdef Step* step = self.steps + self.count
        cdef int k
        for k in range(entry.count):
            if entry.taps[k].phase + moved > 3:
                raise ValueError("a colour step may only mix the channels of one pixel")
        if entry.edge and self.zeros == NULL:
            self.zeros = <char*>calloc(self.grid.row_stride + 2 * SLACK, 1)
            if self.zeros == NULL:
                raise MemoryError
        self.count += 1
        step.sign, step.zeros = -1 if inverse else 1, self.zeros + SLACK if entry.edge else NULL
        return prepare_step(step, entry, &self.grid, moved, uniform)

    cdef void find_lags(self) noexcept:
        """A pass stays behind those that write what it reads, and that read what it writes."""
        cdef Py_ssize_t written[4 * MAX_CHANNELS]
        cdef Py_ssize_t needed[4 * MAX_CHANNELS]
        cdef Py_ssize_t index, lag
        cdef const Step* step
        cdef int plane, base, k
        for plane in range(4 * self.grid.channels):
            written[plane] = needed[plane] = 0
        for index in range(self.pass_count):
            step, base = self.passes[index].step, self.passes[index].base
            plane = 4 * (base + step.channel) + step.phase
            lag = needed[plane]
            for k in range(step.count):
                lag = max(lag, written[source_of(step, base, k)] + reach(step, k, self.grid.height))
            self.passes[index].lag = written[plane] = needed[plane] = lag
            self.last_lag = max(self.last_lag, lag)
            for k in range(step.count):
                plane = source_of(step, base, k)
                needed[plane] = max(needed[plane], lag + reach(step, k, self.grid.height))
                self.margin = max(self.margin, needed[plane])

    cdef void find_halos(self) noexcept:
        """Whoever writes a plane gives it the halo that is read before it is written again."""
        cdef int* halos = self.entry_halos
        cdef const Step* step
        cdef Py_ssize_t index
        cdef int plane, base, k
        cdef bint reads
        for plane in range(4 * self.grid.channels):
            halos[plane] = -1
        for index in range(self.pass_count - 1, -1, -1):
            step, base = self.passes[index].step, self.passes[index].base
            plane, reads = 4 * (base + step.channel) + step.phase, reads_halos(step, &self.grid)
            self.passes[index].halo, halos[plane] = halos[plane], -1
            self.passes[index].reads_halos = reads
            for k in range(step.count):
                plane = source_of(step, base, k)
                halos[plane] = max(halos[plane], reads * halo_of(step, &self.grid, step.taps[k]))

    cdef bint enter(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Prepares rows for the steps, and returns whether a sample exceeds the headroom."""
        cdef const Grid* grid = &self.grid
        cdef bint headroom_exceeded = False
        cdef Py_ssize_t rows
        cdef int plane, halo
        cdef char* row
        if self.source.pixels.data != NULL:
            move_rows(grid, &self.source, first, last, False)
        for plane in range(4 * grid.channels if grid.padded else 0):
            rows = min(last, extent(grid.height, plane >> 1 & 1)) - first
            halo = self.entry_halos[plane]
            if halo < 0 or rows <= 0:
                continue
            row = row_of(grid, plane, first)
            if grid.size == 2:
                headroom_exceeded |= scan_rows(<int16_t*>row, grid, plane & 1, halo, rows)
            else:
                headroom_exceeded |= scan_rows(<int32_t*>row, grid, plane & 1, halo, rows)
        return headroom_exceeded

    cdef bint lift(
        self, const Pass* one, Py_ssize_t first, Py_ssize_t last, bint has_headroom, char* scratch
    ) noexcept nogil:
        first, last = max(first, 0), min(last, extent(self.grid.height, one.step.phase >> 1))
        if first >= last:
            return False
        if one.step.network != NULL:
            return self.lift_network(one, first, last, scratch)
        if one.step.variants != NULL:
            return lift_mapped_rows(
                &self.grid, one.step, one.base, one.halo, first, last, has_headroom)
        return lift_rows(&self.grid, one.step, one.base, one.halo, first, last, has_headroom)

    cdef bint lift_network(
        self, const Pass* one, Py_ssize_t first, Py_ssize_t last, char* scratch
    ) noexcept nogil:
        cdef const Grid* grid = &self.grid
        cdef const Step* step = one.step
        cdef Job job = Job(grid, step.network, one.base, step.sign, one.reads_halos, scratch)
        cdef char* row = row_of(grid, 4 * (one.base + step.channel) + step.phase, first)
        self.runner.lift_rows(&job, first, last)
        if not grid.padded:
            return False
        if grid.size == 2:
            return scan_rows(<int16_t*>row, grid, step.phase & 1, one.halo, last - first)
        return scan_rows(<int32_t*>row, grid, step.phase & 1, one.halo, last - first)

    cdef char* new_scratch(self) except? NULL:
        cdef char* scratch = <char*>malloc(self.runner.scratch) if self.runner != NULL else NULL
        if self.runner != NULL and scratch == NULL:
            raise MemoryError
        return scratch

    cdef void leave(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        if self.target.pixels.data != NULL:
            move_rows(&self.grid, &self.target, first, last, True)

    def run(self, Py_ssize_t first=0, Py_ssize_t last=1 << 30):
        """Lifts these rows of the planes, but for the wedges where they border on other rows.

        Returns whether a result exceeded the headroom.
        """
        cdef Py_ssize_t rows = extent(self.grid.height, 0), turn = self.turn, front, index, lag
        cdef bint above = first > 0, below = last < rows
        cdef bint in_inputs = False, in_results = False  # the headroom was exceeded
        cdef char* scratch = self.new_scratch()
        front = first = max(first, 0)
        last = min(last, rows)
        with nogil:
            while front < last + self.last_lag:
                in_inputs |= self.enter(front, min(front + turn, last))
                for index in range(self.pass_count):
                    lag = self.passes[index].lag
                    in_results |= self.lift(
                        self.passes + index, max(front - lag, first + above * lag),
                        min(front + turn - lag, last - below * lag), not (in_inputs or in_results),
                        scratch)
                lag = self.last_lag
                self.leave(max(front - lag, first + above * lag),
                           min(front + turn - lag, last - below * lag))
                front += turn
        free(scratch)
        self.headroom_exceeded |= in_inputs or in_results
        return in_results

    def run_seam(self, Py_ssize_t border):
        """Lifts the wedge that the strips above and below row `border` have left."""
        cdef bint exceeded = False
        cdef Py_ssize_t index, lag
        cdef char* scratch = self.new_scratch()
        with nogil:
            for index in range(self.pass_count):
                lag = self.passes[index].lag
                exceeded |= self.lift(self.passes + index, border - lag, border + lag,
                                      not (self.headroom_exceeded or exceeded), scratch)
            self.leave(border - self.last_lag, border + self.last_lag)
        free(scratch)
        return exceeded


cdef inline int source_of(const Step* step, int base, int k) noexcept:
    return 4 * (base + step.taps[k].channel) + step.taps[k].phase


cdef inline Py_ssize_t reach(const Step* step, int k, Py_ssize_t height) noexcept:
    """The most rows between a sample and what its tap reads. A mirror adds one across parities."""
    cdef Py_ssize_t rows = abs(step.taps[k].dy) + ((step.taps[k].phase ^ step.phase) >> 1)
    return height if rows and step.edge == PERIODIC else rows
