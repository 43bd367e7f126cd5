# Samples of 16 to 64 bits as whole multiples of a power of two, their grid.
#
# On a plain grid, the processor's own arithmetic serves, in loops that compilers vectorise. On any
# other, floats are taken apart as integers: a processor may lack float16, or flush subnormals.

from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from base.arrays cimport Pixels

ctypedef fused word:
    uint16_t
    uint32_t
    uint64_t

ctypedef fused real:
    float
    double

cdef struct Grid:
    bint floating, signed
    bint plain  # every multiple is 0 or a normal float32 or float64, and a double holds the origin
    int exponent
    uint64_t origin

cdef struct Place:
    uint64_t bits  # of the sample that lies on a multiple
    int width  # how many of the lowest ones the multiple leaves open


cdef inline Pixels words_of(array, bint writable) except *:
    """Of a NumPy array of any type. It is valid while the array is held."""
    cdef Py_buffer view
    cdef Pixels pixels
    if array.ndim != 3 or not array.dtype.isnative:
        raise ValueError("the samples must have three dimensions and the machine's byte order")
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS if writable else PyBUF_RECORDS_RO)
    pixels.data, pixels.size = <char*>view.buf, view.itemsize
    pixels.height, pixels.width, pixels.channels = view.shape[0], view.shape[1], view.shape[2]
    pixels.down, pixels.across, pixels.between = view.strides[0], view.strides[1], view.strides[2]
    PyBuffer_Release(&view)
    return pixels


cdef inline Pixels beside(const Pixels* samples, array, int size, bint writable) except *:
    """An array of the samples' shape. None stands for one that is all zero."""
    cdef Pixels pixels = samples[0]
    if array is None and size == 1:
        pixels.data, pixels.down, pixels.across, pixels.between = b"", 0, 0, 0
        return pixels
    pixels = words_of(array, writable)
    if not (
        pixels.height == samples.height and pixels.width == samples.width
        and pixels.channels == samples.channels and pixels.size == size
    ):
        raise ValueError("the arrays do not match")
    return pixels


cdef inline Grid grid_of(dtype, int exponent, origin) except *:
    cdef int size = dtype.itemsize
    cdef bint floating = dtype.kind == "f"
    if not (size in (2, 4, 8) if floating else size == 8 and dtype.kind in "iu"):
        raise ValueError("only floats and integers of 64 bits have a grid")
    if not (least_grid(size) <= exponent <= bias(size) if floating else 0 <= exponent < 64):
        raise ValueError("the type has no such grid")
    cdef Grid grid
    grid.floating, grid.signed, grid.exponent = floating, dtype.kind != "u", exponent
    grid.origin = origin & 0xFFFFFFFFFFFFFFFF
    grid.plain = floating and size > 2 and abs(origin) <= (size == 8) * 2.0**53 and (
        -bias(size) < exponent < bias(size) - 64)
    return grid


cdef inline int fraction_bits(int size) noexcept nogil:
    return 10 if size == 2 else 23 if size == 4 else 52


cdef inline int bias(int size) noexcept nogil:
    return 15 if size == 2 else 127 if size == 4 else 1023


cdef inline int least_grid(int size) noexcept nogil:
    return 1 - bias(size) - fraction_bits(size)


cdef inline word load(const word* line, Py_ssize_t offset) noexcept nogil:
    cdef word value
    memcpy(&value, <const char*>line + offset, sizeof(word))
    return value


cdef inline void store(word* line, Py_ssize_t offset, uint64_t bits) noexcept nogil:
    cdef word value = <word>bits
    memcpy(<char*>line + offset, &value, sizeof(word))


cdef inline real converted(const char* stored, real origin) noexcept nogil:
    """A multiple of a plain grid, rounded once."""
    return <real><int32_t>load(<const uint32_t*>stored, 0) + origin


cdef inline Place place_of(int32_t stored, Grid grid, int size) noexcept nogil:
    """The multiple is rounded to the type before it is scaled, and may overflow either time."""
    cdef int64_t multiple = <int64_t>(<uint64_t><int64_t>stored + grid.origin)
    cdef double value = <double>multiple
    cdef int fraction = fraction_bits(size), dropped = 52 - fraction, power
    cdef uint64_t bits, one = 1
    cdef Place place
    if size == 8 and not grid.floating:
        place.bits, place.width = <uint64_t>multiple << grid.exponent, grid.exponent
        return place
    if multiple == 0:
        place.bits, place.width = 0, 8 * size
        return place
    memcpy(&bits, &value, 8)
    place.bits = bits >> 63 << (8 * size - 1)
    bits = bits << 1 >> 1
    if dropped:
        bits = (bits + (one << dropped >> 1) - 1 + (bits >> dropped & 1)) >> dropped
    power = <int>(bits >> fraction) - 1023
    place.width = max(0, fraction - power)
    if power + grid.exponent <= -bias(size):  # subnormal
        place.width = grid.exponent - least_grid(size)
        place.bits |= <uint64_t>(-multiple if multiple < 0 else multiple) << place.width
    elif power + max(0, grid.exponent) > bias(size):
        place.bits |= <uint64_t>(2 * bias(size) + 1) << fraction
    else:
        place.bits |= bits + (<uint64_t><int64_t>(grid.exponent + bias(size) - 1023) << fraction)
    return place
