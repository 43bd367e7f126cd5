# The lifting step: target plane += (weighted sum of other planes + half) >> shift.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint16_t, uint64_t

from pillow_ezw._core.sizes cimport extent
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
    Tap* taps
    int16_t* weights  # sets of `count`, padded with a zero to an even length
    # The set of sample (y, x) is choice[(top + y) // cell_height, (left + x) // cell_width].
    const uint16_t* choice
    Py_ssize_t cell_height, cell_width, cells_across, top, left
    # Columns in [inner_start, inner_stop) reach no edge. For each of the others, `outer` holds
    # every tap's column less its dx, or OUTSIDE.
    Py_ssize_t width, inner_start, inner_stop
    int32_t* outer
    const char* zeros
    # Rows in [plain_start, plain_stop) reach no edge. `offsets` has the bytes from a target's row
    # in plane 0 to each tap, and one more for the padding.
    Py_ssize_t plain_start, plain_stop
    Py_ssize_t* offsets
    Py_ssize_t lag  # the rows that it stays behind the first step of a program

cdef struct Row:
    # Tap k of column x is at `origin` + offsets[k], plus x samples.
    const char* origin
    const Py_ssize_t* offsets
    const int16_t* weights
    int shift
    bint inverse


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


cdef inline void lift_two(
    int16_t* target, Row row, Py_ssize_t i, Py_ssize_t j, int pairs, vec head, vec tail, vec* large
) noexcept nogil:
    """Lifts the lanes `head` of the vector at column `i`, and `tail` of that at `j`."""
    cdef sums first = sums_all((1 << row.shift) >> 1), second = first
    cdef const char* left = row.origin + 2 * i
    cdef const char* right = row.origin + 2 * j
    cdef Py_ssize_t a, b
    cdef int k
    for k in range(pairs):
        a, b = row.offsets[2 * k], row.offsets[2 * k + 1]
        first = sums_add(first, v_load(left + a), v_load(left + b), row.weights + 2 * k)
        second = sums_add(second, v_load(right + a), v_load(right + b), row.weights + 2 * k)
    head = apply(target + i, v_and(sums_narrow(first, row.shift), head), row.inverse)
    tail = apply(target + j, v_and(sums_narrow(second, row.shift), tail), row.inverse)
    large[0] = v_or(large[0], v_or(head, tail))


cdef inline void lift_narrow(
    int16_t* target, Row row, Py_ssize_t start, Py_ssize_t stop, int pairs, vec* large
) noexcept nogil:
    """Lifts 16 or more inner columns, two vectors at a time."""
    cdef Py_ssize_t x = start, i
    while x + 32 <= stop:
        lift_two(target, row, x, x + 16, pairs, v_all(0xFFFF), v_all(0xFFFF), large)
        x += 32
    if x < stop:
        # The last vectors overlap rather than run past the end, so drop what is done already.
        i = min(x, stop - 16)
        lift_two(
            target, row, i, stop - 16, pairs, v_from(x - i), v_from(min(16, x + 32 - stop)), large)


cdef inline void lift_wide(
    int32_t* target, Row row, Py_ssize_t start, Py_ssize_t stop, int count
) noexcept nogil:
    """Lifts 16 or more inner columns."""
    cdef int32_t prediction[16]
    cdef int32_t sign = -1 if row.inverse else 1
    cdef const int32_t* source
    cdef Py_ssize_t x = start, i
    cdef longs low, high
    cdef int k, done
    while x < stop:
        i = min(x, stop - 16)
        low = high = longs_all((1 << row.shift) >> 1)
        for k in range(count):
            source = <const int32_t*>(row.origin + row.offsets[k]) + i
            low = longs_add(low, source, row.weights[k])
            high = longs_add(high, source + 8, row.weights[k])
        longs_store(prediction, low, row.shift)
        longs_store(prediction + 8, high, row.shift)
        done = <int>(x - i)
        for k in range(16):
            target[i + k] += (sign * prediction[k]) & -(k >= done)
        x += 16


