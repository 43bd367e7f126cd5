# The contexts of a row's symbols, 32 at a time, from what is known around them.
#
# All sums are of bytes. A state is at most 15, and the trained weights keep each product below 256,
# so one multiply of 16-bit lanes weighs two columns. Within a half row, + 1 is two columns on.

from libc.stdint cimport uint8_t

from base.vector cimport (
    b_add, b_add_sat, b_all, b_around, b_avg, b_max, b_min, b_pair, b_sub, v_add, v_all, v_left,
    v_load, v_mul, v_or, v_store, v_widen, vec,
)
from entropy.bands cimport (
    ACROSS, CHANNELS, DOWN, FAR, NO_SIGN, PARENT, PARENT_SIDES, RING, SIBLINGS, SIGN_TERMS, TERMS,
    Band, place, states_of,
)
from entropy.curves cimport knot_of
from entropy.sweeps cimport Span, Sweep

cdef struct Weights:
    # For the sweeps of one parity.
    vec terms[TERMS]
    vec signs[SIGN_TERMS]
    vec sign_bias
    # From a coefficient to its left neighbour, to two in each sibling, and to each earlier channel.
    Py_ssize_t left
    Py_ssize_t related[6]


cdef inline void relate(Weights* out, Band* band, int parity) noexcept nogil:
    """The band itself stands in for those that are absent or all zeros, with no weight."""
    cdef Band* other
    cdef int k
    for k in range(2):
        other = band.siblings[k]
        if other == NULL or not other.significant or not band.middle_contexts:
            out.terms[SIBLINGS + k] = v_all(0)
            other = band
        out.related[2 * k] = other.known - band.known
        out.related[2 * k + 1] = out.related[2 * k] - place(band, 0, parity) + place(
            band, (band.phase >> 1) - (other.phase >> 1),
            parity + (band.phase & 1) - (other.phase & 1))
    # The second channel counts the first twice.
    other = band.channels[0] if band.channels[0] != NULL else band
    out.related[4] = states_of(other) - band.known
    other = band.channels[1] if band.channels[1] != NULL else other
    out.related[5] = states_of(other) - band.known
    states_of(band.above)
    if band.parent == NULL:
        out.terms[PARENT] = out.terms[PARENT_SIDES] = v_all(0)


cdef inline void prepare(Weights* out, Band* band, int parity) noexcept nogil:
    cdef int k, bias = 128
    for k in range(TERMS):
        out.terms[k] = v_all(band.model.weights[parity][k])
    for k in range(SIGN_TERMS):
        out.signs[k] = v_all(band.model.sign_weights[parity][k])
        bias -= 2 * NO_SIGN * band.model.sign_weights[parity][k]
    out.sign_bias = b_all(bias)
    out.left = place(band, 0, parity - 1) - place(band, 0, parity)
    relate(out, band, parity)


cdef inline vec weighed(vec total, vec term, const Weights* weights, int k) noexcept nogil:
    return b_add_sat(total, v_mul(term, weights.terms[k]))


cdef inline vec interleaved(const uint8_t* first, const uint8_t* second) noexcept nogil:
    """32 neighbours in a row of the parent, from the two halves that it holds them in."""
    return v_or(v_widen(first), v_left(v_widen(second), 8))


cdef inline void inherit(const Sweep* sweep, const Weights* weights) noexcept nogil:
    """Begins both parities' totals with the parent, and with its two neighbours on the
    coefficient's side of it. Without those, an odd row has the same as the row before."""
    cdef const Band* above = sweep.band.above
    cdef Py_ssize_t to_odd = place(above, 0, 1), to_row = place(above, 2 * (sweep.y & 1) - 1, 0)
    cdef const uint8_t* row = above.known + place(above, sweep.y >> 1, 0)
    cdef bint sides = sweep.band.parent_side_contexts
    cdef Span* span = sweep.spans
    cdef Span* end = sweep.end
    cdef const uint8_t* even
    cdef vec totals[2]
    cdef vec beside[2]
    cdef vec term
    cdef int parity
    while span < end:
        even = row + span.parent_start
        term = interleaved(even, even + to_odd)
        for parity in range(2):
            totals[parity] = b_add_sat(b_all(3), v_mul(term, weights[parity].terms[PARENT]))
        if sides:
            term = interleaved(even + to_row, even + to_row + to_odd)
            beside[0] = interleaved(even + to_odd - 1, even)
            beside[1] = interleaved(even + to_odd, even + 1)
            for parity in range(2):
                totals[parity] = weighed(
                    totals[parity], b_avg(term, beside[parity]), weights + parity, PARENT_SIDES)
        for parity in range(2):
            v_store(span.inherited[parity], totals[parity])
        span += 1


