# The curves from a context to the chance of a one, which follow the picture as it is coded.
#
# Only some rows teach, and the curves move once a stripe, so that learning costs little time.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t

from pillow_ezw._core.vector cimport (
    curve_set, v_add, v_all, v_and, v_curve, v_equal, v_left, v_min, v_or, v_pick, v_right, v_store,
    v_sub, v_unless, vec,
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
    # For each knot, 2**32 times the sum of the errors plus their number. Dead lanes go last.
    # Neighbouring lanes often share a knot, so they add to separate copies.
    int64_t sums[2][KNOTS + 1]


cdef inline void start_curves(Curves* curves, const uint8_t* trained) noexcept nogil:
    cdef int k
    if not curves.seen[0]:
        for k in range(KNOTS):
            curves.knots[k], curves.chances[k], curves.seen[k] = trained[k], trained[k] << 8, PRIOR


cdef inline vec place(vec total) noexcept nogil:
    """Where a context lies on a curve, in 64ths of a knot: five each are 64, 256 and 1024 apart."""
    return v_min(
        v_min(total, v_add(v_right(total, 2), v_all(240))),
        v_min(v_add(v_right(total, 4), v_all(540)), v_all(959)))


cdef inline vec chance_at(curve_set curves, vec at, vec own) noexcept nogil:
    return v_left(v_curve(curves, v_equal(own, v_all(0)), v_equal(own, v_all(3)), at), 2)


cdef inline void study(
    Lessons* lessons, vec at, vec own, vec live, vec chance, vec zero
) noexcept nogil:
    """Adds each lane's error, in 4096ths, to its nearest knot."""
    cdef vec curve = v_and(v_left(v_min(own, v_all(5)), 3), v_all(0x30))
    cdef uint16_t knots[16]
    cdef uint16_t errors[16]
    cdef int lane
    v_store(knots, v_pick(live, v_or(curve, v_right(v_add(at, v_all(32)), 6)), v_all(KNOTS)))
    v_store(errors, v_sub(v_unless(zero, v_all(4096)), v_right(chance, 4)))
    for lane in range(16):
        lessons.sums[lane & 1][knots[lane]] += <int16_t>errors[lane] * (<int64_t>1 << 32) + 1


cdef inline void learn(Curves* curves, Lessons* lessons) noexcept nogil:
    """Moves each knot by its errors, over all the symbols that it has seen. Divisions truncate."""
    cdef uint8_t taught[KNOTS]
    cdef int32_t count, move
    cdef int64_t total
    cdef int k, i, found = 0
    for k in range(KNOTS):
        taught[found] = k
        found += (lessons.sums[0][k] | lessons.sums[1][k]) != 0
    for i in range(found):
        k = taught[i]
        total = lessons.sums[0][k] + lessons.sums[1][k]
        lessons.sums[0][k] = lessons.sums[1][k] = 0
        count = curves.seen[k] + <int32_t>total
        move = <int32_t>(16 * (total >> 32) // count)
        curves.chances[k] = min(max(curves.chances[k] + move, 0), 65280)
        curves.knots[k] = (curves.chances[k] + 128) >> 8
        curves.seen[k] = min(count, MEMORY)
