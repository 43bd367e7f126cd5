"""Fills holes smoothly, for a transform that cannot leave them out."""

from libc.stdint cimport uint8_t
from libc.stdlib cimport free, malloc

cdef struct Masked:
    float* values
    uint8_t* holes
    Py_ssize_t height, width


cdef void shrink(Masked fine, Masked coarse) noexcept nogil:
    """Each coarse sample is the mean of those of its four that are known."""
    cdef Py_ssize_t y, x, at
    cdef float total
    cdef int count, k
    for y in range(coarse.height):
        for x in range(coarse.width):
            total, count = 0, 0
            for k in range(4):
                at = min(2 * y + (k >> 1), fine.height - 1) * fine.width
                at += min(2 * x + (k & 1), fine.width - 1)
                if not fine.holes[at]:
                    total, count = total + fine.values[at], count + 1
            coarse.values[y * coarse.width + x] = total / max(count, 1)
            coarse.holes[y * coarse.width + x] = count == 0


cdef void relax(Masked fine, Masked coarse) noexcept nogil:
    """Holes start from the coarse samples, and then twice take the mean of their neighbours."""
    cdef Py_ssize_t y, x, up, down
    cdef const uint8_t* hole
    cdef float* row
    cdef int sweep
    for sweep in range(5):
        for y in range(fine.height):
            row, hole = fine.values + y * fine.width, fine.holes + y * fine.width
            up, down = fine.width * (y > 0), fine.width * (y + 1 < fine.height)
            if sweep == 0:
                for x in range(fine.width):
                    if hole[x]:
                        row[x] = coarse.values[(y >> 1) * coarse.width + (x >> 1)]
                continue
            for x in range((y + sweep) & 1, fine.width, 2):  # a chessboard's colours in turn
                if hole[x]:
                    row[x] = <float>0.25 * (
                        (row[x - (x > 0)] + row[x + (x + 1 < fine.width)])
                        + (row[x - up] + row[x + down]))


cdef bint fill_holes(Masked fine) noexcept nogil:
    """False if memory ran out."""
    cdef Masked coarse = Masked(NULL, NULL, (fine.height + 1) >> 1, (fine.width + 1) >> 1)
    cdef Py_ssize_t size = coarse.height * coarse.width
    cdef bint done
    coarse.values = <float*>malloc(size * (sizeof(float) + 1))
    if coarse.values == NULL:
        return False
    coarse.holes = <uint8_t*>(coarse.values + size)
    shrink(fine, coarse)
    done = size == 1 or fill_holes(coarse)
    relax(fine, coarse)
    free(coarse.values)
    return done


def smooth(float[:, ::1] values, const uint8_t[:, ::1] holes):
    """Interpolates the known samples across all holes, from coarse to fine."""
    cdef Py_ssize_t height = holes.shape[0], width = holes.shape[1]
    cdef bint done
    if (values.shape[0], values.shape[1]) != (height, width) or not (height and width):
        raise ValueError("the holes do not match the values")
    with nogil:
        done = fill_holes(Masked(&values[0, 0], <uint8_t*>&holes[0, 0], height, width))
    if not done:
        raise MemoryError
