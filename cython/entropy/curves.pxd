# The curves from a context to the probability of a one, which follow the picture as it is coded.
#
# They adapt to only some rows, so that adaptation costs little time.

from libc.stdint cimport int32_t, uint8_t, uint16_t
from libc.string cimport memset

from base.vector cimport (
    b_add, b_all, b_avg, b_equal, b_look_up, b_min, tables, v_and, v_andnot, v_left, v_or, v_right,
    vec,
)

cdef enum:
    KNOTS = 48  # sixteen each for magnitudes known to be 0, 1 and more
    PRIOR = 96  # the symbols that a trained knot counts as
    COPIES = 4
    MEMORY = 1536  # the most that an adapted one does

cdef struct Curves:
    uint8_t knots[KNOTS]  # the probabilities in 256ths
    uint16_t probabilities[KNOTS]  # and in 65536ths
    uint16_t seen[KNOTS]  # all 0 before the first use

cdef struct Histogram:
    # The knots' ones, their zeros, and last the idle lanes. Neighbouring lanes often share a knot,
    # so they count in separate copies. A row has at most 2**15 symbols.
    uint16_t counts[COPIES][2 * KNOTS + 16]


cdef inline void start_curves(Curves* curves, const uint8_t* trained) noexcept nogil:
    cdef int k
    if not curves.seen[0]:
        for k in range(KNOTS):
            curves.knots[k], curves.probabilities[k] = trained[k], trained[k] << 8
            curves.seen[k] = PRIOR


cdef inline vec knot_of(vec total) noexcept nogil:
    """Knots are 4 apart at first, and twice as far after each of three bends."""
    total = b_min(total, b_avg(total, b_all(16)))
    total = b_min(total, b_avg(total, b_all(32)))
    total = b_min(total, b_avg(total, b_all(42)))
    return v_and(v_right(total, 2), b_all(15))


cdef inline vec probability_at(tables curves, vec knot, vec state) noexcept nogil:
    return b_look_up(curves, b_equal(state, b_all(0)), b_equal(state, b_all(3)), knot)


cdef inline vec bin_of(vec knot, vec state, vec zero, vec live) noexcept nogil:
    """Where symbols count in `Histogram`. The `state` after them is to 3, to 7, or more."""
    cdef vec curve = v_left(v_and(b_min(state, b_all(8)), b_all(12)), 2)
    cdef vec bin = b_add(v_or(curve, knot), v_and(zero, b_all(KNOTS)))
    return v_or(v_and(live, bin), v_andnot(live, b_all(2 * KNOTS)))


cdef inline void count_block(Histogram* histogram, const uint8_t* places) noexcept nogil:
    """Counts the sixteen symbols of a block."""
    cdef int lane
    for lane in range(16):
        histogram.counts[lane % COPIES][places[lane]] += 1


cdef inline void adapt(Curves* curves, Histogram* histogram) noexcept nogil:
    """Moves each knot to the mean of all the symbols that it has seen, and clears the histogram.

    Doubles hold the sums exactly, and divide many at a time.
    """
    cdef uint16_t counts[2 * KNOTS]
    cdef int32_t seen, mean
    cdef int k, copy
    for k in range(2 * KNOTS):
        counts[k] = 0
        for copy in range(COPIES):
            counts[k] += histogram.counts[copy][k]
    memset(histogram, 0, sizeof(Histogram))
    for k in range(KNOTS):
        seen = curves.seen[k] + counts[k] + counts[KNOTS + k]
        mean = <int32_t>(
            (<double>(curves.probabilities[k] * curves.seen[k]) + 65536.0 * counts[k]) / seen)
        curves.probabilities[k], curves.seen[k] = min(mean, 65280), min(seen, <int32_t>MEMORY)
    for k in range(KNOTS):
        curves.knots[k] = <uint16_t>(curves.probabilities[k] + 128) >> 8
