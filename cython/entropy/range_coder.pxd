# Thirty-two range coders that share one byte stream. Each costs about 2.5 bytes, so a short stream
# has only sixteen; the others then run along without taking bytes.
#
# Each lane has a 16-bit range. Before every symbol, the lanes whose range is below 256 shift in
# their spare byte, and take new spares from the stream in lane order. So the decoder reads strictly
# forward, any prefix decodes, and a symbol never waits for the stream.
#
# A symbol cuts the range in three: [0, negative) is a one with a minus sign, [negative, one) is a
# one with a plus sign or with none, and the rest is a zero.

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, realloc

from base.vector cimport (
    b_before, b_choice, b_expand, b_short, choice, shorts, v_all, v_andnot, vec, w_add, w_all,
    w_avg, w_clear, w_compress, w_feed, w_high, w_max, w_min, w_mulhi, w_only, w_raise, w_same,
    w_select, w_share, w_short, w_sub, wide,
)

cdef enum:
    LANES = 32

cdef struct Decoder:
    wide range
    wide value
    vec spare
    choice used  # the first `width` lanes
    int width
    const uint8_t* next
    const uint8_t* end  # readable for a row's worth of symbols more
    const uint8_t* counted  # by `newly_taken`

cdef struct Encoder:
    # A byte is known only after later symbols have carried into it. So each byte that the decoder
    # will take is logged with its lane and with what that lane has added since its last byte.
    wide range
    wide added
    choice used
    int width
    uint16_t* sums
    uint8_t* lanes
    Py_ssize_t count, capacity

ctypedef fused RangeCoder:
    Encoder
    Decoder

cdef struct Symbols:
    # Masks of bytes.
    vec zero
    vec minus


cdef inline Symbols decode(Decoder* coder, wide negative, wide one) noexcept nogil:
    """The value less a cut is small if the cut lies below it, and wraps around if it does not. So
    the least of these differences is to the start of its part, and the largest to the end."""
    cdef wide past_negative = w_sub(coder.value, negative), past_one = w_sub(coder.value, one)
    cdef wide end = w_max(w_max(w_sub(coder.value, coder.range), past_one), past_negative)
    cdef Symbols found
    coder.value = w_min(w_min(coder.value, past_one), past_negative)
    coder.range = w_sub(coder.value, end)
    found.zero, found.minus = w_same(coder.value, past_one), w_same(end, past_negative)
    return found


cdef inline void encode(
    Encoder* coder, wide negative, wide one, Symbols known, vec signed
) noexcept nogil:
    cdef wide start = w_select(known.zero, one, w_only(v_andnot(known.minus, signed), negative))
    cdef wide end = w_select(known.minus, negative, w_select(known.zero, coder.range, one))
    coder.added, coder.range = w_add(coder.added, start), w_sub(end, start)


cdef inline Symbols code(
    RangeCoder* coder, Symbols known, vec probability, vec signed, const vec* minus_probability
) noexcept nogil:
    """Codes a beat: a symbol in each lane, with a sign in the `signed` ones.

    The probabilities of a one and of a minus are bytes, in 256ths. NULL for the second is a half.
    """
    cdef shorts needs_byte = w_short(coder.range)
    cdef choice refilled = b_short(needs_byte, coder.used)
    cdef wide one = w_share(needs_byte, coder.range, probability), negative
    coder.range = w_raise(needs_byte, coder.range)
    if RangeCoder is Decoder:
        coder.value = w_feed(needs_byte, refilled, coder.value, coder.spare)
        coder.spare = b_expand(refilled, coder.spare, &coder.next)
    else:
        coder.count += w_compress(
            refilled, coder.added, coder.sums + coder.count, coder.lanes + coder.count)
        coder.added = w_clear(needs_byte, coder.added)
    if minus_probability == NULL:
        negative = w_avg(one, w_all(0))
    else:
        negative = w_add(w_mulhi(w_sub(one, w_all(1)), w_high(minus_probability[0])), w_all(1))
    if RangeCoder is Decoder:
        return decode(coder, w_only(signed, negative), one)
    else:
        encode(coder, negative, one, known, signed)
        return known


