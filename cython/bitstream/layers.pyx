"""The layers of a wavelet body: where each ends, and which stream each of its pieces belongs to."""

from libc.stdint cimport int64_t

from bitstream.fields cimport Fields, byte, fields_of, unsigned_field

cdef int64_t BEYOND = 1 << 60  # beyond any body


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
        starts[k], position = position, min(position + min(<int64_t>starts[k], BEYOND), BEYOND)
    return starts


def distribute(data, list edges not None, list streams not None):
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
