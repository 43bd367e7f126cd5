# The lifting step: target plane += (weighted sum of other planes + half) >> shift.
#
# Most filters are symmetric, so a step is *folded* where it can be: two taps of one weight are
# added before they are multiplied. That is exact while the level has *headroom*, which means that
# all its samples are below 2**14 in magnitude, or 2**20 if they are wide.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint64_t

from base.vector cimport (
    b_before, d_add, d_all, d_mul, d_right, d_sub, longs, longs_add, longs_all, longs_store, sums,
    sums_add, sums_all, sums_narrow, v_add, v_all, v_and, v_andnot, v_load, v_mul, v_mulround, v_or,
    v_store, v_sub_sat, vec,
)
from bitstream.entries cimport MAX_TAPS, Entry, Tap
from lifting.layout cimport Grid, mirror_row, resolve, row_of, sample

cdef enum:
    OUTSIDE = -1073741824
    NARROW_LIMIT = 1 << 14
    WIDE_LIMIT = 1 << 20
    LEAST_RUN = 3  # columns; fewer are quicker one by one

cdef struct Step:
    int channel, phase, shift, edge, count
    int sign  # -1 to undo it
    Tap* taps
    int16_t* weights  # sets of `count`, padded with a zero to an even length
    # If there are `folds`, taps 2 * k and 2 * k + 1 together have the weight `folded[k]`.
    int folds, folded_shift
    int16_t* folded
    # With `cells_across`, sample (y, x) of the whole plane lies in the cell (y * spread + skew)
    # // cell_height down, and likewise across. Its set is the cell's choice, or else its number.
    const uint16_t* choice
    Py_ssize_t cell_height, cell_width, cells_across, spread, skew
    # A map's `blocks` stand in for `choice`; they are cells with sides of 2**block_shift. For the
    # `variants`, if there are any, see `mapped.pxd`.
    const uint8_t* blocks
    int block_shift, sets
    Step* variants
    # Columns in [inner_start, inner_stop) reach no edge, or only into a halo. For each of the
    # others, `outer` holds every tap's column less its dx, or OUTSIDE.
    Py_ssize_t width, inner_start, inner_stop
    int32_t* outer
    const char* zeros
    # Rows in [plain_start, plain_stop) reach no edge. `offsets` has the bytes from a target's row
    # in plane 0 to each tap, and one more for the padding.
    Py_ssize_t plain_start, plain_stop
    Py_ssize_t* offsets
    const Entry* network  # for a network step

cdef struct Row:
    # Tap k of the target's byte `at` is at `origin` + offsets[k] + `at`.
    char* target
    const char* origin
    const Py_ssize_t* offsets
    const int16_t* weights
    int terms, shift, sign
    int fraction, whole  # of a single fold's factor: in 32768ths, and 0 or -1

# The methods of finding a prediction. They are types only so that each gets loops of its own.
cdef struct Narrow:
    char unused
cdef struct NarrowFolded:
    char unused
cdef struct NarrowSingle:  # one fold, whose factor is above -2 and below 1
    char unused
cdef struct Wide:
    char unused
cdef struct WideFolded:
    char unused

ctypedef fused Method:
    Narrow
    NarrowFolded
    NarrowSingle
    Wide
    WideFolded


cdef inline vec fold(const Row* row, int k, Py_ssize_t at, bint wide) noexcept nogil:
    cdef vec first = v_load(row.origin + at + row.offsets[2 * k])
    cdef vec second = v_load(row.origin + at + row.offsets[2 * k + 1])
    return d_add(first, second) if wide else v_add(first, second)


