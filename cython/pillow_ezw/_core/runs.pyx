"""Runs of numbers in headers and tables, which Python would be slow to take one by one."""

from libc.stdint cimport int64_t, uint8_t

from pillow_ezw._core.fields cimport Fields, byte, signed_field, unsigned_field, within

cdef enum:
    MAX_BANDS = 64

cdef int64_t FAR = 1 << 60  # beyond any body


cdef inline Fields fields_of(bytes data, Py_ssize_t start) except *:
    if data is None or not 0 <= start <= len(data):
        raise IndexError("the position is outside the record")
    return Fields(<const uint8_t*>data, start, len(data))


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


def read_layer(bytes data, int64_t position, int resolutions, Py_ssize_t groups):
    """Where the pieces of a layer start, and last where it ends. Its table lies at `position`."""
    cdef Fields fields = fields_of(data, 0)
    cdef int count = byte(&fields)
    cdef Py_ssize_t k
    if count > resolutions:
        raise ValueError(f"lists {count} resolutions of {resolutions}")
    starts = [unsigned_field(&fields) for _ in range(count * groups)] + [0]
    position += fields.position
    for k in range(len(starts)):
        starts[k], position = position, min(position + min(<int64_t>starts[k], FAR), FAR)
    return starts


def deal(data, list edges not None, list streams not None):
    """Appends the pieces of `data`, which starts at the first edge, each to its stream."""
    cdef Py_ssize_t k, origin = edges[0] if edges else 0, start, end
    for k in range(min(len(edges) - 1, len(streams))):
        start, end = edges[k], edges[k + 1]
        if start < end:
            streams[k].append(data[start - origin:end - origin])


cdef inline int64_t length_at(bytes marks, int streams, Py_ssize_t left, int stream) except -1:
    """A stream's length when `left` worths are still to come; a group may have begun later."""
    cdef Py_ssize_t row = len(marks) // (8 * streams) - left
    return (<const int64_t*><const char*>marks)[row * streams + stream] if row >= 0 else 0


def layer_ends(list marks not None, int resolutions, int64_t size, tuple rules not None):
    """The lengths of all streams, by resolution and then by group, where each layer ends.

    `marks` has each group's lengths at every worth, and all add up to `size` in the end. A layer
    ends once it has, by some rule, grown the body by a factor and holds a multiple of its table.
    """
    cdef int64_t reached = 0, total, table, length, share
    cdef Py_ssize_t left
    cdef double grown
    cdef int k
    cdef bytes own
    ends = []
    if resolutions < 1:
        raise IndexError("a group has at least one stream")
    for left in range(max([len(own) for own in marks]) // (8 * resolutions), 0, -1):
        total, table = 0, 1
        for own in marks:
            for k in range(resolutions):
                length = length_at(own, resolutions, left, k)
                total, table = total + length, table + 2 * (length != 0)
        for grown, share in rules:
            if reached * grown <= total < size and reached + share * table <= total:
                reached = total
                ends.append([
                    length_at(own, resolutions, left, k)
                    for k in range(resolutions) for own in marks
                ])
    return ends
