"""The lifting step: target plane += (weighted sum of other planes + half) >> shift."""

cimport cython
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t
from libc.stdlib cimport calloc, free

from pillow_ezw._core.vector cimport (
    longs, longs_add, longs_all, longs_store, sums, sums_add, sums_all, sums_narrow, v_load,
    v_store,
)

ctypedef fused sample:
    int16_t
    int32_t

cdef enum:
    MAX_TAPS = 256
    RUN = 512  # samples predicted at a time

cdef enum:
    MIRROR
    ZERO
    PERIODIC

cdef struct Tap:
    int8_t channel
    int8_t phase
    int8_t dy
    int8_t dx

cdef struct Grid:
    # Four planes a channel, which interleave to `height` x `width`. Strides are in bytes.
    char* data
    Py_ssize_t channels, plane_stride, row_stride, height, width

cdef struct Step:
    int phase, shift, edge, count
    bint inverse
    const Tap* taps
    const int16_t* weights  # sets of `count`, padded with a zero to an even length
    # The set of sample (y, x) is choice[(top + y) // cell_height, (left + x) // cell_width].
    const uint16_t* choice
    Py_ssize_t cell_height, cell_width, cells_across, top, left
    # Columns in [inner_start, inner_stop) reach no edge. For each of the others, `outer` holds
    # every tap's column less its dx, or OUTSIDE.
    Py_ssize_t width, inner_start, inner_stop
    int32_t* outer
    char* zeros

cdef int32_t OUTSIDE = -(1 << 30)


cdef inline Py_ssize_t extent(Py_ssize_t size, int parity) noexcept nogil:
    return (size + 1 - parity) >> 1


cdef inline Py_ssize_t resolve(
    Py_ssize_t index, int parity, Py_ssize_t size, int edge
) noexcept nogil:
    """The sample that stands for `index` among those of one parity in a line, or -1 for zero."""
    cdef Py_ssize_t count = extent(size, parity), period = 2 * (size - 1), position
    if 0 <= index < count:
        return index
    if count == 0 or edge == ZERO:
        return -1
    if edge == PERIODIC:
        return (index % count + count) % count
    if period == 0:
        return 0
    position = 2 * index + parity
    if position < 0:
        position = -position
    if position >= period:
        position %= period
    return min(position, period - position) >> 1


cdef inline void predict_inner(
    sample* out, const sample** rows, const int16_t* weights, const Step* step,
    Py_ssize_t x, Py_ssize_t count,
) noexcept nogil:
    """Predicts `count` samples from column `x`: at least 16 and at most RUN."""
    cdef int32_t half = (1 << step.shift) >> 1
    cdef int shift = step.shift, pairs = (step.count + 1) >> 1, k
    cdef Py_ssize_t i = 0, j
    cdef sums first, second
    cdef longs low, high
    if sample is int16_t:
        while i < count:
            # Two vectors at a time; the last ones overlap rather than run past the end.
            i = min(i, count - 16)
            j = min(i + 16, count - 16)
            first = second = sums_all(half)
            for k in range(pairs):
                first = sums_add(
                    first, v_load(rows[2 * k] + x + i), v_load(rows[2 * k + 1] + x + i),
                    weights + 2 * k)
                second = sums_add(
                    second, v_load(rows[2 * k] + x + j), v_load(rows[2 * k + 1] + x + j),
                    weights + 2 * k)
            v_store(out + i, sums_narrow(first, shift))
            v_store(out + j, sums_narrow(second, shift))
            i = j + 16
    else:
        while i < count:
            i = min(i, count - 16)
            low = high = longs_all(half)
            for k in range(step.count):
                low = longs_add(low, rows[k] + x + i, weights[k])
                high = longs_add(high, rows[k] + x + i + 8, weights[k])
            longs_store(out + i, low, shift)
            longs_store(out + i + 8, high, shift)
            i += 16


