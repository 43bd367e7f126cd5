"""Runs a series of lifting steps over the planes of a level, in one pass over memory.

Each step follows the one before it down the rows, just far enough behind that neither can tell.
The same lags let threads work on strips: each leaves wedges at its borders, to be done afterwards.
"""

cimport cython
from libc.stdint cimport int16_t, int32_t, uint16_t
from libc.stdlib cimport abs, calloc, free

from pillow_ezw._core.sizes cimport extent
from pillow_ezw._core.step cimport MAX_TAPS, OUTSIDE, PERIODIC, Grid, Step, Tap, lift_rows, resolve

cdef enum:
    STRIDE = 8  # rows that a step does in its turn


cdef int map_edges(Step* step, Py_ssize_t size) except -1:
    """Finds the columns whose taps leave a line of `size` samples, and where those taps land."""
    cdef Py_ssize_t slot, x, column, outer
    cdef int k
    step.width = extent(size, step.phase & 1)
    step.inner_start, step.inner_stop = 0, step.width
    for k in range(step.count):
        step.inner_start = max(step.inner_start, -step.taps[k].dx)
        step.inner_stop = min(
            step.inner_stop, extent(size, step.taps[k].phase & 1) - step.taps[k].dx)
    step.inner_start = min(step.inner_start, step.width)
    step.inner_stop = max(step.inner_stop, step.inner_start)
    outer = step.width - (step.inner_stop - step.inner_start)
    step.outer = <int32_t*>calloc(outer * step.count + 1, sizeof(int32_t))
    if step.outer == NULL:
        raise MemoryError
    for slot in range(outer):
        x = slot if slot < step.inner_start else slot + step.inner_stop - step.inner_start
        for k in range(step.count):
            column = resolve(x + step.taps[k].dx, step.taps[k].phase & 1, size, step.edge)
            step.outer[slot * step.count + k] = (
                OUTSIDE if column < 0 else <int32_t>(column - step.taps[k].dx))
    return 0


cdef int map_rows(Step* step, const Grid* grid, Py_ssize_t size) except -1:
    cdef Tap tap
    cdef int k
    step.offsets = <Py_ssize_t*>calloc(step.count + 1, sizeof(Py_ssize_t))
    if step.offsets == NULL:
        raise MemoryError
    step.plain_start, step.plain_stop = 0, grid.height
    for k in range(step.count):
        tap = step.taps[k]
        step.plain_start = max(step.plain_start, -tap.dy)
        step.plain_stop = min(step.plain_stop, extent(grid.height, tap.phase >> 1) - tap.dy)
        step.offsets[k] = (
            (4 * tap.channel + tap.phase) * grid.plane_stride + tap.dy * grid.row_stride
            + tap.dx * size)
    step.offsets[step.count] = step.offsets[0]
    return 0


cdef Py_ssize_t reach(const Step* step, Py_ssize_t height) noexcept:
    """The most rows between a sample and one that it reads. A mirror adds one across parities."""
    cdef Py_ssize_t rows = 0
    cdef int k
    for k in range(step.count):
        rows = max(rows, abs(step.taps[k].dy) + ((step.taps[k].phase ^ step.phase) >> 1))
    return height if rows and step.edge == PERIODIC else rows


cdef int copy_terms(Step* step, const Tap* taps, int count, tuple sets) except -1:
    """Takes the taps and their weights. Fitted steps have many of weight 0, which are left out."""
    cdef Py_ssize_t padded = (count + 1) & ~1, index
    cdef tuple weights
    cdef int16_t weight
    cdef int k
    step.taps = <Tap*>calloc(count, sizeof(Tap))
    step.weights = <int16_t*>calloc(len(sets) * padded, sizeof(int16_t))
    if step.taps == NULL or step.weights == NULL:
        raise MemoryError
    for index, weights in enumerate(sets):
        if len(weights) != count:
            raise ValueError("the weights do not match the taps")
        step.count = 0
        for k in range(count):
            weight = weights[k]
            if weight or len(sets) > 1 or (k == count - 1 and not step.count):
                step.taps[step.count], step.weights[index * padded + step.count] = taps[k], weight
                step.count += 1
    return 0


def misalignment(const unsigned char[::1] memory):
    """The bytes from the start of `memory` to the next cache line."""
    return -<size_t>&memory[0] & 63


