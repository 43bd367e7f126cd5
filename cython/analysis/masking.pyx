"""Finds how well each part of a picture hides errors from the eye."""

from libc.math cimport floorf, sqrtf
from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t

import numpy

cdef enum:
    CELL = 4  # pixels along the side of a cell, and cells along that of a block
    ROUNDS = 4


def brightness(const uint8_t[:, :, :] pixels, bint colour, uint16_t[:, :] cells):
    """Gives each cell 16 times the mean brightness of its even rows. Pixels that do not fill a
    cell are left out. Without `colour`, the first channel is the brightness."""
    cdef Py_ssize_t step = pixels.strides[1], green = pixels.strides[2] * colour, y, x, j, k
    cdef const uint8_t* pixel
    cdef int32_t reds, greens, blues
    if (
        CELL * cells.shape[0] > pixels.shape[0] or CELL * cells.shape[1] > pixels.shape[1]
        or pixels.shape[2] < 1 + 2 * colour
    ):
        raise ValueError("the pixels do not fill the cells")
    with nogil:
        for y in range(cells.shape[0]):
            for x in range(cells.shape[1]):
                reds = greens = blues = 0
                for j in range(CELL // 2):
                    pixel = &pixels[CELL * y + 2 * j, CELL * x, 0]
                    for k in range(CELL):
                        reds += pixel[k * step]
                        greens += pixel[k * step + green]
                        blues += pixel[k * step + 2 * green]
                cells[y, x] = (5 * reds + 10 * greens + blues) >> 3


def exposure(const uint16_t[:, ::1] cells, const float[::1] floors, float[:, ::1] blocks):
    """Adds to each block, for each of its cells, (variance + floor) ** -0.25.

    The variance is of the nine cells around, in pixels' units, and `floors` are by brightness.
    """
    cdef Py_ssize_t rows = cells.shape[0] - 2, columns = cells.shape[1] - 2, y, x, j, k
    cdef int32_t total, squares, value
    cdef float[::1] line = numpy.empty(columns, numpy.float32)
    if (CELL * blocks.shape[0], CELL * blocks.shape[1], floors.shape[0]) != (rows, columns, 256):
        raise ValueError("the cells are not those of the blocks, with a border of one")
    with nogil:
        for y in range(rows):
            for x in range(columns):
                total = squares = 0
                for j in range(3):
                    for k in range(3):
                        value = cells[y + j, x + k]
                        total += value
                        squares += value * value
                line[x] = <float>(9 * squares - total * total) * <float>(1.0 / (81 * 256))
            for x in range(columns):
                line[x] += floors[cells[y + 1, x + 1] >> 4 & 255]
            for x in range(columns):  # apart, these loops vectorise
                line[x] = <float>1 / sqrtf(sqrtf(line[x]))
            for x in range(columns // CELL):
                for k in range(CELL):
                    blocks[y // CELL, x] += line[CELL * x + k]


def round_smoothly(const float[:, ::1] wanted, float pull, int8_t[:, ::1] values):
    """Moves `values` to the integer below or above `wanted`, whichever costs less: the square of
    its error, and `pull` for each unit that it differs from a neighbour."""
    cdef Py_ssize_t rows = values.shape[0], columns = values.shape[1], y, x
    cdef float below, gain
    cdef int turn, higher
    if (wanted.shape[0], wanted.shape[1]) != (rows, columns):
        raise ValueError("the values are not those that are wanted")
    with nogil:
        for turn in range(ROUNDS):
            for y in range(rows):
                x = (y + turn) & 1
                while x < columns:
                    below = floorf(wanted[y, x])
                    higher = (
                        (values[max(y - 1, 0), x] > below) + (values[y, max(x - 1, 0)] > below)
                        + (values[min(y + 1, rows - 1), x] > below)
                        + (values[y, min(x + 1, columns - 1)] > below))
                    gain = 2 * (wanted[y, x] - below) - 1 + pull * (2 * higher - 4)
                    values[y, x] = <int8_t>below + (gain > 0)
                    x += 2