cdef inline void copy(RangeCoder* to, const RangeCoder* source) noexcept nogil:
    """For a loop's own copy. If the struct were assigned whole, GCC would keep it in memory."""
    to.range, to.used = source.range, source.used
    if RangeCoder is Decoder:
        to.value, to.spare, to.next = source.value, source.spare, source.next
    else:
        to.added, to.count = source.added, source.count
        to.sums, to.lanes = source.sums, source.lanes


cdef inline bint make_room(RangeCoder* coder, Py_ssize_t beats) noexcept nogil:
    """Prepares for this many beats. False if memory ran out."""
    cdef Py_ssize_t capacity
    cdef void* grown
    if RangeCoder is Encoder:
        if coder.count + LANES * beats > coder.capacity:
            capacity = 2 * coder.count + LANES * beats + 4096
            grown = realloc(coder.sums, capacity * sizeof(uint16_t))
            if grown == NULL:
                return False
            coder.sums = <uint16_t*>grown
            grown = realloc(coder.lanes, capacity)
            if grown == NULL:
                return False
            coder.lanes, coder.capacity = <uint8_t*>grown, capacity
    return True


cdef inline bint is_past_end(const RangeCoder* coder) noexcept nogil:
    """Whether some symbol so far depends on a byte that the stream does not have."""
    if RangeCoder is Decoder:
        return coder.next > coder.end
    else:
        return False


cdef inline void start_decoder(
    Decoder* coder, int width, const uint8_t* data, Py_ssize_t size
) noexcept nogil:
    coder.range, coder.value, coder.next, coder.end = w_all(1), w_all(0), data, data + size
    coder.width, coder.used = width, b_choice(b_before(width))
    coder.spare = b_expand(coder.used, v_all(0), &coder.next)
    coder.counted = min(coder.next, coder.end)


cdef inline Py_ssize_t newly_taken(RangeCoder* coder) noexcept nogil:
    """The bytes of its stream that a decoder has taken since it was last asked."""
    cdef Py_ssize_t count = 0
    if RangeCoder is Decoder:
        count = min(coder.next, coder.end) - coder.counted
        coder.counted += count
    return count


cdef inline void start_encoder(Encoder* coder, int width) noexcept nogil:
    coder.width, coder.used = width, b_choice(b_before(width))
    coder.range, coder.added = w_all(1), w_all(0)
    coder.sums, coder.lanes, coder.count, coder.capacity = NULL, NULL, 0, 0


cdef inline Py_ssize_t stream_size(const Encoder* coder) noexcept nogil:
    """The bytes that the symbols so far need: the first spares, and the log."""
    return coder.width + coder.count


cdef inline void write_stream(const Encoder* coder, uint8_t* out) noexcept nogil:
    """Turns the log into the stream, from the last, so that carries fall into place."""
    cdef uint16_t last[LANES]
    cdef uint8_t order[LANES]
    cdef uint32_t pending[LANES]
    cdef const uint16_t* sums = coder.sums
    cdef const uint8_t* lanes = coder.lanes
    cdef uint8_t* logged = out + coder.width
    cdef uint32_t total
    cdef Py_ssize_t i, lane
    w_compress(b_choice(v_all(0xFFFF)), coder.added, last, order)
    for i in range(LANES):
        pending[order[i]] = last[i] << 8
    for i in range(coder.count - 1, -1, -1):
        lane = lanes[i]
        total = pending[lane]
        pending[lane] = (total >> 8) + (sums[i] << 8)
        logged[i] = <uint8_t>total
    for lane in range(coder.width):
        out[lane] = <uint8_t>pending[lane]


cdef inline void release(Encoder* coder) noexcept nogil:
    free(coder.sums)
    free(coder.lanes)
