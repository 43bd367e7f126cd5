"""Allocates the planes of a level, in the layout that `layout.pxd` describes."""

cimport cython

from base.arrays cimport pixels_of
from base.pages cimport prefer_small_pages, release_pages
from base.sanitiser cimport EZW_SEPARATE_BANDS, fence
from base.sizes cimport extent
from lifting.layout cimport MAX_CHANNELS, SLACK, Grid, map_halos, row_of

import numpy

cdef enum:
    THIN = 16  # columns; fewer are not padded if they are also taller than TALL
    TALL = 1024
    FENCE = 1024  # bytes between planes, for the sanitiser; NumPy frees so large an array for real

cdef object empty = numpy.empty, ndarray = numpy.ndarray
cdef object BYTE = numpy.dtype("u1"), NARROW = numpy.dtype("i2"), WIDE = numpy.dtype("i4")


@cython.final
cdef class Planes:
    """The samples of a level, of 32 bits if `wide` and otherwise of 16.

    `array` is (channels, 4, rows, columns); only the corner of each plane is in use. `top` and
    `left` place a window in the whole level, and are even.
    """

    def __cinit__(
        self, Py_ssize_t height, Py_ssize_t width, int channels, bint wide, Py_ssize_t top=0,
        Py_ssize_t left=0,
    ):
        cdef Py_ssize_t rows = extent(height, 0), columns = extent(width, 0), start, plane
        cdef Grid* grid = &self.grid
        if not (
            0 < height <= 1 << 30 and 0 < width <= 1 << 30 and 0 < channels <= MAX_CHANNELS
            and 0 <= top <= 1 << 30 and 0 <= left <= 1 << 30
        ):
            raise ValueError("there is no level of that shape")
        grid.padded = columns >= THIN or rows <= TALL
        if grid.padded:
            # Rows that lie a power of two apart would evict each other from the cache.
            columns = (columns + 31) // 16 * 16 | 16 * (columns > 64)
        grid.height, grid.width, grid.channels, grid.size = height, width, channels, 2 + 2 * wide
        grid.top, grid.left, grid.row_stride = top >> 1, left >> 1, columns * grid.size
        grid.plane_stride = rows * grid.row_stride + EZW_SEPARATE_BANDS * (2 * SLACK + FENCE)
        map_halos(grid)
        memory = empty((1, 1, 4 * channels * <object>grid.plane_stride + 2 * SLACK + 64), BYTE)
        grid.data = pixels_of(memory, True).data
        start = SLACK + (-<size_t>grid.data & 63)
        grid.data += start
        self.array = ndarray(
            (channels, 4, rows, columns), WIDE if wide else NARROW, memory, start,
            (4 * grid.plane_stride, grid.plane_stride, grid.row_stride, grid.size))
        for plane in range(4 * channels if EZW_SEPARATE_BANDS else 0):
            fence(row_of(grid, plane, rows) + SLACK, FENCE)

    def use_small_pages(self):
        """So memory is taken only as rows are written, and not ahead of them in every plane."""
        prefer_small_pages(self.grid.data, 4 * self.grid.channels * self.grid.plane_stride)

    def discard(self, Py_ssize_t first, Py_ssize_t last, bint lowpass_only):
        """Frees what it can of these rows of the planes, which then hold anything."""
        cdef Py_ssize_t size = (last - first) * self.grid.row_stride
        cdef int plane
        if not 0 <= first <= last <= extent(self.grid.height, 0):
            raise ValueError("the planes have no such rows")
        with nogil:
            for plane in range(4 * self.grid.channels):
                if plane & 3 == 0 or not lowpass_only:
                    release_pages(row_of(&self.grid, plane, first), size)
