# Makes a `Step` for one grid out of an `Entry` of a table.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport abs, calloc, free
from libc.string cimport memcpy

from base.arrays cimport UINT8, Pixels
from base.sizes cimport extent
from bitstream.entries cimport LINE, MAX_TAPS, MIRROR, Entry, Tap
from lifting.layout cimport HALO, Grid, resolve
from lifting.step cimport NARROW_LIMIT, OUTSIDE, WIDE_LIMIT, Step, is_whole


cdef inline int copy_taps(
    Step* step, const Entry* entry, const Grid* grid, int moved, int sets
) except -1:
    """Leaves out taps that add nothing: fitted steps have many of weight 0, and planes may be
    empty. There is room to fold all that remain."""
    cdef int kept[MAX_TAPS]
    cdef int room = 2 * entry.count + 4, k, index
    cdef Tap tap
    step.offsets = <Py_ssize_t*>calloc(
        room * (sizeof(Py_ssize_t) + sizeof(Tap) + 4) + 2 * sets * (entry.count + 1), 1)
    if step.offsets == NULL:
        raise MemoryError
    step.taps = <Tap*>(step.offsets + room)
    step.folded = <int16_t*>(step.taps + room)
    step.weights = step.folded + room
    for k in range(entry.count):
        tap = entry.taps[k]
        tap.phase += moved
        if (sets > 1 or entry.weights[k]) and (
            extent(grid.height, tap.phase >> 1) and extent(grid.width, tap.phase & 1)
        ):
            kept[step.count], step.taps[step.count] = k, tap
            step.count += 1
    for index in range(sets):
        for k in range(step.count):
            step.weights[index * ((step.count + 1) & ~1) + k] = entry.weights[
                index * entry.count + kept[k]]
    return 0


