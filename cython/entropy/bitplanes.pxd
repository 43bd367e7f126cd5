# One bit plane of one band: row by row, a sweep of the even columns and then one of the odd ones.
#
# A symbol's probability depends only on what was known before its sweep, so no lane depends on
# another.

from libc.stdint cimport uint8_t
from libc.string cimport memset

from base.sizes cimport BLOCK_HEIGHT
from base.vector cimport (
    b_add, b_all, b_equal, b_look_up, b_max, b_negative, b_next_state, b_sub, b_tables, tables,
    v_all, v_and, v_andnot, v_load, v_or, v_prefetch, v_right, v_store, vec,
)
from entropy.bands cimport ACROSS, SIGN_BIT, Band, bit_of, place, slice_of
from entropy.contexts cimport (
    Weights, add_far, find_contexts, find_sign_probabilities, inherit, knot_at, prepare,
)
from entropy.curves cimport Histogram, adapt, bin_of, count_block, probability_at, start_curves
from entropy.range_coder cimport (
    LANES, Decoder, RangeCoder, Symbols, code, copy, is_past_end, make_room,
)
from entropy.sweeps cimport Span, Sweep, list_spans

cdef enum:
    AHEAD = 6


cdef inline void set_bits(uint8_t* at, vec mask, vec bit) noexcept nogil:
    v_store(at, v_or(v_load(at), v_and(mask, bit)))


cdef inline vec probability_of(
    const Span* span, Py_ssize_t parity, const uint8_t* known, const uint8_t* left, vec across,
    tables curves,
) noexcept nogil:
    cdef vec knot = knot_at(span.totals[parity], left + span.start, across)
    return v_and(
        probability_at(curves, knot, v_load(known + span.start)), v_load(span.live[parity]))


cdef inline void code_spans(
    RangeCoder* shared, const Sweep* sweep, const Weights* weights, const Py_ssize_t* ahead,
    bint signed_contexts, bint swapped,
) noexcept nogil:
    """Each beat waits for the one before. Meanwhile this finds the next span's probabilities, and
    fetches what lies `ahead` of the states."""
    cdef const Band* band = sweep.band
    cdef uint8_t* known = band.known + sweep.start
    cdef uint8_t* signs = band.signs + sweep.start if signed_contexts else NULL
    cdef uint8_t* first = band.slices[0] + sweep.start
    cdef uint8_t* slice = band.slices[slice_of(sweep.plane)] + sweep.start
    cdef vec bit = b_all(bit_of(sweep.plane)), minus_probability, state, live, fresh, one, minus
    cdef const Span* span = sweep.spans
    cdef const Span* end = sweep.end
    cdef Py_ssize_t parity = sweep.parity, at, k
    cdef const uint8_t* left = known + weights.left
    cdef tables curves = b_tables(band.curves[sweep.plane].knots)
    cdef tables sign_curve = b_tables(band.sign_curve) if swapped else curves
    cdef vec across = weights.terms[ACROSS], probability
    cdef RangeCoder coder
    cdef Symbols symbols
    cdef vec following = probability_of(span, parity, known, left, across, curves)
    copy(&coder, shared)
    while span < end:
        at, live = span.start, v_load(span.live[parity])
        for k in range(AHEAD):
            v_prefetch(known + at, ahead[k])
        state = v_load(known + at)
        fresh = v_and(b_equal(state, v_all(0)), live)
        if RangeCoder is not Decoder:
            symbols.zero = b_equal(v_and(v_and(v_load(slice + at), bit), live), v_all(0))
            symbols.minus = v_andnot(symbols.zero, v_and(b_negative(v_load(first + at)), fresh))
        minus_probability = v_load(span.minus_probabilities)
        probability = following
        if swapped:
            minus_probability = b_look_up(
                sign_curve, b_all(255), b_all(0), v_and(v_right(probability, 4), b_all(15)))
        if span + 1 < end:
            following = probability_of(span + 1, parity, known, left, across, curves)
        symbols = code(&coder, symbols, probability, fresh,
                       &minus_probability if signed_contexts or swapped else NULL)
        one, minus = v_andnot(symbols.zero, live), symbols.minus
        v_store(known + at, b_max(state, v_and(b_next_state(state, symbols.zero), live)))
        if RangeCoder is Decoder:
            set_bits(slice + at, one, bit)
            set_bits(first + at, minus, b_all(SIGN_BIT))
        if signed_contexts:  # from NO_SIGN, a new sign is one down or one up
            v_store(signs + at, b_sub(
                b_add(v_load(signs + at), b_add(minus, minus)), v_and(one, fresh)))
        span += 1
    copy(shared, &coder)


cdef inline void count_symbols(
    Histogram* histogram, const Sweep* sweep, const Weights* weights
) noexcept nogil:
    """The bins overwrite the totals."""
    cdef const uint8_t* known = sweep.band.known + sweep.start
    cdef const uint8_t* slice = sweep.band.slices[slice_of(sweep.plane)] + sweep.start
    cdef vec bit = b_all(bit_of(sweep.plane)), zero, knot
    cdef Py_ssize_t parity = sweep.parity
    cdef Span* span = sweep.spans
    cdef Span* end = sweep.end
    while span < end:
        zero = b_equal(v_and(v_load(slice + span.start), bit), v_all(0))
        knot = knot_at(
            span.totals[parity], known + span.start + weights.left, weights.terms[ACROSS])
        v_store(span.totals[parity],
                bin_of(knot, v_load(known + span.start), zero, v_load(span.live[parity])))
        span += 1
    span = sweep.spans
    while span < end:
        count_block(histogram, span.totals[parity])
        if span.paired:
            count_block(histogram, span.totals[parity] + LANES // 2)
        span += 1


cdef inline void code_row(
    RangeCoder* coder, Sweep* sweep, const Weights* weights, const Py_ssize_t* ahead,
    Histogram* histogram,
) noexcept nogil:
    cdef const Band* band = sweep.band
    cdef int parity
    find_contexts(sweep, weights)
    for parity in range(2):
        sweep.parity, sweep.start = parity, place(band, sweep.y, parity)
        if band.far_contexts:
            add_far(sweep, weights + parity)
        if band.sign_curve != NULL and sweep.plane == 0:
            code_spans(coder, sweep, weights + parity, ahead, False, True)
        elif band.signed_contexts:
            find_sign_probabilities(sweep, weights + parity)
            code_spans(coder, sweep, weights + parity, ahead, True, False)
        else:
            code_spans(coder, sweep, weights + parity, ahead, False, False)
        if histogram != NULL:
            count_symbols(histogram, sweep, weights + parity)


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
    RangeCoder* coder, Band* band, Span* spans, int plane, int adaptation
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
        if listing or not y & 1 or band.parent_side_contexts:
            inherit(&sweep, weights)
        code_row(coder, &sweep, weights, ahead, &histogram if y == adapting else NULL)
        if is_past_end(coder):
            band.done = y
            return False
        if y == adapting:
            adapt(band.curves + plane, &histogram)
    return True
