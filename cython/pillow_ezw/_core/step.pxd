# The lifting step: target plane += (weighted sum of other planes + half) >> shift.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t, uint64_t

from pillow_ezw._core.vector cimport (
    longs, longs_add, longs_all, longs_store, sums, sums_add, sums_all, sums_narrow, v_add, v_all,
    v_and, v_from, v_load, v_or, v_store, v_sub, vec,
)

ctypedef fused sample:
    int16_t
    int32_t

cdef enum:
    MAX_TAPS = 256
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


cdef inline vec apply(int16_t* target, vec prediction, bint inverse) noexcept nogil:
    """Returns a vector whose top bit is set where the result has reached 2**14 in magnitude."""
    cdef vec result = v_load(target)
    result = v_sub(result, prediction) if inverse else v_add(result, prediction)
    v_store(target, result)
    return v_add(result, v_all(16384))


cdef inline bint lift_narrow(
    int16_t* target, const char** rows, const int16_t* weights, const Step* step,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Lifts 16 or more inner columns, two vectors at a time."""
    cdef int shift = step.shift, pairs = (step.count + 1) >> 1, k
    cdef bint inverse = step.inverse
    cdef sums half = sums_all((1 << shift) >> 1), first, second
    cdef vec large = v_all(0), head, tail
    cdef Py_ssize_t x = start, i, j
    cdef uint64_t lanes[4]
    while x < stop:
        i, j = min(x, stop - 16), min(x + 16, stop - 16)
        first = second = half
        for k in range(pairs):
            first = sums_add(
                first, v_load(rows[2 * k] + 2 * i), v_load(rows[2 * k + 1] + 2 * i),
                weights + 2 * k)
            second = sums_add(
                second, v_load(rows[2 * k] + 2 * j), v_load(rows[2 * k + 1] + 2 * j),
                weights + 2 * k)
        head, tail = sums_narrow(first, shift), sums_narrow(second, shift)
        if x + 32 > stop:
            # The last vectors overlap rather than run past the end, so drop what is done already.
            head, tail = v_and(head, v_from(x - i)), v_and(tail, v_from(min(16, x + 16 - j)))
        large = v_or(large, apply(target + i, head, inverse))
        large = v_or(large, apply(target + j, tail, inverse))
        x += 32
    v_store(lanes, large)
    return (lanes[0] | lanes[1] | lanes[2] | lanes[3]) & 0x8000800080008000ULL != 0


cdef inline void lift_wide(
    int32_t* target, const char** rows, const int16_t* weights, const Step* step,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Lifts 16 or more inner columns."""
    cdef int32_t prediction[16]
    cdef int32_t sign = -1 if step.inverse else 1
    cdef Py_ssize_t x = start, i
    cdef longs low, high
    cdef int k, done
    while x < stop:
        i = min(x, stop - 16)
        low = high = longs_all((1 << step.shift) >> 1)
        for k in range(step.count):
            low = longs_add(low, <const int32_t*>rows[k] + i, weights[k])
            high = longs_add(high, <const int32_t*>rows[k] + i + 8, weights[k])
        longs_store(prediction, low, step.shift)
        longs_store(prediction + 8, high, step.shift)
        if i == x:
            for k in range(16):
                target[i + k] += sign * prediction[k]
        else:
            for done in range(x - i, 16):
                target[i + done] += sign * prediction[done]
        x += 16


cdef inline bint lift_one(
    sample* target, const char** rows, const int16_t* weights, const Step* step, Py_ssize_t x
) noexcept nogil:
    cdef int64_t total = (1 << step.shift) >> 1
    cdef Py_ssize_t slot = x if x < step.inner_start else x - step.inner_stop + step.inner_start
    cdef const int32_t* columns
    cdef int k
    if step.inner_start <= x < step.inner_stop:
        for k in range(step.count):
            total += <int64_t>(<const sample*>rows[k])[x] * weights[k]
    else:
        columns = step.outer + slot * step.count
        for k in range(step.count):
            if columns[k] != OUTSIDE:
                total += <int64_t>(<const sample*>rows[k])[columns[k]] * weights[k]
    if sample is int16_t:
        total = max(-32768, min(32767, <int32_t>total >> step.shift))
    else:
        total >>= step.shift
    target[x] = <sample>(target[x] - total if step.inverse else target[x] + total)
    return sample is int16_t and not -16384 <= target[x] < 16384


cdef inline bint lift_run(
    sample* target, const char** rows, const int16_t* weights, const Step* step,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Lifts columns that share their weights. Tells whether a 16-bit result left half its range."""
    cdef Py_ssize_t low = max(start, step.inner_start), high = min(stop, step.inner_stop), x
    cdef bint large = False
    if high - low < 16:
        low = high = stop
    elif sample is int16_t:
        large = lift_narrow(target, rows, weights, step, low, high)
    else:
        lift_wide(target, rows, weights, step, low, high)
    for x in range(start, low):
        large |= lift_one(target, rows, weights, step, x)
    for x in range(high, stop):
        large |= lift_one(target, rows, weights, step, x)
    return large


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
            stop = step.width
            if step.choice != NULL:
                cell = (step.left + x) // step.cell_width
                stop = min(stop, (cell + 1) * step.cell_width - step.left)
                cell += (step.top + y) // step.cell_height * step.cells_across
                weights = step.weights + step.choice[cell] * ((step.count + 1) & ~1)
            large |= lift_run(
                <sample*>(<char*>plane + y * grid.row_stride), rows, weights, step, x, stop)
            x = stop
    return large
