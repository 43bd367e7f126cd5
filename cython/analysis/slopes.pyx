"""Chooses a slope for each block: what a band would cost, and the cheapest map."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from base.sizes cimport blocks_of, extent
from lifting.layout cimport Grid, row_of, sample
from pillow_ezw._core.grid cimport Planes

cdef enum:
    ONE = 0x3F800000  # the bits of the float 1
    MAX_CHOICES = 32
    RUN = 512  # samples that are costed at a time


cdef inline void cost_run(
    const sample* row, Py_ssize_t count, float scale, uint32_t* costs
) noexcept nogil:
    """Adds log2(1 + (scale * sample)**2) / 2. The bits of a float are its logarithm, near enough,
    and the same on every machine."""
    cdef Py_ssize_t x
    cdef uint32_t bits
    cdef float value
    for x in range(count):
        value = row[x] * scale
        value = value * value + <float>1
        memcpy(&bits, &value, 4)
        costs[x] += (bits - ONE) >> 16


cdef inline void cost_rows(
    const Grid* grid, int plane, Py_ssize_t top, Py_ssize_t bottom, float scale, int shift,
    int64_t* totals,
) noexcept nogil:
    """Of at most 2**16 rows."""
    cdef Py_ssize_t width = extent(grid.width, plane & 1), left = 0, count, y, x
    cdef uint32_t costs[RUN]
    while left < width:
        count = min(RUN, width - left)
        memset(costs, 0, count * sizeof(uint32_t))
        for y in range(top, bottom):
            if grid.size == 2:
                cost_run(<const int16_t*>row_of(grid, plane, y) + left, count, scale, costs)
            else:
                cost_run(<const int32_t*>row_of(grid, plane, y) + left, count, scale, costs)
        for x in range(count):
            totals[(left + x) >> shift] += costs[x]
        left += RUN


def add_costs(Planes planes not None, int phase, float knee, int shift, int64_t[:, ::1] totals):
    """Adds to each block of 2**shift samples square the 256ths of a bit that it would take in one
    phase of every channel. A sample of the size `knee` takes half a bit."""
    cdef const Grid* grid = &planes.grid
    cdef Py_ssize_t height = extent(grid.height, phase >> 1 & 1), row
    cdef int channel
    if not (
        0 <= phase < 4 and knee > 0 and 0 <= shift <= 16
        and totals.shape[0] == blocks_of(grid.height, 2 << shift)
        and totals.shape[1] == blocks_of(grid.width, 2 << shift)
    ):
        raise ValueError("the blocks do not cover the level")
    with nogil:
        for channel in range(grid.channels):
            for row in range(totals.shape[0]):
                cost_rows(grid, 4 * channel + phase, row << shift, min(height, row + 1 << shift),
                          1 / knee, shift, &totals[row, 0])


cdef struct Line:
    # A row or a column of blocks. Strides are in blocks; those to the lines beside it may be 0.
    const int64_t* costs
    uint8_t* values
    Py_ssize_t length, along, before, after


cdef void optimise_line(
    Line line, int choices, Py_ssize_t blocks, int64_t change, uint8_t* trail
) noexcept nogil:
    """The cheapest values for a line between the two beside it, by Viterbi's algorithm."""
    cdef int64_t totals[MAX_CHOICES]
    cdef int64_t changed
    cdef Py_ssize_t i, at
    cdef int value, best = 0
    memset(totals, 0, sizeof(totals))
    for i in range(line.length):
        at, changed = i * line.along, totals[best] + change
        for value in range(choices):
            trail[i * choices + value] = best if changed < totals[value] else value
            totals[value] = min(totals[value], changed) + line.costs[value * blocks + at]
        if line.before:
            totals[line.values[at - line.before]] -= change
        if line.after:
            totals[line.values[at + line.after]] -= change
        best = 0
        for value in range(choices):
            best = value if totals[value] < totals[best] else best
    for i in range(line.length - 1, -1, -1):
        line.values[i * line.along] = best
        best = trail[i * choices + best]


def choose(const int64_t[:, :, ::1] costs, int64_t change, int rounds, uint8_t[:, ::1] values):
    """Fills `values` so that the sum is low of each block's entry in `costs`, which is by value,
    and of `change` for each two neighbours that differ. At first, each row is chosen alone."""
    cdef Py_ssize_t rows = values.shape[0], columns = values.shape[1], y, x, beside
    cdef int choices = costs.shape[0], turn
    cdef uint8_t* trail
    if not (
        0 < choices <= MAX_CHOICES and rows == costs.shape[1] > 0 and columns == costs.shape[2] > 0
    ):
        raise ValueError("the costs do not match the blocks")
    trail = <uint8_t*>malloc(max(rows, columns) * choices)
    if trail == NULL:
        raise MemoryError
    with nogil:
        for turn in range(rounds):
            beside = columns if turn else 0
            for y in range(rows):
                optimise_line(
                    Line(&costs[0, y, 0], &values[y, 0], columns, 1, beside if y else 0,
                         beside if y + 1 < rows else 0),
                    choices, rows * columns, change, trail)
            for x in range(columns):
                optimise_line(
                    Line(&costs[0, 0, x], &values[0, x], rows, columns, x > 0, x + 1 < columns),
                    choices, rows * columns, change, trail)
    free(trail)
