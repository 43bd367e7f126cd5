# A step that follows a map of blocks, where its rows are whole runs of vectors.
#
# Each set of weights is a `Step` of its own, a *variant*, which has only the taps that the set
# uses. Neighbouring blocks of one variant are lifted together, a column of vectors at a time.

from libc.stdint cimport int16_t, int32_t, uint8_t

from base.vector cimport b_before, v_all, v_andnot, v_or, vec
from bitstream.entries cimport MAX_TAPS
from lifting.layout cimport Grid, mirror_row, row_of
from lifting.step cimport (
    Method, Narrow, NarrowFolded, NarrowSingle, Row, Step, Wide, WideFolded, edge_offsets,
    exceeds_headroom, is_single, lift_vectors,
)

cdef struct Patch:
    # The bytes from `start` to `stop` of some rows. `target` and `origin` are those of the first.
    char* target
    const char* origin
    Py_ssize_t start, stop, rows, stride


cdef inline vec lift_columns(Method* method, const Row* row, const Patch* patch) noexcept nogil:
    cdef Py_ssize_t at = patch.start & ~31, stop = patch.stop, stride = patch.stride, y
    cdef Py_ssize_t rows = patch.rows
    cdef vec excesses = v_all(0), done = b_before(patch.start & 31), mask
    while at < stop:
        mask = v_andnot(done, b_before(min(32, stop - at)))
        for y in range(0, rows & ~3, 4):
            excesses = v_or(excesses, lift_vectors(method, row, at + y * stride, stride, 4, &mask))
        for y in range(rows & ~3, rows):
            excesses = v_or(excesses, lift_vectors(method, row, at + y * stride, stride, 1, &mask))
        at, done = at + 32, v_all(0)
    return excesses


cdef inline vec lift_patch(
    const Step* variant, const Py_ssize_t* offsets, const Patch* patch, bint wide, bint has_headroom
) noexcept nogil:
    """Returns the `excess` of the results."""
    cdef Row row = Row(
        patch.target, patch.origin, offsets, variant.weights, variant.count, variant.shift,
        variant.sign, 0, 0)
    if not (has_headroom and variant.folds):
        if wide:
            return lift_columns(<Wide*>NULL, &row, patch)
        row.terms = (variant.count + 1) >> 1
        return lift_columns(<Narrow*>NULL, &row, patch)
    row.weights, row.terms, row.shift = variant.folded, variant.folds, variant.folded_shift
    if wide:
        return lift_columns(<WideFolded*>NULL, &row, patch)
    if is_single(&row):
        return lift_columns(<NarrowSingle*>NULL, &row, patch)
    row.terms = (variant.folds + 1) >> 1
    return lift_columns(<NarrowFolded*>NULL, &row, patch)


cdef inline vec lift_blocks(
    const Grid* grid, const Step* step, Patch* patch, Py_ssize_t y, bint has_headroom
) noexcept nogil:
    """Lifts the patch's rows from `y`, in one row of blocks. One that meets an edge comes alone."""
    cdef Py_ssize_t adjusted[MAX_TAPS + 1]
    cdef int shift = step.block_shift
    cdef const uint8_t* values = step.blocks + ((grid.top + y) >> shift) * step.cells_across
    cdef Py_ssize_t block = grid.left >> shift, last = (grid.left + step.width - 1) >> shift
    cdef bint plain = step.plain_start <= y < step.plain_stop
    cdef vec excesses = v_all(0)
    cdef const Step* variant
    cdef int value
    patch.stop = 0
    while block <= last:
        value = values[block]
        block += 1
        while block <= last and values[block] == value:
            block += 1
        patch.start = patch.stop
        patch.stop = min(step.width, (block << shift) - grid.left) * grid.size
        variant = step.variants + min(value, step.sets - 1)
        if not plain:
            edge_offsets(adjusted, patch.origin, grid, variant, y)
        if variant.count:
            excesses = v_or(excesses, lift_patch(
                variant, variant.offsets if plain else &adjusted[0], patch, grid.size == 4,
                has_headroom))
    return excesses


cdef inline bint lift_mapped_rows(
    const Grid* grid, const Step* step, int base, int halo, Py_ssize_t first, Py_ssize_t last,
    bint has_headroom,
) noexcept nogil:
    """As `lift_rows`."""
    cdef int plane = 4 * (base + step.channel) + step.phase
    cdef Py_ssize_t y = first, below
    cdef vec excesses = v_all(0)
    cdef Patch patch
    patch.stride = grid.row_stride
    while y < last:
        patch.target, patch.origin = row_of(grid, plane, y), row_of(grid, 4 * base, y)
        patch.rows = 1
        if step.plain_start <= y < step.plain_stop:
            below = (((grid.top + y) >> step.block_shift) + 1 << step.block_shift) - grid.top
            patch.rows = min(below, last, step.plain_stop) - y
        excesses = v_or(excesses, lift_blocks(grid, step, &patch, y, has_headroom))
        y += patch.rows
    for y in range(first, last):
        if grid.size == 2:
            mirror_row(<int16_t*>row_of(grid, plane, y), grid, step.phase & 1, halo)
        else:
            mirror_row(<int32_t*>row_of(grid, plane, y), grid, step.phase & 1, halo)
    return exceeds_headroom(excesses, grid.size == 4)
