# The memory of a level: four planes a channel, which interleave to `height` x `width` samples.
#
# A padded row starts on a whole vector and has 16 samples to spare after its last one. They hold
# its *halo*, the mirror image of its end, and that of the next row's start. So a mirrored step
# meets no edge along a row, and any run of columns can be lifted in whole vectors.

from libc.stdint cimport int16_t, int32_t

from base.sizes cimport extent
from bitstream.entries cimport MIRROR, PERIODIC, ZERO

ctypedef fused sample:
    int16_t
    int32_t

cdef enum:
    MAX_CHANNELS = 64
    HALO = 8  # the most samples on each side
    SLACK = 128  # bytes that may be read before the first row and after the last

cdef struct Grid:
    char* data
    Py_ssize_t channels, height, width
    Py_ssize_t size, row_stride, plane_stride  # in bytes; `size` is that of a sample
    Py_ssize_t top, left  # of the planes, among those of a whole level
    bint padded
    # By the parity of a plane's columns, those that its halo repeats, from the nearest outwards.
    int32_t before[2][HALO]
    int32_t after[2][HALO]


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


cdef inline char* row_of(const Grid* grid, Py_ssize_t plane, Py_ssize_t y) noexcept nogil:
    """`plane` is 4 * channel + phase."""
    return grid.data + plane * grid.plane_stride + y * grid.row_stride


cdef inline void map_halos(Grid* grid) noexcept nogil:
    cdef int parity, k
    for parity in range(2):
        for k in range(HALO):
            grid.before[parity][k] = max(0, resolve(-1 - k, parity, grid.width, MIRROR))
            grid.after[parity][k] = max(
                0, resolve(extent(grid.width, parity) + k, parity, grid.width, MIRROR))


cdef inline void mirror_row(sample* row, const Grid* grid, int parity, int halo) noexcept nogil:
    cdef Py_ssize_t count = extent(grid.width, parity)
    cdef int k = 0
    while k < halo:  # usually one or two
        row[-1 - k], row[count + k] = row[grid.before[parity][k]], row[grid.after[parity][k]]
        k += 1
