# The quantiser's steps in a band, which a map of square cells may vary.

from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t, uint8_t

from base.sizes cimport BLOCK_WIDTH
from entropy.blocks cimport Block

cdef enum:
    UNIT = 64  # steps are in 64ths of a sample
    VALUES = 256
    SPILL = 8  # a row of steps is written this many at a time
    ROW = BLOCK_WIDTH + SPILL

ctypedef fused entry:
    int32_t
    float

cdef struct Map:
    # A level's cells, with sides of 2 ** `shift` coefficients and values below `count`. Each unit
    # above `centre` adds to a rank the product of this `strength` and the channel's, in 128ths.
    const uint8_t* cells
    Py_ssize_t rows, columns
    int shift, count, centre, strength

cdef struct StepSizes:
    # Of a band that lies at (`top`, `left`) under a map. The `table`, by value, never falls.
    const uint8_t* cells
    Py_ssize_t stride, top, left
    int shift, count
    int32_t table[VALUES]


cdef inline int32_t step_of(int64_t base, int rank) noexcept nogil:
    """Exact: the product has under 53 bits, and the rest only moves the binary point."""
    cdef int[8] eighths = [256, 279, 304, 332, 362, 395, 431, 470]  # 256 * 2**(k / 8)
    rank = min(max(rank, -255), 255)
    return <int32_t>min(max(ldexp(base * eighths[rank & 7], (rank >> 3) - 12), UNIT), 0x7FFFFFFF)


cdef inline void set_steps(
    StepSizes* steps, const Map* map, int strength, int64_t base, int rank
) noexcept nogil:
    """All but the band's place. With a `base` of 0, every step is one sample."""
    cdef int value
    steps.cells, steps.stride = map.cells, map.columns
    steps.shift, steps.count = map.shift, map.count
    for value in range(map.count):
        steps.table[value] = step_of(
            base, rank + ((value - map.centre) * map.strength * strength + 64 >> 7))


cdef inline uint8_t least_value(const StepSizes* steps, const Block* block) noexcept nogil:
    cdef Py_ssize_t top = steps.top + block.top, left = steps.left + block.left, y, x
    cdef uint8_t least = VALUES - 1
    for y in range(top >> steps.shift, (top + block.height - 1 >> steps.shift) + 1):
        for x in range(left >> steps.shift, (left + block.width - 1 >> steps.shift) + 1):
            least = min(least, steps.cells[y * steps.stride + x])
    return least


cdef inline Py_ssize_t cell_row(const StepSizes* steps, Py_ssize_t y) noexcept nogil:
    return steps.top + y >> steps.shift


cdef inline void spread(
    const StepSizes* steps, const entry* table, const Block* block, Py_ssize_t row, entry* out
) noexcept nogil:
    """Gives each column of a block the entry of its cell in this row of cells."""
    cdef Py_ssize_t left = steps.left + block.left, side = <Py_ssize_t>1 << steps.shift, k
    cdef Py_ssize_t x = 0, end = side - (left & side - 1), width = block.width
    cdef const uint8_t* cell = steps.cells + row * steps.stride + (left >> steps.shift)
    cdef entry own
    while x < width:
        own = table[cell[0]]
        for k in range(SPILL):
            out[x + k] = own
        x += SPILL
        if x >= end:
            x, end, cell = end, end + side, cell + 1
