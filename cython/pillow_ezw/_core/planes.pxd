# One bit plane of one band: row by row, a sweep of the even columns and then one of the odd ones.
#
# A sweep finds all its probabilities, and then codes and records its symbols. So no lane depends on
# another, and each loop is small enough to stay in registers.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from pillow_ezw._core.bands cimport SIGN_BIT, Band, bit_of, place, slice_of
from pillow_ezw._core.contexts cimport (
    Weights, add_far, find_probabilities, find_sign_probabilities, inherit, prepare,
)
from pillow_ezw._core.curves cimport Histogram, adapt, bin_of, count_block, start_curves
from pillow_ezw._core.lanes cimport LANES, Coder, Decoder, Symbols, code, copy, make_room, starved
from pillow_ezw._core.sizes cimport BLOCK_HEIGHT
from pillow_ezw._core.sweeps cimport Span, Sweep, list_spans
from pillow_ezw._core.vector cimport (
    b_add, b_all, b_equal, b_min, b_negative, b_sub, b_sub_sat, v_all, v_and, v_andnot, v_load,
    v_or, v_prefetch, v_store, vec,
)

cdef enum:
    AHEAD = 6


cdef inline vec next_state(vec state, vec live, vec fresh, vec one) noexcept nogil:
    """0 becomes 0 or 3, and any other k becomes 2 * k - 1 or 2 * k + 1, up to 15."""
    state = b_add(state, v_and(b_sub_sat(state, b_all(1)), live))
    return b_min(b_add(state, v_and(one, b_sub(b_all(2), fresh))), b_all(15))


cdef inline void set_bits(uint8_t* at, vec mask, vec bit) noexcept nogil:
    v_store(at, v_or(v_load(at), v_and(mask, bit)))


cdef inline void code_spans(
    Coder* shared, const Sweep* sweep, const Py_ssize_t* ahead, bint signed_contexts
) noexcept nogil:
    """The lanes leave the memory idle, so this also fetches what lies `ahead` of the states."""
    cdef const Band* band = sweep.band
    cdef uint8_t* known = band.known + sweep.start
    cdef uint8_t* signs = band.signs + sweep.start if signed_contexts else NULL
    cdef uint8_t* first = band.slices[0] + sweep.start
    cdef uint8_t* slice = band.slices[slice_of(sweep.plane)] + sweep.start
    cdef vec bit = b_all(bit_of(sweep.plane)), minus_probability, state, live, fresh, one, minus
    cdef const Span* span = sweep.spans
    cdef const Span* end = sweep.end
    cdef Py_ssize_t parity = sweep.parity, at, k
    cdef Coder coder
    cdef Symbols symbols
    copy(&coder, shared)
    while span < end:
        at, live = span.start, v_load(span.live[parity])
        for k in range(AHEAD):
            v_prefetch(known + at, ahead[k])
        state = v_load(known + at)
        fresh = v_and(b_equal(state, v_all(0)), live)
        if Coder is not Decoder:
            symbols.zero = b_equal(v_and(v_and(v_load(slice + at), bit), live), v_all(0))
            symbols.minus = v_andnot(symbols.zero, v_and(b_negative(v_load(first + at)), fresh))
        minus_probability = v_load(span.minus_probabilities)
        symbols = code(&coder, symbols, v_load(span.probabilities), fresh,
                       &minus_probability if signed_contexts else NULL)
        one, minus = v_andnot(symbols.zero, live), symbols.minus
        v_store(known + at, next_state(state, live, fresh, one))
        if Coder is Decoder:
            set_bits(slice + at, one, bit)
            set_bits(first + at, minus, b_all(SIGN_BIT))
        if signed_contexts:  # from NO_SIGN, a new sign is one down or one up
            v_store(signs + at, b_sub(
                b_add(v_load(signs + at), b_add(minus, minus)), v_and(one, fresh)))
        span += 1
    copy(shared, &coder)


cdef inline void count_symbols(Histogram* histogram, const Sweep* sweep) noexcept nogil:
    cdef const uint8_t* known = sweep.band.known + sweep.start
    cdef const uint8_t* slice = sweep.band.slices[slice_of(sweep.plane)] + sweep.start
    cdef vec bit = b_all(bit_of(sweep.plane)), zero
    cdef Span* span = sweep.spans
    cdef Span* end = sweep.end
    while span < end:
        zero = b_equal(v_and(v_load(slice + span.start), bit), v_all(0))
        v_store(span.knots, bin_of(
            v_load(span.knots), v_load(known + span.start), zero, v_load(span.live[sweep.parity])))
        span += 1
    span = sweep.spans
    while span < end:
        count_block(histogram, span.knots)
        if span.paired:
            count_block(histogram, span.knots + LANES // 2)
        span += 1


cdef inline void code_row(
    Coder* coder, Sweep* sweep, const Weights* weights, const Py_ssize_t* ahead,
    Histogram* histogram,
) noexcept nogil:
    cdef const Band* band = sweep.band
    cdef int parity
    for parity in range(2):
        sweep.parity, sweep.start = parity, place(band, sweep.y, parity)
        if band.far_contexts:
            add_far(sweep, weights + parity)
        find_probabilities(sweep, weights + parity)
        if band.signed_contexts:
            find_sign_probabilities(sweep, weights + parity)
            code_spans(coder, sweep, ahead, True)
        else:
            code_spans(coder, sweep, ahead, False)
        if histogram != NULL:
            count_symbols(histogram, sweep)


cdef inline void look_ahead(
    Py_ssize_t* ahead, const Band* band, const Weights* weights, int plane
) noexcept nogil:
    """From a state to what the next row will be the first to read."""
    cdef int k
    ahead[0], ahead[1] = 3 * band.stride, band.slices[slice_of(plane)] - band.known + band.stride
    for k in range(2):
        ahead[2 + k] = weights.related[2 * k] + 2 * band.stride
        ahead[4 + k] = weights.related[4 + k] + band.stride


cdef inline bint code_plane(
    Coder* coder, Band* band, Span* spans, int plane, int adaptation
) noexcept nogil:
    """False if the stream or memory ran out; `band.done` then tells how far it went.

    `spans` is room for a sweep. The curves adapt to one row in `adaptation`, unless it is 0.
    """
    cdef Sweep sweep = Sweep(band, spans, spans, 0, 0, plane, 0)
    cdef Weights weights[2]
    cdef Py_ssize_t ahead[AHEAD]
    cdef Histogram histogram
    cdef Py_ssize_t adapting = adaptation >> 3 if adaptation else -1, y
    cdef bint listing
    cdef int parity
    band.plane, band.done = plane, band.section
    if not band.significant:
        return True
    for parity in range(2):
        prepare(weights + parity, band, parity)
    look_ahead(ahead, band, weights, plane)
    memset(&histogram, 0, sizeof(histogram))
    start_curves(band.curves + plane, band.model.curves[min(plane, 2)][0])
    for y in range(band.section):
        sweep.y = y
        adapting += adaptation * (y > adapting)
        listing = band.present != NULL or y % BLOCK_HEIGHT in (0, band.height % BLOCK_HEIGHT)
        if listing:
            list_spans(&sweep, coder.width == LANES)
        if sweep.end == spans:
            continue
        if not make_room(coder, 2 * (sweep.end - spans)):
            return False
        if listing or not y & 1 or band.uncle_contexts or band.far_contexts:
            inherit(&sweep, weights)
        code_row(coder, &sweep, weights, ahead, &histogram if y == adapting else NULL)
        if starved(coder):
            band.done = y
            return False
        if y == adapting:
            adapt(band.curves + plane, &histogram)
    return True