cdef inline void predict(
    Method* method, const Row* row, Py_ssize_t at, Py_ssize_t apart, int count, vec* out
) noexcept nogil:
    """For `count` vectors, which is a constant of at most 4, that lie so many bytes `apart`."""
    cdef int32_t half = (1 << row.shift) >> 1
    cdef int32_t lanes[8]
    cdef sums narrow[4]
    cdef longs wide[4]
    cdef vec both
    cdef int i, k
    for i in range(count):
        if Method is NarrowSingle:
            both = fold(row, 0, at + apart * i, False)
            out[i] = v_sub_sat(v_mulround(both, v_all(row.fraction)), v_and(both, v_all(row.whole)))
        elif Method is WideFolded:
            out[i] = d_all(half)
        elif Method is Wide:
            wide[i] = longs_all(half)
        else:
            narrow[i] = sums_all(half)
    for k in range(0 if Method is NarrowSingle else row.terms):
        for i in range(count):
            if Method is Narrow:
                narrow[i] = sums_add(
                    narrow[i], v_load(row.origin + at + apart * i + row.offsets[2 * k]),
                    v_load(row.origin + at + apart * i + row.offsets[2 * k + 1]),
                    row.weights + 2 * k)
            elif Method is NarrowFolded:
                narrow[i] = sums_add(
                    narrow[i], fold(row, 2 * k, at + apart * i, False),
                    fold(row, 2 * k + 1, at + apart * i, False), row.weights + 2 * k)
            elif Method is WideFolded:
                both = fold(row, k, at + apart * i, True)
                out[i] = d_add(out[i], d_mul(both, d_all(row.weights[k])))
            elif Method is Wide:
                wide[i] = longs_add(
                    wide[i], <const int32_t*>(row.origin + at + apart * i + row.offsets[k]),
                    row.weights[k])
    for i in range(count):
        if Method is WideFolded:
            out[i] = d_right(out[i], row.shift)
        elif Method is Wide:
            longs_store(lanes, wide[i], row.shift)
            out[i] = v_load(lanes)
        elif Method is not NarrowSingle:
            out[i] = sums_narrow(narrow[i], row.shift)


cdef inline vec excess(vec samples, bint wide) noexcept nogil:
    """Has bits that `exceeds_headroom` finds, in the lanes that have no headroom."""
    return d_add(samples, d_all(WIDE_LIMIT)) if wide else v_add(samples, v_all(NARROW_LIMIT))


cdef inline bint exceeds_headroom(vec excesses, bint wide) noexcept nogil:
    cdef uint64_t lanes[4]
    v_store(lanes, v_and(excesses, d_all(-2 * WIDE_LIMIT) if wide else v_all(-2 * NARROW_LIMIT)))
    return (lanes[0] | lanes[1] | lanes[2] | lanes[3]) != 0


cdef inline vec lift_vectors(
    Method* method, const Row* row, Py_ssize_t at, Py_ssize_t apart, int count, const vec* mask
) noexcept nogil:
    """Returns the `excess` of the results. Only the lanes of `mask` change, unless it is NULL."""
    cdef bint wide = Method is Wide or Method is WideFolded
    cdef vec predictions[4]
    cdef vec result, excesses = v_all(0)
    cdef int i
    predict(method, row, at, apart, count, predictions)
    for i in range(count):
        result = predictions[i] if mask == NULL else v_and(predictions[i], mask[0])
        if not wide:
            result = v_add(v_load(row.target + at + apart * i), v_mul(result, v_all(row.sign)))
        elif row.sign > 0:
            result = d_add(v_load(row.target + at + apart * i), result)
        else:
            result = d_sub(v_load(row.target + at + apart * i), result)
        v_store(row.target + at + apart * i, result)
        excesses = v_or(excesses, excess(result, wide))
    return excesses if mask == NULL else v_and(excesses, mask[0])