@cython.final
cdef class Program:
    """Steps for a (channels, 4, rows, columns) array of int16 or int32.

    The planes interleave to `height` x `width`. `top` and `left` place them in the whole planes
    that a step's regions refer to.

    A step is (channel, repeats, phase, taps, weights, shift, edge, regions). `taps` holds a `Tap`
    each, and `weights` is a tuple of sets. `regions` is None or (uint16
    choices, cell height, cell width).
    """

    cdef Grid grid
    cdef Step* steps
    cdef char* zeros
    cdef Py_ssize_t count
    cdef list held
    cdef bint wide
    cdef readonly Py_ssize_t margin  # a strip needs at least twice this many rows

    def __cinit__(
        self, planes, Py_ssize_t height, Py_ssize_t width, Py_ssize_t top, Py_ssize_t left,
        list steps, bint inverse,
    ):
        cdef Py_ssize_t index, lag = 0, before = 0, now
        cdef Step* step
        self.held = []
        self.attach(planes, height, width)
        self.steps = <Step*>calloc(len(steps) + 1, sizeof(Step))
        self.zeros = <char*>calloc(width + 1, sizeof(int32_t))
        if self.steps == NULL or self.zeros == NULL:
            raise MemoryError
        self.count = len(steps)
        for index in range(self.count):
            step = self.steps + index
            step.inverse, step.zeros, step.top, step.left = inverse, self.zeros, top, left
            self.load(step, steps[index])
            map_edges(step, width)
            map_rows(step, &self.grid, 4 if self.wide else 2)
            now = reach(step, height)
            lag += max(now, before) if index else 0
            step.lag, before = lag, now
        self.margin = lag + before

    def __dealloc__(self):
        cdef Py_ssize_t index
        for index in range(self.count):
            free(self.steps[index].taps)
            free(self.steps[index].weights)
            free(self.steps[index].outer)
            free(self.steps[index].offsets)
        free(self.steps)
        free(self.zeros)

    cdef int attach(self, planes, Py_ssize_t height, Py_ssize_t width) except -1:
        cdef int16_t[:, :, :, ::1] narrow
        cdef int32_t[:, :, :, ::1] wide
        channels, phases, rows, columns = planes.shape
        if not (channels and phases == 4 and 0 < height <= 2 * rows and 0 < width <= 2 * columns):
            raise ValueError("the planes do not hold a level of that size")
        if width > 1 << 30:
            raise ValueError("the level is too wide")
        self.wide = planes.itemsize == 4
        if self.wide:
            wide = planes
            self.grid.data = <char*>&wide[0, 0, 0, 0]
        else:
            narrow = planes
            self.grid.data = <char*>&narrow[0, 0, 0, 0]
        self.held.append(planes)
        self.grid.channels, self.grid.height, self.grid.width = channels, height, width
        self.grid.row_stride = columns * planes.itemsize
        self.grid.plane_stride = rows * self.grid.row_stride
        return 0

    cdef int load(self, Step* step, tuple fields) except -1:
        cdef bytes packed
        cdef tuple sets
        cdef const Tap* taps
        cdef Py_ssize_t last, count, k
        cdef bint sound
        step.channel, step.repeats, step.phase, packed, sets, step.shift, step.edge, cells = fields
        self.held.append(fields)
        taps, count = <const Tap*><const char*>packed, len(packed) // sizeof(Tap)
        last = self.grid.channels - step.repeats
        sound = 0 <= step.channel <= last and 0 <= step.phase < 4 and 0 <= step.shift <= 16
        sound &= 0 < count <= MAX_TAPS and len(sets) > 0
        for k in range(count):
            sound &= 0 <= taps[k].channel <= last and 0 <= taps[k].phase < 4
        if not sound:
            raise ValueError("the step does not fit the planes")
        copy_terms(step, taps, <int>count, sets)
        if cells is not None:
            step.cell_height, step.cell_width = cells[1:]
            self.place(step, cells[0], len(sets))
        return 0

    cdef int place(self, Step* step, const uint16_t[:, ::1] choice, Py_ssize_t sets) except -1:
        cdef Py_ssize_t bottom = step.top + extent(self.grid.height, step.phase >> 1), cell
        cdef Py_ssize_t right = step.left + extent(self.grid.width, step.phase & 1)
        if (
            step.top < 0 or step.cell_height < 1 or choice.shape[0] * step.cell_height < bottom
            or step.left < 0 or step.cell_width < 1 or choice.shape[1] * step.cell_width < right
        ):
            raise ValueError("the regions do not cover the plane")
        step.choice, step.cells_across = &choice[0, 0], choice.shape[1]
        for cell in range(choice.shape[0] * choice.shape[1]):
            if step.choice[cell] >= sets:
                raise ValueError("a region chooses weights that the step does not have")
        return 0

    cdef bint lift(self, const Step* step, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        cdef bint large = False
        cdef Py_ssize_t base
        cdef char* plane
        first, last = max(first, 0), min(last, extent(self.grid.height, step.phase >> 1))
        for base in range(step.repeats if first < last else 0):
            plane = self.grid.data + (
                4 * (base + step.channel) + step.phase) * self.grid.plane_stride
            if self.wide:
                lift_rows(<int32_t*>plane, &self.grid, step, base, first, last)
            else:
                large |= lift_rows(<int16_t*>plane, &self.grid, step, base, first, last)
        return large

    def run(self, Py_ssize_t first, Py_ssize_t last):
        """Lifts these rows of the planes, but for the wedges where they border on other rows.

        Returns whether a 16-bit result reached 2**14 in magnitude.
        """
        cdef bint above = first > 0, below = last < extent(self.grid.height, 0), large = False
        cdef Py_ssize_t front = first, index, lag
        with nogil:
            while front < last + self.margin:
                for index in range(self.count):
                    lag = self.steps[index].lag
                    large |= self.lift(
                        self.steps + index, max(front - lag, first + above * lag),
                        min(front + STRIDE - lag, last - below * lag))
                front += STRIDE
        return large

    def mend(self, Py_ssize_t border):
        """Lifts the wedge that the strips above and below row `border` have left."""
        cdef bint large = False
        cdef Py_ssize_t index, lag
        with nogil:
            for index in range(self.count):
                lag = self.steps[index].lag
                large |= self.lift(self.steps + index, border - lag, border + lag)
        return large
