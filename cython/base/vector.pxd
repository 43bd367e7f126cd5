# The lane operations of vector.h; vector_portable.h says what each one means.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t


cdef extern from "vector.h" nogil:
    ctypedef struct vec:
        pass
    ctypedef struct wide:
        pass
    ctypedef struct shorts:
        pass
    ctypedef struct choice:
        pass
    ctypedef struct tables:
        pass
    ctypedef struct sums:
        pass

    vec v_load(const void* source)
    void v_store(void* target, vec a)
    void v_prefetch(const void* base, Py_ssize_t offset)
    vec v_all(int value)
    vec v_from(Py_ssize_t first)
    vec v_add(vec a, vec b)
    vec v_sub(vec a, vec b)
    vec v_and(vec a, vec b)
    vec v_or(vec a, vec b)
    vec v_xor(vec a, vec b)
    vec v_min(vec a, vec b)
    vec v_max(vec a, vec b)
    vec v_abs(vec a)
    vec v_andnot(vec mask, vec a)
    vec v_equal(vec a, vec b)
    vec v_mul(vec a, vec b)
    vec v_left(vec a, int bits)
    vec v_right(vec a, int bits)
    vec v_select(vec mask, vec a, vec b)
    vec v_sign(vec a, vec signs)
    vec v_widen(const uint8_t* source)
    vec v_widen_signed(vec bytes, int half)
    void v_deinterleave(uint8_t* even, uint8_t* odd, vec a, vec b)
    void v_interleave(void* target, vec even, vec odd)

    vec b_before(Py_ssize_t end)
    vec b_add(vec a, vec b)
    vec b_sub(vec a, vec b)
    vec b_add_sat(vec a, vec b)
    vec b_sub_sat(vec a, vec b)
    vec b_avg(vec a, vec b)
    vec b_min(vec a, vec b)
    vec b_max(vec a, vec b)
    vec b_equal(vec a, vec b)
    vec b_negative(vec a)
    vec b_next_state(vec state, vec zero)
    vec b_clipped(const int16_t* source, int shift, int most)
    vec b_pair(const uint8_t* first, const uint8_t* second)
    void b_pad(uint8_t* target, const uint8_t* source)
    void b_unpad(uint8_t* target, const uint8_t* source)
    tables b_tables(const uint8_t* entries)
    vec b_look_up(tables entries, vec first, vec second, vec at)
    choice b_choice(vec mask)
    vec b_expand(choice chosen, vec others, const uint8_t** source)

    wide w_add(wide a, wide b)
    wide w_sub(wide a, wide b)
    wide w_min(wide a, wide b)
    wide w_max(wide a, wide b)
    wide w_mulhi(wide a, wide b)
    wide w_avg(wide a, wide b)
    wide w_all(int value)
    wide w_high(vec bytes)
    wide w_only(vec mask, wide a)
    wide w_select(vec mask, wide a, wide b)
    vec w_same(wide a, wide b)
    shorts w_short(wide a)
    wide w_raise(shorts lanes, wide a)
    wide w_clear(shorts lanes, wide a)
    wide w_feed(shorts lanes, choice takers, wide a, vec bytes)
    wide w_share(shorts lanes, wide a, vec bytes)
    choice b_short(shorts lanes, choice among)
    void v_prepare()
    int w_compress(choice chosen, wide a, uint16_t* values, uint8_t* lanes)

    sums sums_all(int32_t value)
    sums sums_add(sums s, vec a, vec b, const int16_t* weights)
    vec sums_narrow(sums s, int shift)

    ctypedef struct longs:
        pass

    longs longs_all(int32_t value)
    longs longs_add(longs s, const int32_t* source, int32_t weight)
    void longs_store(int32_t* target, longs s, int shift)

    vec v_mulround(vec a, vec b)
    vec v_sub_sat(vec a, vec b)
    vec d_all(int32_t value)
    vec d_add(vec a, vec b)
    vec d_sub(vec a, vec b)
    vec d_mul(vec a, vec b)
    vec d_right(vec a, int bits)

    ctypedef struct floats:
        pass

    floats f_zero()
    floats f_load(const float* source)
    floats f_add_product(floats total, floats a, floats b)
    float f_total(floats a)


cdef inline vec b_all(int value) noexcept nogil:
    return v_all(0x101 * value)


cdef inline vec b_around(const uint8_t* at, Py_ssize_t distance) noexcept nogil:
    return b_pair(at - distance, at + distance)