cdef inline vec lift_bytes(
    Method* method, const Row* row, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    """Lifts a run of a padded row, in whole vectors."""
    cdef Py_ssize_t at = start & ~31
    cdef vec excesses = v_all(0), mask
    while at < stop:
        if at >= start and at + 128 <= stop:
            excesses = v_or(excesses, lift_vectors(method, row, at, 32, 4, NULL))
            at += 128
        else:
            mask = v_andnot(b_before(max(0, start - at)), b_before(min(32, stop - at)))
            excesses = v_or(excesses, lift_vectors(method, row, at, 32, 1, &mask))
            at += 32
    return excesses


cdef inline bint lift_one(
    sample* target, const Row* row, const Step* step, Py_ssize_t x
) noexcept nogil:
    """Returns whether the result exceeds the headroom."""
    cdef int64_t total = (1 << step.shift) >> 1
    cdef int32_t limit = NARROW_LIMIT if sample is int16_t else WIDE_LIMIT, column = x
    cdef Py_ssize_t slot = x if x < step.inner_start else x - step.inner_stop + step.inner_start
    cdef int k
    for k in range(step.count):
        if not step.inner_start <= x < step.inner_stop:
            column = step.outer[slot * step.count + k]
        if column != OUTSIDE:
            total += (<const sample*>(row.origin + row.offsets[k]))[column] * <int64_t>(
                row.weights[k])
    if sample is int16_t:
        total = max(-32768, min(32767, <int32_t>total >> step.shift))
    else:
        total >>= step.shift
    target[x] = <sample>(target[x] + row.sign * total)
    return not -limit <= target[x] < limit


cdef inline bint lift_parts(
    Method* method, Row* row, const Grid* grid, const Step* step, Py_ssize_t y
) noexcept nogil:
    """Lifts a row that has regions or edges. Returns whether a result exceeds the headroom."""
    cdef Py_ssize_t x = 0, stop, cell, low, high, size = 4 if Method is Wide else 2
    cdef bint headroom_exceeded = False
    while x < step.width:
        stop = step.width
        if step.cells_across:
            cell = ((grid.left + x) * step.spread + step.skew) // step.cell_width
            high = ((cell + 1) * step.cell_width - step.skew + step.spread - 1) // step.spread
            stop = min(stop, high - grid.left)
            cell += (
                (grid.top + y) * step.spread + step.skew) // step.cell_height * step.cells_across
            if step.blocks != NULL:
                cell = min(step.blocks[cell], step.sets - 1)
            elif step.choice != NULL:
                cell = step.choice[cell]
            row.weights = step.weights + cell * ((step.count + 1) & ~1)
        low, high = max(x, step.inner_start), min(stop, step.inner_stop)
        if high - low < LEAST_RUN or not grid.padded:
            low = high = stop
        else:
            headroom_exceeded |= exceeds_headroom(
                lift_bytes(method, row, low * size, high * size), size == 4)
        while x < stop:
            if x == low:
                x = high
            elif size == 2:
                headroom_exceeded |= lift_one(<int16_t*>row.target, row, step, x)
                x += 1
            else:
                headroom_exceeded |= lift_one(<int32_t*>row.target, row, step, x)
                x += 1
    return headroom_exceeded


cdef inline void edge_offsets(
    Py_ssize_t* offsets, const char* origin, const Grid* grid, const Step* step, Py_ssize_t y
) noexcept nogil:
    """For a row whose taps reach an edge."""
    cdef Py_ssize_t source
    cdef int k
    for k in range(step.count):
        source = resolve(y + step.taps[k].dy, step.taps[k].phase >> 1, grid.height, step.edge)
        if source < 0:
            offsets[k] = <Py_ssize_t>step.zeros - <Py_ssize_t>origin + step.taps[k].dx * grid.size
        else:
            offsets[k] = step.offsets[k] + (source - y - step.taps[k].dy) * grid.row_stride
    offsets[step.count] = offsets[0]


cdef inline bint is_whole(const Grid* grid, const Step* step) noexcept nogil:
    """Whether a row is a single run of vectors."""
    cdef bint inner = step.inner_stop - step.inner_start == step.width
    return inner and grid.padded and not step.cells_across


cdef inline bint lift_rows_by(
    Method* method, Row row, const Grid* grid, const Step* step, int base, int halo,
    Py_ssize_t first, Py_ssize_t last,
) noexcept nogil:
    cdef Py_ssize_t adjusted[MAX_TAPS + 1]
    cdef Py_ssize_t size = 4 if Method is Wide or Method is WideFolded else 2, y
    cdef bint whole = is_whole(grid, step), headroom_exceeded = False
    cdef vec excesses = v_all(0)
    cdef Row part
    for y in range(first, last):
        row.target = row_of(grid, 4 * (base + step.channel) + step.phase, y)
        row.origin, row.offsets = row_of(grid, 4 * base, y), step.offsets
        if not step.plain_start <= y < step.plain_stop:
            edge_offsets(adjusted, row.origin, grid, step, y)
            row.offsets = adjusted
        if whole or (Method is not Narrow and Method is not Wide):
            excesses = v_or(excesses, lift_bytes(method, &row, 0, step.width * size))
        else:
            part = row
            headroom_exceeded |= lift_parts(method, &part, grid, step, y)
        if size == 2:
            mirror_row(<int16_t*>row.target, grid, step.phase & 1, halo)
        else:
            mirror_row(<int32_t*>row.target, grid, step.phase & 1, halo)
    return headroom_exceeded or exceeds_headroom(excesses, size == 4)


cdef inline bint is_single(Row* row) noexcept nogil:
    """Whether a row of folds suits `NarrowSingle`, for which it is then ready."""
    cdef int32_t factor
    if row.terms != 1 or row.shift >= 16:
        return False
    factor = row.weights[0] * (1 << 15 - row.shift)
    row.whole = -(factor < -32767)
    row.fraction = factor - 32768 * row.whole
    return -65536 < factor < 32768


cdef inline bint lift_rows(
    const Grid* grid, const Step* step, int base, int halo, Py_ssize_t first, Py_ssize_t last,
    bint has_headroom,
) noexcept nogil:
    """Lifts rows of the target and renews `halo` samples at their ends. Channels count from `base`.

    Returns whether a result exceeds the headroom.
    """
    cdef Row row = Row(NULL, NULL, NULL, step.weights, step.count, step.shift, step.sign, 0, 0)
    if not (has_headroom and step.folds):
        if grid.size == 4:
            return lift_rows_by(<Wide*>NULL, row, grid, step, base, halo, first, last)
        row.terms = (step.count + 1) >> 1
        return lift_rows_by(<Narrow*>NULL, row, grid, step, base, halo, first, last)
    row.weights, row.terms, row.shift = step.folded, step.folds, step.folded_shift
    if grid.size == 4:
        return lift_rows_by(<WideFolded*>NULL, row, grid, step, base, halo, first, last)
    if is_single(&row):
        return lift_rows_by(<NarrowSingle*>NULL, row, grid, step, base, halo, first, last)
    row.terms = (step.folds + 1) >> 1
    return lift_rows_by(<NarrowFolded*>NULL, row, grid, step, base, halo, first, last)


cdef inline bint scan_rows(
    sample* row, const Grid* grid, int parity, int halo, Py_ssize_t rows
) noexcept nogil:
    """Gives padded rows their halos, and returns whether a sample exceeds the headroom."""
    cdef Py_ssize_t stop = ((grid.width + 1 - parity) >> 1) * sizeof(sample), at
    cdef vec excesses = v_all(0), tail = b_before(stop & 31)
    cdef bint wide = sample is int32_t
    for _ in range(rows):
        for at in range(0, stop & ~31, 32):
            excesses = v_or(excesses, excess(v_load(<char*>row + at), wide))
        excesses = v_or(excesses, v_and(tail, excess(v_load(<char*>row + (stop & ~31)), wide)))
        mirror_row(row, grid, parity, halo)
        row = <sample*>(<char*>row + grid.row_stride)
    return exceeds_headroom(excesses, wide)
