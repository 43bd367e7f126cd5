/* The remaining operations on 32 lanes, for the builds that hold them as two vectors. */

/* Taking the two halves in turns keeps the processor busy with one while the other waits. */
#define EZW_BOTH(name)                                               \
    EZW_INLINE wide w_##name(wide a, wide b) {                       \
        wide r = {v_##name(a.low, b.low), v_##name(a.high, b.high)}; \
        return r;                                                    \
    }

EZW_BOTH(add)
EZW_BOTH(sub)
EZW_BOTH(min)
EZW_BOTH(max)
EZW_BOTH(and)
EZW_BOTH(or)
EZW_BOTH(mulhi)
EZW_BOTH(avg)

EZW_INLINE wide w_of(vec low, vec high) { wide r = {low, high}; return r; }
EZW_INLINE wide w_all(int value) { return w_of(v_all(value), v_all(value)); }

/* Bytes as the high halves of lanes. */
EZW_INLINE wide w_high(vec bytes) { return w_join(v_all(0), bytes); }

/* For the lanes of a mask of bytes `a`, and for the others 0 or `b`. */
EZW_INLINE wide w_only(vec mask, wide a) { return w_and(w_join(mask, mask), a); }

EZW_INLINE wide w_select(vec mask, wide a, wide b) {
    wide lanes = w_join(mask, mask);
    return w_of(v_select(lanes.low, a.low, b.low), v_select(lanes.high, a.high, b.high));
}

/* The lanes that are equal, as a mask of bytes. */
EZW_INLINE vec w_same(wide a, wide b) {
    return w_bytes(w_of(v_equal(a.low, b.low), v_equal(a.high, b.high)));
}

/* A mask of bytes, in the form that suits `b_short`, `b_expand` and `w_compress`. */
typedef vec choice;

EZW_INLINE choice b_choice(vec mask) { return mask; }

/* `w_raise`, which shifts in `bytes`. Those of the raised lanes that are not `refilled` must be 0. */
EZW_INLINE wide w_feed(shorts lanes, choice refilled, wide a, vec bytes) {
    return w_or(w_raise(lanes, a), w_join(v_and(refilled, bytes), v_all(0)));
}

/* So many 256ths of `a` once it is raised, and at least 2. */
EZW_INLINE wide w_share(shorts lanes, wide a, vec bytes) {
    return w_max(w_mulhi(w_raise(lanes, a), w_high(bytes)), w_all(2));
}