cdef inline bint lift_one(
    sample* target, Row row, const Step* step, Py_ssize_t x, int count
) noexcept nogil:
    cdef int64_t total = (1 << row.shift) >> 1
    cdef Py_ssize_t slot = x if x < step.inner_start else x - step.inner_stop + step.inner_start
    cdef const int32_t* columns
    cdef int k
    if step.inner_start <= x < step.inner_stop:
        for k in range(count):
            total += <int64_t>(<const sample*>(row.origin + row.offsets[k]))[x] * row.weights[k]
    else:
        columns = step.outer + slot * count
        for k in range(count):
            if columns[k] != OUTSIDE:
                total += (<const sample*>(row.origin + row.offsets[k]))[columns[k]] * <int64_t>(
                    row.weights[k])
    if sample is int16_t:
        total = max(-32768, min(32767, <int32_t>total >> row.shift))
    else:
        total >>= row.shift
    target[x] = <sample>(target[x] - total if row.inverse else target[x] + total)
    return sample is int16_t and not -16384 <= target[x] < 16384


cdef inline bint lift_run(
    sample* target, Row row, const Step* step, Py_ssize_t start, Py_ssize_t stop, int count,
    vec* large,
) noexcept nogil:
    """Lifts columns that share their weights.

    A 16-bit result that leaves half its range shows in `large` or in the return value.
    """
    cdef Py_ssize_t low = max(start, step.inner_start), high = min(stop, step.inner_stop), x
    cdef bint outgrown = False
    if high - low < 16:
        low = high = stop
    elif sample is int16_t:
        lift_narrow(target, row, low, high, (count + 1) >> 1, large)
    else:
        lift_wide(target, row, low, high, count)
    for x in range(start, low):
        outgrown |= lift_one(target, row, step, x, count)
    for x in range(high, stop):
        outgrown |= lift_one(target, row, step, x, count)
    return outgrown


cdef inline void bend_offsets(
    Py_ssize_t* offsets, const char* origin, const Grid* grid, const Step* step, Py_ssize_t y,
    Py_ssize_t size,
) noexcept nogil:
    """For a row whose taps reach an edge. Samples have `size` bytes."""
    cdef Py_ssize_t source
    cdef int k
    for k in range(step.count):
        source = resolve(y + step.taps[k].dy, step.taps[k].phase >> 1, grid.height, step.edge)
        if source < 0:
            offsets[k] = <Py_ssize_t>step.zeros - <Py_ssize_t>origin + step.taps[k].dx * size
        else:
            offsets[k] = step.offsets[k] + (source - y - step.taps[k].dy) * grid.row_stride
    offsets[step.count] = offsets[0]


cdef inline bint lift_rows(
    sample* plane, const Grid* grid, const Step* step, Py_ssize_t base,
    Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    """Lifts rows of `plane`. The taps' channels count from `base`.

    Tells whether a 16-bit result left half its range.
    """
    cdef Py_ssize_t bent[MAX_TAPS + 1]
    cdef Row row = Row(NULL, NULL, step.weights, step.shift, step.inverse)
    cdef Py_ssize_t y, x, stop, cell
    cdef sample* target
    cdef uint64_t lanes[4]
    cdef vec large = v_all(0)
    cdef bint outgrown = False
    for y in range(first, last):
        target = <sample*>(<char*>plane + y * grid.row_stride)
        row.origin = grid.data + 4 * base * grid.plane_stride + y * grid.row_stride
        row.offsets, x = step.offsets, 0
        if not step.plain_start <= y < step.plain_stop:
            bend_offsets(bent, row.origin, grid, step, y, sizeof(sample))
            row.offsets = bent
        while x < step.width:
            stop = step.width
            if step.choice != NULL:
                cell = (step.left + x) // step.cell_width
                stop = min(stop, (cell + 1) * step.cell_width - step.left)
                cell += (step.top + y) // step.cell_height * step.cells_across
                row.weights = step.weights + step.choice[cell] * ((step.count + 1) & ~1)
            if step.count == 2:  # the classic wavelets, compiled apart
                outgrown |= lift_run(target, row, step, x, stop, 2, &large)
            else:
                outgrown |= lift_run(target, row, step, x, stop, step.count, &large)
            x = stop
    v_store(lanes, large)
    return outgrown or (lanes[0] | lanes[1] | lanes[2] | lanes[3]) & 0x8000800080008000ULL != 0