cdef inline vec add_middle(
    vec total, const uint8_t* here, vec diagonal, Py_ssize_t stride, const Weights* weights,
    const Py_ssize_t* related,
) noexcept nogil:
    cdef vec term = b_avg(diagonal, b_add(b_around(here, 1), b_around(here, 2 * stride)))
    cdef int k
    total = weighed(total, term, weights, RING)
    for k in range(2):
        term = b_pair(here + related[2 * k], here + related[2 * k + 1])
        total = weighed(total, term, weights, SIBLINGS + k)
    return total


cdef inline void sum_contexts(
    const Sweep* sweep, const Weights* weights, bint channels, bint middle
) noexcept nogil:
    """All that the row's own sweeps do not change. The parities share the sums of their columns."""
    cdef const uint8_t* known = sweep.band.known + place(sweep.band, sweep.y, 0)
    cdef Py_ssize_t stride = sweep.band.stride
    cdef Py_ssize_t related[2][6]
    cdef Span* span = sweep.spans
    cdef Span* end = sweep.end
    cdef const uint8_t* here[2]
    cdef vec down[2]
    cdef vec totals[2]
    cdef vec term
    cdef int parity, k
    for parity in range(2):
        for k in range(6):  # the other distances do not depend on the parity, which saves registers
            related[parity][k] = weights[parity if k in (1, 3) else 0].related[k]
    while span < end:
        for parity in range(2):
            here[parity] = known + span.start + parity * (stride >> 1)
            down[parity] = b_around(here[parity], stride)
        for parity in range(2):
            totals[parity] = weighed(
                v_load(span.inherited[parity]), down[parity], weights + parity, DOWN)
            if channels:
                term = b_pair(here[parity] + related[0][4], here[parity] + related[0][5])
                totals[parity] = weighed(totals[parity], term, weights + parity, CHANNELS)
            if middle:
                term = b_add(down[1 - parity], b_around(here[1 - parity] + 2 * parity - 1, stride))
                totals[parity] = add_middle(
                    totals[parity], here[parity], term, stride, weights + parity, related[parity])
        for parity in range(2):
            v_store(span.totals[parity], totals[parity])
        span += 1


cdef inline void find_contexts(const Sweep* sweep, const Weights* weights) noexcept nogil:
    if sweep.band.middle_contexts:
        if sweep.band.channels[0] != NULL:
            sum_contexts(sweep, weights, True, True)
        else:
            sum_contexts(sweep, weights, False, True)
    else:
        sum_contexts(sweep, weights, sweep.band.channels[0] != NULL, False)


cdef inline void add_far(const Sweep* sweep, const Weights* weights) noexcept nogil:
    """The eight knight's moves, and three steps along each axis."""
    cdef const uint8_t* known = sweep.band.known + sweep.start
    cdef Py_ssize_t stride = sweep.band.stride
    cdef Span* span = sweep.spans
    cdef const uint8_t* here
    cdef const uint8_t* left
    cdef uint8_t* total
    cdef vec tall, flat
    while span < sweep.end:
        here, total = known + span.start, span.totals[sweep.parity]
        left = here + weights.left
        tall = b_add(b_add(b_around(left, 2 * stride), b_around(left + 1, 2 * stride)),
                     b_around(here, 3 * stride))
        flat = b_add(b_add(b_around(here - 1, stride), b_around(here + 1, stride)),
                     b_pair(left - 1, left + 2))
        v_store(total, weighed(v_load(total), b_avg(tall, flat), weights, FAR))
        span += 1


cdef inline vec knot_at(const uint8_t* total, const uint8_t* left, vec across) noexcept nogil:
    """Completes a context with the two neighbours in its row, whose weight is `across`."""
    return knot_of(b_add_sat(v_load(total), v_mul(b_pair(left, left + 1), across)))


cdef inline void find_sign_probabilities(const Sweep* sweep, const Weights* weights) noexcept nogil:
    """The weights' sizes sum to under 64, so any borrow between two bytes cancels out."""
    cdef Py_ssize_t stride = sweep.band.stride, to_left = weights.left
    cdef const uint8_t* signs = sweep.band.signs + sweep.start
    cdef Span* span = sweep.spans
    cdef Span* end = sweep.end
    cdef const uint8_t* here
    cdef const uint8_t* left
    cdef vec terms[SIGN_TERMS]
    cdef vec total
    cdef int k
    while span < end:
        here = signs + span.start
        left, total = here + to_left, weights.sign_bias
        terms[0], terms[1] = b_pair(left, left + 1), b_around(here, stride)
        terms[2], terms[3] = b_around(here, 1), b_around(here, 2 * stride)
        terms[4] = b_pair(left - stride, left + 1 + stride)
        terms[5] = b_pair(left + stride, left + 1 - stride)
        for k in range(SIGN_TERMS):
            total = v_add(total, v_mul(terms[k], weights.signs[k]))
        total = b_sub(b_min(b_max(total, b_all(128 - 56)), b_all(128 + 56)), b_all(64))
        v_store(span.minus_probabilities, b_add(total, total))
        span += 1