cdef inline void fold(Step* step, Py_ssize_t size) noexcept:
    """Puts taps of one weight side by side, if that saves work and cannot overflow.

    A tap without a partner is listed twice, the second time with no weight. Folded, it counts
    twice, so then the other weights double and the shift grows by one.
    """
    cdef Tap taps[2 * MAX_TAPS + 2]
    cdef int16_t weights[2 * MAX_TAPS + 2]
    cdef int count = 0, lone = 0, largest = 0, k, other
    cdef int64_t total = 0
    memcpy(step.folded, step.weights, step.count * sizeof(int16_t))  # those that are left
    for k in range(step.count):
        total, largest = total + abs(step.weights[k]), max(largest, abs(step.weights[k]))
        if step.folded[k]:
            other = k + 1
            while other < step.count and step.folded[other] != step.folded[k]:
                other += 1
            lone |= other == step.count
            taps[count] = step.taps[k]
            taps[count + 1] = step.taps[k if other == step.count else other]
            weights[count], weights[count + 1] = step.folded[k], step.folded[other]
            step.folded[other] = 0
            count += 2
    total = (total << lone) * (NARROW_LIMIT if size == 2 else WIDE_LIMIT) + (1 << 16)
    if count > min(MAX_TAPS - 2, 2 + step.count * 3 // 2) or total >> 31 or largest << lone > 32767:
        return
    step.folds, step.folded_shift = count // 2, step.shift + lone
    if size == 2 and count & 2:  # narrow folds are multiplied two at a time
        taps[count], taps[count + 1], weights[count], weights[count + 1] = taps[0], taps[0], 0, 0
        count += 2
    step.count = count
    memcpy(step.taps, taps, count * sizeof(Tap))
    memcpy(step.weights, weights, count * sizeof(int16_t))
    for k in range(count // 2):
        step.folded[k] = weights[2 * k] + lone * weights[2 * k + 1]


cdef inline int halo_of(const Step* step, const Grid* grid, Tap tap) noexcept:
    """The samples beyond either end of its row that a tap reads."""
    return max(0, -tap.dx, tap.dx + step.width - extent(grid.width, tap.phase & 1))


cdef inline bint reads_halos(const Step* step, const Grid* grid) noexcept:
    cdef int k
    for k in range(step.count):
        if halo_of(step, grid, step.taps[k]) > HALO:
            return False
    return grid.padded and step.edge == MIRROR


cdef inline int map_columns(Step* step, const Grid* grid) except -1:
    """Finds the columns whose taps leave the row and its halo, and where those taps land."""
    cdef Py_ssize_t slot, x, column, outer
    cdef int k
    step.inner_start, step.inner_stop = 0, step.width
    if reads_halos(step, grid):
        return 0
    for k in range(step.count):
        step.inner_start = max(step.inner_start, -step.taps[k].dx)
        step.inner_stop = min(
            step.inner_stop, extent(grid.width, step.taps[k].phase & 1) - step.taps[k].dx)
    step.inner_start = min(step.inner_start, step.width)
    step.inner_stop = max(step.inner_stop, step.inner_start)
    outer = step.width - (step.inner_stop - step.inner_start)
    step.outer = <int32_t*>calloc(outer * step.count + 1, sizeof(int32_t))
    if step.outer == NULL:
        raise MemoryError
    for slot in range(outer):
        x = slot if slot < step.inner_start else slot + step.inner_stop - step.inner_start
        for k in range(step.count):
            column = resolve(x + step.taps[k].dx, step.taps[k].phase & 1, grid.width, step.edge)
            step.outer[slot * step.count + k] = (
                OUTSIDE if column < 0 else <int32_t>(column - step.taps[k].dx))
    return 0


cdef inline void map_rows(Step* step, const Grid* grid) noexcept:
    cdef Tap tap
    cdef int k
    step.plain_start, step.plain_stop = 0, grid.height
    for k in range(step.count):
        tap = step.taps[k]
        step.plain_start = max(step.plain_start, -tap.dy)
        step.plain_stop = min(step.plain_stop, extent(grid.height, tap.phase >> 1) - tap.dy)
        step.offsets[k] = (
            (4 * tap.channel + tap.phase) * grid.plane_stride + tap.dy * grid.row_stride
            + tap.dx * grid.size)
    step.offsets[step.count] = step.offsets[0]


cdef inline int place_cells(Step* step, const Entry* entry, const Grid* grid, int moved) except -1:
    """The sets of a line step serve lines of the level, which are twice as dense as a plane's."""
    cdef Py_ssize_t rows = entry.rows, whole = 1 << 30  # no level has more lines
    cdef Py_ssize_t bottom = grid.top + extent(grid.height, step.phase >> 1) - 1
    cdef Py_ssize_t right = grid.left + step.width - 1
    step.choice, step.cells_across, step.spread = entry.choice, entry.columns, 1
    step.cell_height, step.cell_width = entry.cell_height, entry.cell_width
    if entry.kind == LINE:
        step.spread, step.skew = 2, moved != 0
        rows, step.cells_across, step.cell_height, step.cell_width = 1, 1, whole, whole
        if entry.across == 2:
            rows, step.cell_height = entry.sets, entry.lines
        else:
            step.cells_across, step.cell_width = entry.sets, entry.lines
    if (
        (bottom * step.spread + step.skew) // step.cell_height >= rows
        or (right * step.spread + step.skew) // step.cell_width >= step.cells_across
    ):
        raise ValueError("the regions do not cover the plane")
    return 0


cdef inline int add_variants(
    Step* step, const Entry* entry, const Grid* grid, int sets
) except -1:
    """Their taps are among the step's own, so its halos and its plain rows serve them too."""
    cdef Entry single = entry[0]
    cdef int index
    step.variants = <Step*>calloc(sets, sizeof(Step))
    if step.variants == NULL:
        raise MemoryError
    for index in range(sets):
        single.weights = entry.weights + index * entry.count
        step.variants[index].sign = step.sign
        prepare_step(step.variants + index, &single, grid, 0, True)
    return 0


cdef inline int attach_map(
    Step* step, const Entry* entry, const Grid* grid, Pixels values, int shift, int top
) except -1:
    """Gives a prepared mapped step its map, whose blocks have sides of 2**shift in a plane."""
    if not (
        values.type == UINT8 and 0 < shift < 30 and 0 <= top < entry.sets
        and (values.width == 1 or values.across == 1)
        and (values.height == 1 or values.down == values.width)
        and (grid.top + extent(grid.height, step.phase >> 1) - 1) >> shift < values.height
        and (grid.left + step.width - 1) >> shift < values.width
    ):
        raise ValueError("the map does not cover the plane")
    step.blocks, step.block_shift, step.sets = <const uint8_t*>values.data, shift, top + 1
    step.cell_height = step.cell_width = 1 << shift
    step.cells_across, step.spread = values.width, 1
    if reads_halos(step, grid):
        add_variants(step, entry, grid, step.sets)
    return 0


cdef inline int prepare_step(
    Step* step, const Entry* entry, const Grid* grid, int moved, bint uniform
) except -1:
    """`step` starts as zeros, and keeps a `count` of 0 if it would change nothing.

    Its target and its taps are `moved` so many phases on. If `uniform`, it acts as in the middle of
    a picture, with its first set of weights.
    """
    cdef int sets = 1 if uniform else entry.sets
    step.channel, step.phase, step.shift = entry.channel, entry.phase + moved, entry.shift
    step.edge = MIRROR if uniform else entry.edge
    step.width = extent(grid.width, step.phase & 1)
    if not (step.width and extent(grid.height, step.phase >> 1)):
        return 0
    if entry.network != NULL:  # it has a kernel of its own, and needs only its lags and halos
        step.taps, step.count, step.network = entry.taps, entry.count, entry
        return 0
    copy_taps(step, entry, grid, moved, sets)
    if sets > 1 and not entry.mapped:
        place_cells(step, entry, grid, moved)
    map_columns(step, grid)
    if step.count and sets == 1 and is_whole(grid, step):
        fold(step, grid.size)
    map_rows(step, grid)
    return 0


cdef inline void release(Step* step) noexcept:
    cdef int index
    for index in range(step.sets if step.variants != NULL else 0):
        release(step.variants + index)
    free(step.variants)
    free(step.offsets)
    free(step.outer)