cdef inline sample predict_one(
    const sample** rows, const int16_t* weights, const Step* step, Py_ssize_t x
) noexcept nogil:
    cdef int64_t total = (1 << step.shift) >> 1
    cdef const int32_t* columns
    cdef int k
    if step.inner_start <= x < step.inner_stop:
        for k in range(step.count):
            total += <int64_t>rows[k][x] * weights[k]
    else:
        if x >= step.inner_stop:
            x -= step.inner_stop - step.inner_start
        columns = step.outer + x * step.count
        for k in range(step.count):
            if columns[k] != OUTSIDE:
                total += <int64_t>rows[k][columns[k]] * weights[k]
    if sample is int16_t:
        return <int16_t>max(-32768, min(32767, <int32_t>total >> step.shift))
    else:
        return <int32_t>(total >> step.shift)


cdef inline bint lift_run(
    sample* target, const sample** rows, const int16_t* weights, const Step* step,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Lifts up to RUN samples. Tells whether a 16-bit result left half of its range."""
    cdef sample prediction[RUN]
    cdef Py_ssize_t low = max(start, step.inner_start), high = min(stop, step.inner_stop), x
    cdef uint16_t large = 0
    if high - low >= 16:
        predict_inner(prediction + (low - start), rows, weights, step, low, high - low)
    else:
        low = high = stop
    for x in range(start, low):
        prediction[x - start] = predict_one(rows, weights, step, x)
    for x in range(high, stop):
        prediction[x - start] = predict_one(rows, weights, step, x)
    target += start
    if step.inverse:
        for x in range(stop - start):
            target[x] -= prediction[x]
    else:
        for x in range(stop - start):
            target[x] += prediction[x]
            if sample is int16_t:
                large |= <uint16_t>(target[x] + 16384)
    return large >> 15


cdef bint lift_rows(
    sample* plane, const Grid* grid, const Step* step, Py_ssize_t base,
    Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    """Lifts rows of `plane`. The taps' channels count from `base`."""
    cdef const sample* rows[MAX_TAPS + 1]
    cdef const int16_t* weights = step.weights
    cdef Py_ssize_t y, x, stop, source, cell
    cdef bint large = False
    cdef Tap tap
    cdef int k
    rows[step.count] = <sample*>step.zeros
    for y in range(first, last):
        for k in range(step.count):
            tap = step.taps[k]
            source = resolve(y + tap.dy, tap.phase >> 1, grid.height, step.edge)
            if source < 0:
                rows[k] = <sample*>step.zeros + tap.dx
            else:
                rows[k] = <sample*>(
                    grid.data + (4 * (base + tap.channel) + tap.phase) * grid.plane_stride
                    + source * grid.row_stride) + tap.dx
        x = 0
        while x < step.width:
            stop = min(x + RUN, step.width)
            if 0 < step.width - stop < 32:
                stop -= 32
            if step.choice != NULL:
                cell = (step.left + x) // step.cell_width
                stop = min(stop, (cell + 1) * step.cell_width - step.left)
                cell += (step.top + y) // step.cell_height * step.cells_across
                weights = step.weights + step.choice[cell] * ((step.count + 1) & ~1)
            large |= lift_run(
                <sample*>(<char*>plane + y * grid.row_stride), rows, weights, step, x, stop)
            x = stop
    return large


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
    step.zeros = <char*>calloc(step.width + 1, sizeof(int32_t))
    if step.outer == NULL or step.zeros == NULL:
        raise MemoryError
    for slot in range(outer):
        x = slot if slot < step.inner_start else slot + step.inner_stop - step.inner_start
        for k in range(step.count):
            column = resolve(x + step.taps[k].dx, step.taps[k].phase & 1, size, step.edge)
            step.outer[slot * step.count + k] = (
                OUTSIDE if column < 0 else <int32_t>(column - step.taps[k].dx))
    return 0


@cython.final
cdef class Lifter:
    """Applies steps to a (channels, 4, rows, columns) array of int16 or int32.

    The planes interleave to `height` x `width`. `top` and `left` place them in the whole planes
    that a step's regions refer to.
    """

    cdef Grid grid
    cdef object planes
    cdef bint wide
    cdef Py_ssize_t top, left

    def __cinit__(self, planes, Py_ssize_t height, Py_ssize_t width, top, left):
        cdef int16_t[:, :, :, ::1] narrow
        cdef int32_t[:, :, :, ::1] wide
        channels, phases, rows, columns = planes.shape
        if not (channels and phases == 4 and 0 < height <= 2 * rows and 0 < width <= 2 * columns):
            raise ValueError("the planes do not hold a level of that size")
        if width > 1 << 30 or top < 0 or left < 0:
            raise ValueError("the level is too wide, or misplaced")
        self.wide = planes.itemsize == 4
        if self.wide:
            self.planes = wide = planes
            self.grid.data = <char*>&wide[0, 0, 0, 0]
        else:
            self.planes = narrow = planes
            self.grid.data = <char*>&narrow[0, 0, 0, 0]
        self.grid.channels, self.grid.height, self.grid.width = channels, height, width
        self.grid.row_stride = columns * planes.itemsize
        self.grid.plane_stride = rows * self.grid.row_stride
        self.top, self.left = top, left

    def lift(
        self, int channel, int repeats, int phase, bytes taps, bytes weights, int shift, int edge,
        regions, bint inverse, Py_ssize_t part, Py_ssize_t parts,
    ):
        """Lifts one of `parts` strips of a plane, and of the same plane in following channels.

        `taps` holds a `Tap` each, and `weights` sets of int16 padded to an even length. `regions`
        is None or (uint16 choices, cell height, cell width). Returns whether a 16-bit result
        reached 2**14 in magnitude.
        """
        cdef Step step
        cdef Py_ssize_t height = extent(self.grid.height, phase >> 1), base
        cdef Py_ssize_t first = height * part // max(parts, 1)
        cdef Py_ssize_t last = height * (part + 1) // max(parts, 1)
        cdef bint large = False
        cdef char* plane
        cdef const uint16_t[:, ::1] choice
        step.phase, step.shift, step.edge, step.inverse = phase, shift, edge, inverse
        step.count = <int>min(len(taps) // 4, MAX_TAPS + 1)
        step.taps = <const Tap*><const char*>taps
        step.weights = <const int16_t*><const char*>weights
        step.choice = step.outer = step.zeros = NULL
        self.check(&step, channel, repeats, len(weights), 0 <= part < parts)
        if regions is not None:
            choice, step.cell_height, step.cell_width = regions
            self.place(&step, choice, len(weights))
        try:
            map_edges(&step, self.grid.width)
            with nogil:
                for base in range(repeats):
                    plane = self.grid.data + (4 * (base + channel) + phase) * self.grid.plane_stride
                    if self.wide:
                        lift_rows(<int32_t*>plane, &self.grid, &step, base, first, last)
                    else:
                        large |= lift_rows(<int16_t*>plane, &self.grid, &step, base, first, last)
        finally:
            free(step.outer)
            free(step.zeros)
        return large

    cdef int check(
        self, const Step* step, int channel, int repeats, Py_ssize_t weight_bytes, bint sound
    ) except -1:
        cdef Py_ssize_t last = self.grid.channels - repeats
        cdef int k
        sound &= 0 <= channel <= last and 0 <= step.phase < 4 and 0 <= step.shift <= 16
        sound &= 0 < step.count <= MAX_TAPS and weight_bytes >= 2 * ((step.count + 1) & ~1)
        for k in range(step.count):
            sound &= 0 <= step.taps[k].channel <= last and 0 <= step.taps[k].phase < 4
        if not sound:
            raise ValueError("the step does not fit the planes")
        return 0

    cdef int place(
        self, Step* step, const uint16_t[:, ::1] choice, Py_ssize_t weight_bytes
    ) except -1:
        cdef Py_ssize_t sets = weight_bytes // (2 * ((step.count + 1) & ~1)), cell
        cdef Py_ssize_t bottom = self.top + extent(self.grid.height, step.phase >> 1)
        cdef Py_ssize_t right = self.left + extent(self.grid.width, step.phase & 1)
        if (
            step.cell_height < 1 or choice.shape[0] * step.cell_height < bottom
            or step.cell_width < 1 or choice.shape[1] * step.cell_width < right
        ):
            raise ValueError("the regions do not cover the plane")
        step.choice, step.cells_across = &choice[0, 0], choice.shape[1]
        step.top, step.left = self.top, self.left
        for cell in range(choice.shape[0] * choice.shape[1]):
            if step.choice[cell] >= sets:
                raise ValueError("a region chooses weights that the step does not have")
        return 0
