# The lifting step: target plane += (weighted sum of other planes + half) >> shift.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t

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
    OUTSIDE = -1073741824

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
    int channel, repeats  # it runs on this many channels, each time with its taps one further on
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
    const char* zeros
    # Rows in [plain_start, plain_stop) reach no edge. `offsets` has the bytes from a target's row
    # in plane 0 to each tap.
    Py_ssize_t plain_start, plain_stop
    Py_ssize_t* offsets
    Py_ssize_t lag  # the rows that it stays behind the first step of a program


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
    sample* out, const char** rows, const int16_t* weights, const Step* step,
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
                    first, v_load(rows[2 * k] + 2 * (x + i)), v_load(rows[2 * k + 1] + 2 * (x + i)),
                    weights + 2 * k)
                second = sums_add(
                    second, v_load(rows[2 * k] + 2 * (x + j)),
                    v_load(rows[2 * k + 1] + 2 * (x + j)), weights + 2 * k)
            v_store(out + i, sums_narrow(first, shift))
            v_store(out + j, sums_narrow(second, shift))
            i = j + 16
    else:
        while i < count:
            i = min(i, count - 16)
            low = high = longs_all(half)
            for k in range(step.count):
                low = longs_add(low, <const int32_t*>rows[k] + x + i, weights[k])
                high = longs_add(high, <const int32_t*>rows[k] + x + i + 8, weights[k])
            longs_store(out + i, low, shift)
            longs_store(out + i + 8, high, shift)
            i += 16


cdef inline void predict_one(
    sample* out, const char** rows, const int16_t* weights, const Step* step, Py_ssize_t x
) noexcept nogil:
    cdef int64_t total = (1 << step.shift) >> 1
    cdef const int32_t* columns
    cdef int k
    if step.inner_start <= x < step.inner_stop:
        for k in range(step.count):
            total += <int64_t>(<const sample*>rows[k])[x] * weights[k]
    else:
        if x >= step.inner_stop:
            x -= step.inner_stop - step.inner_start
        columns = step.outer + x * step.count
        for k in range(step.count):
            if columns[k] != OUTSIDE:
                total += <int64_t>(<const sample*>rows[k])[columns[k]] * weights[k]
    if sample is int16_t:
        out[0] = <int16_t>max(-32768, min(32767, <int32_t>total >> step.shift))
    else:
        out[0] = <int32_t>(total >> step.shift)


cdef inline bint lift_run(
    sample* target, const char** rows, const int16_t* weights, const Step* step,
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
        predict_one(prediction + (x - start), rows, weights, step, x)
    for x in range(high, stop):
        predict_one(prediction + (x - start), rows, weights, step, x)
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


cdef inline void find_rows(
    const char** rows, const Grid* grid, const Step* step, Py_ssize_t base, Py_ssize_t y,
    Py_ssize_t size,
) noexcept nogil:
    """Where each tap reads for column 0 of row `y`. Samples have `size` bytes."""
    cdef const char* origin = grid.data + 4 * base * grid.plane_stride + y * grid.row_stride
    cdef const Py_ssize_t* offsets = step.offsets
    cdef Py_ssize_t source
    cdef int k, count = step.count
    if step.plain_start <= y < step.plain_stop:
        for k in range(count):
            rows[k] = origin + offsets[k]
        return
    for k in range(count):
        source = resolve(y + step.taps[k].dy, step.taps[k].phase >> 1, grid.height, step.edge)
        if source < 0:
            rows[k] = step.zeros + step.taps[k].dx * size
        else:
            rows[k] = origin + (offsets[k] + (source - y - step.taps[k].dy) * grid.row_stride)


cdef inline bint lift_rows(
    sample* plane, const Grid* grid, const Step* step, Py_ssize_t base,
    Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    """Lifts rows of `plane`. The taps' channels count from `base`."""
    cdef const char* rows[MAX_TAPS + 1]
    cdef const int16_t* weights = step.weights
    cdef Py_ssize_t y, x, stop, cell
    cdef bint large = False
    rows[step.count] = step.zeros
    for y in range(first, last):
        find_rows(rows, grid, step, base, y, sizeof(sample))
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
