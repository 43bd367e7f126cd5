"""Gives the samples in holes values that continue their surroundings."""

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

ctypedef fused sample:
    int16_t
    int32_t

cdef enum:
    RINGS = 2
    SIDE = 4  # the weight of a neighbour beside, above or below, where one at a corner has 1


cdef inline void extend_row(
    sample* row, Py_ssize_t stride, const uint8_t* known, uint8_t* weights, Py_ssize_t width
) noexcept nogil:
    """`known` has a border of zeros. `weights` gets those of each sample that was filled."""
    cdef const uint8_t* up = known - (width + 2)
    cdef const uint8_t* down = known + (width + 2)
    cdef Py_ssize_t x, dy, dx
    cdef int64_t total, twice
    for x in range(width):
        weights[x] = (known[x] - 1) & (
            SIDE * (known[x - 1] + known[x + 1] + up[x] + down[x])
            + up[x - 1] + up[x + 1] + down[x - 1] + down[x + 1])
    for x in range(width):
        if weights[x]:
            total, twice = 0, 2 * weights[x]
            for dy in range(-1, 2):
                for dx in range(-1, 2):
                    if known[dy * (width + 2) + x + dx]:
                        total += <int64_t>row[dy * stride + x + dx] * (1 if dy and dx else SIDE)
            total = 2 * total + weights[x]
            row[x] = <sample>((total - (twice - 1 if total < 0 else 0)) // twice)  # rounds down


cdef int check(sample[:, :, :] planes, const uint8_t[:, :, ::1] holes) except -1:
    if tuple(planes.shape)[:3] != tuple(holes.shape)[:3] or (
        planes.shape[2] > 1 and planes.shape[1] and planes.strides[2] != sizeof(sample)
    ):
        raise ValueError("the holes do not match the planes")
    return 0


def blank(sample[:, :, :] planes, const uint8_t[:, :, ::1] holes, bytes channels, int32_t value):
    """Gives the holes in these channels of (channels, rows, columns) samples one value."""
    cdef Py_ssize_t width = holes.shape[2], y, x
    cdef const uint8_t* hole
    cdef sample* row
    cdef uint8_t channel
    check(planes, holes)
    for channel in channels:
        if channel >= holes.shape[0]:
            raise ValueError("there is no such channel")
        for y in range(holes.shape[1] if width else 0):
            row, hole = &planes[channel, y, 0], &holes[channel, y, 0]
            for x in range(width):
                row[x] ^= (row[x] ^ <sample>value) & <sample>-(hole[x] != 0)


def extend(sample[:, :, :] planes, const uint8_t[:, :, ::1] holes):
    """Grows (channels, rows, columns) samples two rings into their holes, and zeroes the rest.

    A sample of a ring is the rounded, weighted mean of its neighbours that were known before it.
    """
    cdef Py_ssize_t height = holes.shape[1], width = holes.shape[2], channel, y, x
    cdef Py_ssize_t stride = planes.strides[1] // <Py_ssize_t>sizeof(sample)
    cdef uint8_t* memory
    cdef uint8_t* known
    cdef uint8_t* weights
    cdef const uint8_t* hole
    cdef sample* row
    check(planes, holes)
    memory = <uint8_t*>calloc(2 * (height + 2), width + 2)
    if memory == NULL:
        raise MemoryError
    weights = memory + (height + 2) * (width + 2)
    with nogil:
        for channel in range(holes.shape[0]):
            for y in range(height):
                row, hole = &planes[channel, y, 0], &holes[channel, y, 0]
                known = memory + (y + 1) * (width + 2) + 1
                for x in range(width):
                    known[x] = hole[x] == 0
                    row[x] *= hole[x] == 0
            for _ in range(RINGS):
                for y in range(height):
                    known = memory + (y + 1) * (width + 2) + 1
                    extend_row(&planes[channel, y, 0], stride, known, weights + y * width, width)
                for y in range(height):
                    known = memory + (y + 1) * (width + 2) + 1
                    for x in range(width):
                        known[x] |= weights[y * width + x] != 0
    free(memory)
