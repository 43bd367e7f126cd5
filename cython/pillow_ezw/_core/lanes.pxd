# Sixteen range coders that share one byte stream.
#
# Each lane has a 16-bit range. Before every symbol, the lanes whose range is below 256 shift in
# their spare byte, and take new spares from the stream in lane order. So the decoder reads strictly
# forward, any prefix decodes, and a symbol never waits for the stream.
#
# A symbol cuts the range in three: [0, negative) is a one with a minus sign, [negative, one) is a
# one with a plus sign or with none, and the rest is a zero.

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, realloc

from pillow_ezw._core.vector cimport (
    v_add, v_all, v_and, v_collect, v_deal, v_equal, v_left, v_load, v_max, v_min, v_or, v_pick,
    v_right, v_scale, v_store, v_sub, v_unless, vec,
)

cdef enum:
    LANES = 16

cdef struct Decoder:
    vec range
    vec value
    vec spare
    const uint8_t* next
    const uint8_t* end  # readable for a row's worth of symbols more

cdef struct Encoder:
    # A byte is known only after later symbols have carried into it. So each byte that the decoder
    # will take is logged with its lane and with what that lane has added since its last byte.
    vec range
    vec added
    uint16_t* sums
    uint8_t* lanes
    Py_ssize_t count, capacity

ctypedef fused Coder:
    Encoder
    Decoder

cdef struct Symbols:
    # Masks. `plus` is also set where there is no sign.
    vec zero
    vec plus


cdef inline Symbols code(
    Coder* coder, Symbols known, vec live, vec chance, vec signed, const vec* minus_chance
) noexcept nogil:
    """Codes a symbol in each `live` lane, with a sign in the `signed` ones among them.

    The chances of a one and of a minus are in 65536ths; the first is at most 65280, and NULL for
    the second is a half.
    """
    cdef vec hungry = v_equal(v_right(coder.range, 8), v_all(0))
    cdef vec range = v_pick(hungry, v_left(coder.range, 8), coder.range)
    cdef vec one = v_max(v_scale(range, v_and(chance, live)), v_and(v_all(2), live))
    cdef vec negative, value, low
    if minus_chance == NULL:
        negative = v_right(v_add(one, v_all(1)), 1)
    else:
        negative = v_add(v_scale(v_sub(one, v_all(1)), minus_chance[0]), v_all(1))
    negative = v_and(negative, v_and(signed, live))
    if Coder is Decoder:
        value = v_pick(hungry, v_or(v_left(coder.value, 8), coder.spare), coder.value)
        coder.spare = v_or(v_unless(hungry, coder.spare), v_deal(hungry, &coder.next))
        known.zero = v_equal(v_max(value, one), value)
        known.plus = v_equal(v_max(value, negative), value)
    else:
        coder.count += v_collect(
            hungry, coder.added, coder.sums + coder.count, coder.lanes + coder.count)
    low = v_max(v_and(one, known.zero), v_and(negative, known.plus))
    coder.range = v_sub(
        v_min(v_min(range, v_or(one, known.zero)), v_or(negative, known.plus)), low)
    if Coder is Decoder:
        coder.value = v_sub(value, low)
    else:
        coder.added = v_add(v_unless(hungry, coder.added), low)
    return known


cdef inline bint make_room(Coder* coder, Py_ssize_t symbols) noexcept nogil:
    """Prepares for this many vectors of symbols. False if memory ran out."""
    cdef Py_ssize_t capacity
    cdef void* grown
    if Coder is Encoder:
        if coder.count + LANES * symbols > coder.capacity:
            capacity = 2 * (coder.count + LANES * symbols) + 32768
            grown = realloc(coder.sums, capacity * sizeof(uint16_t))
            if grown == NULL:
                return False
            coder.sums = <uint16_t*>grown
            grown = realloc(coder.lanes, capacity)
            if grown == NULL:
                return False
            coder.lanes, coder.capacity = <uint8_t*>grown, capacity
    return True


cdef inline bint starved(const Coder* coder) noexcept nogil:
    """Whether some symbol so far rests on a byte that the stream does not have."""
    if Coder is Decoder:
        return coder.next > coder.end
    else:
        return False


cdef inline void start_decoder(
    Decoder* coder, const uint8_t* data, Py_ssize_t size
) noexcept nogil:
    coder.range, coder.value, coder.next, coder.end = v_all(1), v_all(0), data, data + size
    coder.spare = v_deal(v_all(0xFFFF), &coder.next)


cdef inline void start_encoder(Encoder* coder) noexcept nogil:
    coder.range, coder.added = v_all(1), v_all(0)
    coder.sums, coder.lanes, coder.count, coder.capacity = NULL, NULL, 0, 0


cdef inline Py_ssize_t stream_size(const Encoder* coder) noexcept nogil:
    """The bytes that the symbols so far need: the first spares, and the log."""
    return LANES + coder.count


cdef inline void write_stream(const Encoder* coder, uint8_t* out) noexcept nogil:
    """Turns the log into the stream, from the last, so that carries fall into place."""
    cdef uint16_t last[LANES]
    cdef uint32_t pending[LANES]
    cdef const uint16_t* sums = coder.sums
    cdef const uint8_t* lanes = coder.lanes
    cdef uint32_t total
    cdef Py_ssize_t i, lane
    v_store(last, coder.added)
    for i in range(LANES):
        pending[i] = last[i] << 8
    for i in range(coder.count - 1, -1, -1):
        lane = lanes[i]
        total = pending[lane]
        pending[lane] = (total >> 8) + (sums[i] << 8)
        out[LANES + i] = <uint8_t>total
    for lane in range(LANES):
        out[lane] = <uint8_t>pending[lane]


cdef inline void release(Encoder* coder) noexcept nogil:
    free(coder.sums)
    free(coder.lanes)
