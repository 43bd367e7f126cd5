# How planes and bands are cut up.

cdef enum:
    BLOCK_WIDTH = 32
    BLOCK_HEIGHT = 8
    SWEEP_BLOCKS = 48


cdef inline Py_ssize_t extent(Py_ssize_t size, int parity) noexcept nogil:
    """How many of `size` positions in a line have this parity."""
    return (size + 1 - parity) >> 1


cdef inline Py_ssize_t blocks_of(Py_ssize_t size, Py_ssize_t side) noexcept nogil:
    return (size + side - 1) // side


cdef inline Py_ssize_t section_height(Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    """Each sweep waits for the one before, so a narrow band makes its sweeps longer: it codes a
    row of several sections at once."""
    cdef Py_ssize_t sections = max(1, SWEEP_BLOCKS // blocks_of(width, BLOCK_WIDTH))
    return BLOCK_HEIGHT * blocks_of(height, BLOCK_HEIGHT * sections)
