"""The values that occur among samples of 32 or 64 bits, which are too many for a plain table."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from base.arrays cimport Pixels, line_of
from samples.numbers cimport beside, load, store, words_of

cdef struct Hashed:
    uint32_t* slots  # 0, or one more than a place in `values`
    const int64_t* values
    int bits


cdef inline Hashed hashed(Py_ssize_t most) except *:
    cdef Hashed table = Hashed(NULL, NULL, 4)
    if not 0 <= most <= 1 << 26:
        raise ValueError("that is too many values")
    while 1 << table.bits < 3 * most:
        table.bits += 1
    table.slots = <uint32_t*>calloc(1 << table.bits, sizeof(uint32_t))
    if table.slots == NULL:
        raise MemoryError
    return table


cdef inline uint32_t* slot_of(Hashed table, int64_t value) noexcept nogil:
    """The value's own, or an empty one. With the table's address in the hash, no picture can be
    made to collide."""
    cdef uint64_t mixed = (<uint64_t>value ^ <size_t>table.slots) * 0x9E3779B97F4A7C15ULL
    cdef uint32_t at = (mixed ^ mixed >> 32) * 0x9E3779B97F4A7C15ULL >> (64 - table.bits)
    while table.slots[at] and table.values[table.slots[at] - 1] != value:
        at = (at + 1) & (1 << table.bits) - 1
    return table.slots + at


cdef inline Pixels signed_words(samples) except *:
    if samples.dtype.kind != "i" or samples.itemsize < 4:
        raise ValueError("the samples must be int32 or int64")
    return words_of(samples, False)


cdef inline int64_t value_at(const char* at, Py_ssize_t size) noexcept nogil:
    return <int32_t>load(<uint32_t*>at, 0) if size == 4 else <int64_t>load(<uint64_t*>at, 0)


cdef Py_ssize_t collect(Pixels own, Hashed table, int64_t* values, Py_ssize_t most) noexcept nogil:
    cdef Py_ssize_t count = 0, y, c, x
    cdef uint32_t* slot
    for y in range(own.height):
        for c in range(own.channels):
            for x in range(own.width):
                values[count] = value_at(line_of(&own, y, c) + x * own.across, own.size)
                slot = slot_of(table, values[count])
                if not slot[0]:
                    count += 1
                    slot[0] = count
                    if count > most:
                        return count
    return count


def distinct(samples, Py_ssize_t most):
    """The values as the bytes of int64, in no order; or None if there are more than `most`."""
    cdef Pixels own = signed_words(samples)
    cdef Py_ssize_t room = min(most, own.height * own.width * own.channels), count
    cdef Hashed table = hashed(room)
    cdef int64_t* values = <int64_t*>calloc(room + 1, sizeof(int64_t))
    try:
        if values == NULL:
            raise MemoryError
        table.values = values
        with nogil:
            count = collect(own, table, values, room)
        return (<char*>values)[:count * sizeof(int64_t)] if count <= room else None
    finally:
        free(values)
        free(table.slots)


def find(samples, const int64_t[::1] values, out):
    """Gives `out`, of up to 32 bits, each sample's place among the values, or else -1."""
    cdef Pixels own = signed_words(samples)
    cdef Pixels target = beside(&own, out, min(4, out.itemsize), True)
    cdef Hashed table = hashed(values.shape[0])
    cdef Py_ssize_t y, c, x
    cdef uint32_t place
    cdef const char* line
    cdef char* at
    table.values = &values[0]
    with nogil:
        for x in range(values.shape[0]):
            slot_of(table, values[x])[0] = x + 1
        for y in range(own.height):
            for c in range(own.channels):
                line, at = line_of(&own, y, c), line_of(&target, y, c)
                for x in range(own.width):
                    place = slot_of(table, value_at(line + x * own.across, own.size))[0] - 1
                    if target.size == 1:
                        at[x * target.across] = <uint8_t>place
                    elif target.size == 2:
                        store(<uint16_t*>at, x * target.across, place)
                    else:
                        store(<uint32_t*>at, x * target.across, place)
        free(table.slots)
