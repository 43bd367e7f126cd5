# The curves from a context to the chance of a one, which follow the picture as it is coded.
#
# Only some rows teach, so that learning costs little time.

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t

from pillow_ezw._core.vector cimport (
    b_all, b_equal, b_look_up, b_mean, b_min, tables, v_and, v_left, v_or, v_right, v_unless, vec,
)

cdef enum:
    KNOTS = 48  # sixteen each for magnitudes known to be 0, 1 and more
    PRIOR = 96  # the symbols that a trained knot counts as
    MEMORY = 1536  # the most that a learnt one does

cdef struct Curves:
    uint8_t knots[KNOTS]  # the chances in 256ths
    uint16_t chances[KNOTS]  # and in 65536ths
    uint16_t seen[KNOTS]  # all 0 before the first use

cdef struct Lessons:
    # Each knot's zeros and ones, and last the idle lanes. Neighbouring lanes often share a knot,
    # so they count in separate copies.
    uint32_t counts[2][2 * KNOTS + 1]


cdef inline void start_curves(Curves* curves, const uint8_t* trained) noexcept nogil:
    cdef int k
    if not curves.seen[0]:
        for k in range(KNOTS):
            curves.knots[k], curves.chances[k], curves.seen[k] = trained[k], trained[k] << 8, PRIOR


cdef inline vec knot_of(vec total) noexcept nogil:
    """Knots are 4 apart at first, and twice as far after each of three bends."""
    total = b_min(total, b_mean(total, b_all(16)))
    total = b_min(total, b_mean(total, b_all(32)))
    total = b_min(total, b_mean(total, b_all(42)))
    return v_and(v_right(total, 2), b_all(15))


cdef inline vec chance_at(tables curves, vec knot, vec state) noexcept nogil:
    return b_look_up(curves, b_equal(state, b_all(0)), b_equal(state, b_all(3)), knot)


cdef inline vec lesson_of(vec knot, vec state, vec zero, vec live) noexcept nogil:
    """Where symbols count in `Lessons`."""
    cdef vec curve = v_left(v_and(b_min(state, b_all(5)), b_all(6)), 4)
    cdef vec lesson = v_or(v_or(curve, v_left(knot, 1)), v_unless(zero, b_all(1)))
    return v_or(v_and(live, lesson), v_unless(live, b_all(2 * KNOTS)))


cdef inline void study(Lessons* lessons, const uint8_t* places) noexcept nogil:
    """Counts the sixteen symbols of a block."""
    cdef int lane
    for lane in range(16):
        lessons.counts[lane & 1][places[lane]] += 1


cdef inline void learn(Curves* curves, Lessons* lessons) noexcept nogil:
    """Moves each knot to the mean of all the symbols that it has seen, and clears the lessons."""
    cdef uint32_t counts[2 * KNOTS]
    cdef uint8_t taught[KNOTS]
    cdef int64_t ones, seen
    cdef int k, i, found = 0
    for k in range(2 * KNOTS):
        counts[k] = lessons.counts[0][k] + lessons.counts[1][k]
        lessons.counts[0][k] = lessons.counts[1][k] = 0
    for k in range(KNOTS):
        taught[found] = k
        found += (counts[2 * k] | counts[2 * k + 1]) != 0
    for i in range(found):
        k = taught[i]
        ones = <int64_t>curves.chances[k] * curves.seen[k] + (<int64_t>counts[2 * k + 1] << 16)
        seen = curves.seen[k] + counts[2 * k] + counts[2 * k + 1]
        curves.chances[k] = min(ones // seen, 65280)
        curves.knots[k] = (curves.chances[k] + 128) >> 8
        curves.seen[k] = min(seen, MEMORY)
