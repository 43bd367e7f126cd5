"""Runs of numbers in headers and tables, which Python would be slow to take one by one."""

from libc.stdint cimport int64_t, uint8_t

from bitstream.fields cimport Fields, fields_of, signed_field, within

cdef enum:
    MAX_BANDS = 64


cdef inline Py_ssize_t put(uint8_t* out, Py_ssize_t position, int64_t value) noexcept:
    while value > 0x7F:
        out[position] = value & 0x7F | 0x80
        position, value = position + 1, value >> 7
    out[position] = value
    return position + 1


cdef inline int64_t folded(int64_t value) noexcept:
    return (2 * value) ^ (value >> 63)


def pack_run(list values not None, bint signed=False):
    cdef bytearray out = bytearray(10 * len(values))
    cdef Py_ssize_t position = 0
    cdef int64_t value
    for value in values[:]:
        position = put(<uint8_t*>out, position, folded(value) if signed else value)
    return (<char*>out)[:position]


cdef inline int coded_bands(int* places, int depth, int channels) except -1:
    """Where channel 0 has each, from the finest level. Only the coarsest has a phase 0."""
    cdef int band, count = 0
    if not (0 < depth <= MAX_BANDS // 4 and 0 < channels <= 64):
        raise IndexError("there is no pyramid of that shape")
    for band in range(4 * depth):
        if band & 3 or band == 4 * depth - 4:
            places[count], count = (band & ~3) * channels + (band & 3), count + 1
    return count


def pack_ranks(bytes ranks not None, int depth, int channels):
    """Each channel as differences from the one before, of which the last stands for the rest."""
    cdef const uint8_t* own = ranks
    cdef int places[MAX_BANDS]
    cdef int differences[MAX_BANDS]
    cdef int bands = coded_bands(places, depth, channels), channel, count, k
    cdef uint8_t out[64 * (2 * MAX_BANDS + 1)]
    cdef Py_ssize_t position = 0
    if len(ranks) != 4 * depth * channels:
        raise IndexError("the ranks do not match the pyramid")
    for channel in range(channels):
        for k in range(bands):
            differences[k] = own[places[k]] - (own[places[k] - 4] if channel else 0)
        count, own = bands, own + 4
        while count > 1 and differences[count - 1] == differences[count - 2]:
            count -= 1
        position = put(out, position, count)
        for k in range(count):
            position = put(out, position, folded(differences[k]))
    return (<char*>out)[:position]


def read_ranks(bytes data, Py_ssize_t start, int depth, int channels):
    """The ranks by level, channel and phase, and the position after them."""
    cdef Fields fields = fields_of(data, start)
    cdef int places[MAX_BANDS]
    cdef int bands = coded_bands(places, depth, channels), channel, count, k
    cdef bytearray ranks = bytearray(4 * depth * channels)
    cdef uint8_t* own = <uint8_t*>ranks
    cdef int64_t difference = 0, rank
    for channel in range(channels):
        count = within(&fields, 1, bands, "its ranks")
        for k in range(bands):
            if k < count:
                difference = signed_field(&fields)
            rank = difference + (own[places[k] - 4] if channel else 0)
            if not 0 <= rank <= 255:
                raise ValueError("gives a band a rank outside 0 to 255")
            own[places[k]] = rank
        own += 4
    return ranks, fields.position
