# Direct access to a three-dimensional array of integers. Typed memoryviews take microseconds to
# acquire, and far longer to pick among several types, which shows on a small picture.

from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t, uint16_t

ctypedef fused pattern:
    uint8_t
    uint16_t

cdef enum Type:
    UINT8
    INT8
    UINT16
    INT16
    INT32

cdef struct Pixels:
    char* data
    Py_ssize_t height, width, channels
    Py_ssize_t down, across, between  # the strides, in bytes
    Py_ssize_t size  # of a sample
    Type type


cdef inline Pixels pixels_of(array, bint writable) except *:
    """Of a NumPy array in the machine's byte order. It is valid while the array is held."""
    cdef Py_buffer view
    cdef Pixels pixels
    cdef const char* form
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS if writable else PyBUF_RECORDS_RO)
    try:
        form = view.format + (view.format[0] in b"@=<")
        if view.ndim != 3 or form[0] not in b"BbHhil" or form[1] or view.itemsize > 4:
            raise ValueError("the pixels must be integers of up to 32 bits, in three dimensions")
        pixels.data, pixels.size = <char*>view.buf, view.itemsize
        pixels.height, pixels.width, pixels.channels = view.shape[0], view.shape[1], view.shape[2]
        pixels.down, pixels.across = view.strides[0], view.strides[1]
        pixels.between = view.strides[2]
        pixels.type = <Type>(INT32 if pixels.size == 4 else 2 * pixels.size - 2 + (form[0] >= c"a"))
    finally:
        PyBuffer_Release(&view)
    return pixels


cdef inline Pixels narrow_pixels(array) except *:
    cdef Pixels pixels = pixels_of(array, False)
    if pixels.size > 2:
        raise ValueError("the samples must have 8 or 16 bits")
    return pixels


cdef inline char* line_of(const Pixels* pixels, Py_ssize_t y, Py_ssize_t c) noexcept nogil:
    return pixels.data + y * pixels.down + c * pixels.between


cdef inline pattern at(const pattern* line, Py_ssize_t offset) noexcept nogil:
    return (<const pattern*>(<const char*>line + offset))[0]
